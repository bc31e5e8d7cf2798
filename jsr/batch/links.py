"""Hard links among the sources, and what removing sources does to links of both kinds."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from jsr.batch.entries import Entries


@dataclass
class _Group:
    """The names of one file."""

    first_source: Path
    names_left: int
    #: By suffix: an archive records its source's, so names that differ in it cannot share one.
    outputs: dict[tuple[str, str], Path]


class Links:
    def __init__(self, entries: Entries) -> None:
        self._entries = entries
        self._groups: dict[tuple[int, ...], _Group] = {}
        self._removed: set[int] = set()

    def earlier_output(self, source: Path, output: Path) -> Path | None:
        """That of an earlier name of the same file, if `output` can be a link to it."""
        status = source.lstat()
        # The count of links falls as earlier names are removed, and their inodes get reused.
        key = status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns
        if key not in self._groups:
            if status.st_nlink < 2:
                return None
            self._groups[key] = _Group(source, status.st_nlink, {})
        group = self._groups[key]
        group.names_left -= 1
        earlier = group.outputs.setdefault((source.suffix, output.suffix), output)
        return None if earlier == output else earlier

    def note_removal(self, source: Path) -> None:
        self._removed.add(self._key(source))

    def _key(self, path: Path) -> int:
        return hash(str(self._entries.folder(path.parent) / path.name))

    def warnings(self, symbolic_links: list[Path]) -> Iterator[tuple[Path, str]]:
        """For when all sources are done."""
        if not self._removed:
            return
        for group in self._groups.values():
            if group.names_left > 0 and self._key(group.first_source) in self._removed:
                yield (
                    group.first_source,
                    "it has a hard link elsewhere, which keeps its space in use",
                )
        for link in symbolic_links:
            target = Path(os.path.realpath(link))
            if self._key(target) in self._removed and self._key(link) not in self._removed:
                yield link, f"this symbolic link is left dangling by the removal of {target}"
