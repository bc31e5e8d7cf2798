"""Finds the sources that a command line names, lazily, however large the trees are."""

import os
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from jsr import system
from jsr.batch.entries import Entries, group_alike
from jsr.batch.operation import Operation
from jsr.batch.outcome import Outcome
from jsr.batch.safe_files import TEMPORARY_SUFFIX
from jsr.errors import InputError

#: Pairs of output folders, each for a source folder of its own, that may turn out to be one.
Lookalikes = tuple[tuple[Path, Path], ...]


class Selection(NamedTuple):
    paths: Sequence[Path]
    recursive: bool = False
    #: Patterns for the last parts of paths to leave alone.
    excluded: Sequence[str] = ()

    def excludes(self, path: Path) -> bool:
        for pattern in self.excluded:
            parts = Path(pattern).parts
            last = path.parts[-len(parts) :]
            if parts and len(last) == len(parts) and all(map(fnmatchcase, last, parts)):
                return True
        return False


class Found(NamedTuple):
    source: Path
    #: Where its output goes.
    folder: Path
    #: How many folders of its tree lie above it, with the top one. 0 for a file that was named.
    depth: int = 0
    lookalikes: Lookalikes = ()


def _usual_suffix_first(entry: os.DirEntry[str]) -> tuple[str, bool, str]:
    stem, suffix = os.path.splitext(entry.name)  # noqa: PTH122 - Path would cost far more.
    return stem, suffix not in (".jpg", ".png", ".jsr", ".nlc"), suffix


def _pair_up(mirrors: list[Path]) -> dict[Path, Lookalikes]:
    pairs = {}
    for mirror, group in group_alike(mirrors).items():
        others = list(group)
        others.remove(mirror)
        pairs[mirror] = tuple((mirror, other) for other in others)
    return pairs


class Walk:
    """Yields each source, or the `Outcome` of a folder that fails."""

    def __init__(self, operation: Operation, selection: Selection, root: Path | None) -> None:
        """The trees are mirrored under `root`, if there is one."""
        self._operation, self._selection, self._root = operation, selection, root
        self._entries = Entries()
        self._paths = [path for path in selection.paths if not selection.excludes(path)]
        # Path.is_dir raises if it may not look.
        self._trees = dict.fromkeys(filter(os.path.isdir, self._paths))
        self.named = {
            path: Found(path, root or path.parent)
            for path in self._paths
            if path not in self._trees
        }
        #: Files that the operation does not take, or that are excluded.
        self.left_alone = 0
        self.symbolic_links: list[Path] = []

    def __iter__(self) -> Iterator[Found | Outcome]:
        self.left_alone = len(self._selection.paths) - len(self._paths)
        self.symbolic_links = [path for path in self.named if os.path.islink(path)]  # noqa: PTH114
        mirrors = {self._entries.folder(tree): self._mirror(tree) for tree in self._trees}
        lookalikes = _pair_up(list(mirrors.values())) if self._root else {}
        for path in self._paths:
            if path in self.named:
                yield self.named[path]
            elif not self._selection.recursive:
                yield Outcome.failed(path, InputError("it is a folder: use -r"))
            else:
                mirror = self._mirror(path)
                yield from self._walk(Found(path, mirror, 1, lookalikes.get(mirror, ())))

    def _mirror(self, tree: Path) -> Path:
        if self._root and len(self._selection.paths) > 1:
            return self._root / self._entries.folder(tree).name
        return self._root or tree

    def _walk(self, top: Found) -> Iterator[Found | Outcome]:
        pending = [top]
        while pending:
            here = pending.pop()
            try:
                with os.scandir(here.source) as listing:
                    entries = sorted(listing, key=_usual_suffix_first)
            except OSError as error:
                yield Outcome.failed(here.source, error)
                continue
            folders = []
            for entry in entries:
                path = here.source / entry.name
                if system.is_real_folder(entry):
                    folders.append(path)
                elif self._takes(entry, path):
                    yield Found(path, here.folder, here.depth, here.lookalikes)
                elif not entry.name.endswith(TEMPORARY_SUFFIX):
                    self.left_alone += 1
                    self.symbolic_links += [path] * entry.is_symlink()
            pending += reversed(self._below(here, folders))

    def _takes(self, entry: os.DirEntry[str], path: Path) -> bool:
        wanted = entry.is_file(follow_symlinks=False) and self._operation.wanted.search(entry.name)
        return bool(wanted) and not self._selection.excludes(path)

    def _below(self, here: Found, folders: list[Path]) -> list[Found]:
        mirrors = [here.folder / folder.name for folder in folders]
        lookalikes = _pair_up(mirrors) if self._root else {}
        outputs = self._root and self._entries.folder(self._root)
        return [
            Found(folder, mirror, here.depth + 1, here.lookalikes + lookalikes.get(mirror, ()))
            for folder, mirror in zip(folders, mirrors, strict=True)
            if not self._selection.excludes(folder)
            and not (outputs and self._entries.folder(folder) == outputs)
        ]
