"""Asks the file system which of its entries a path leads to.

Links lead elsewhere, and exFAT, SMB and APFS answer to spellings that they do not list. Inode
numbers cannot settle it: hard links share one, and on sshfs and some SMB mounts each spelling has
its own. So an entry is known by its real folder, and by its name as that folder lists it.
"""

import contextlib
import os
import unicodedata
from collections import defaultdict
from pathlib import Path

from jsr.batch.naming import folded

_LISTINGS_KEPT = 16


def _other_spellings(name: str) -> set[str]:
    ascii_swapped = "".join(letter.swapcase() if letter.isascii() else letter for letter in name)
    forms = unicodedata.normalize("NFC", name), unicodedata.normalize("NFD", name)
    return {ascii_swapped, name.swapcase(), *forms} - {name}


def list_folder(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)  # noqa: PTH208 - Path would cost far more.
    except OSError:
        return []


def _same_inode(first: Path, second: Path) -> bool:
    with contextlib.suppress(OSError):
        return os.path.samestat(first.lstat(), second.lstat())
    return False


class Entries:
    def __init__(self) -> None:
        self._folders: dict[Path, Path] = {}
        self._listings: dict[Path, set[str]] = {}

    def of(self, path: Path) -> Path:
        """Equal for any paths to one entry. A link at the end is an entry of its own."""
        folder = self.folder(path.parent)
        return folder / self._listed_name(folder, path.name)

    def folder(self, path: Path) -> Path:
        """As `of`, but follows a link at the end too."""
        if path in self._folders:
            return self._folders[path]
        real = Path(os.path.realpath(path))
        entry = self.of(real) if real.name else real
        if os.path.lexists(real):  # Otherwise it may yet be made under another spelling.
            self._folders[path] = entry
        return entry

    def _listed_name(self, folder: Path, name: str) -> str:
        # Most storage folds nothing, which shows without listing a folder of any size.
        if not os.path.lexists(folder / name) or not any(
            os.path.lexists(folder / other) for other in _other_spellings(name)
        ):
            return name
        if name not in self._listings.get(folder, ()):
            if len(self._listings) >= _LISTINGS_KEPT:
                self._listings.clear()
            self._listings[folder] = set(list_folder(folder))
        listing = self._listings[folder]
        if name in listing:
            return name
        key = folded(name)
        alike = sorted(other for other in listing if folded(other) == key)
        same = (other for other in alike or listing if _same_inode(folder / other, folder / name))
        return next(same, alike[0] if alike else name)

    def folds_case(self, folder: Path) -> bool:
        """Judges by any name in or above `folder`, for files that do not exist yet."""
        for place in (folder := self.folder(folder), *folder.parents):
            names = set(list_folder(place))
            for name in names:
                if name.isascii() and name.swapcase() not in names:
                    return os.path.lexists(place / name.swapcase())
            if os.path.ismount(place):
                break
        return False


def group_alike(paths: list[Path]) -> dict[Path, list[Path]]:
    """For each path whose name some storage may take for another's: all of those paths."""
    groups = defaultdict(list)
    for path in paths:
        groups[folded(path.name)].append(path)
    return {path: group for group in groups.values() if len(group) > 1 for path in group}
