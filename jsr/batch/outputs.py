"""The paths that a source's output could have. claims.py decides which of them it gets."""

import os
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from jsr.batch.content import open_content, start_of
from jsr.batch.entries import list_folder
from jsr.batch.naming import folded
from jsr.batch.operation import Conversion
from jsr.errors import JsrError, OutputError
from jsr.format.container import peek_header, read_container
from jsr.format.names import archive_stem


class Destination(NamedTuple):
    """Where outputs go. With neither a file nor a folder, each goes beside its source."""

    file: Path | None = None
    folder: Path | None = None
    standard_output: bool = False


class Outputs:
    def __init__(self, operation: Conversion, destination: Destination) -> None:
        self._packs, self._naming = operation.packs, operation.naming
        self._file = destination.file
        #: For each folder and folded stem, the source suffixes that its files have.
        self._suffixes: dict[Path, dict[str, list[str]]] = {}

    def possible(self, source: Path, folder: Path) -> list[Path]:
        """Best first, and never none. `source` must be spelled as its folder lists it."""
        if self._file:
            return [self._file]
        if not self._packs:
            suffix = self._suffix_to_restore(source)
            return [folder / self._naming.restored_name(source.name, suffix)]
        paths = [folder / name for name in self._naming.archive_names(source.name)]
        if fitting := [path for path in paths if self._fits(source, path)]:
            return fitting
        raise OutputError(f"{paths[-1]} is the archive of another file: name an output with -o")

    def left_by(self, source: Path, folder: Path) -> list[Path]:
        """For a source that is gone: the files that an earlier run may have made of it."""
        if self._file:
            paths = [self._file]
        elif self._packs:
            paths = [folder / name for name in self._naming.archive_names(source.name)]
        elif stem := archive_stem(source.name, self._naming.archive_suffix):
            suffixes = dict.fromkeys(["", *self._suffixes_in(folder).get(folded(stem), ())])
            paths = [folder / (stem + suffix) for suffix in suffixes]
        else:
            return []
        paths = [path for path in paths if os.path.lexists(path)]
        return [path for path in paths if not self._packs or self._fits(source, path)]

    def _recorded_suffix(self, archive: Path) -> str | None:
        try:
            return self._naming.suffix_in(peek_header(self._naming.magic, start_of(archive)))
        except JsrError:
            return None

    def _fits(self, source: Path, archive: Path) -> bool:
        recorded = self._recorded_suffix(archive)
        return recorded is None or self._naming.could_record(source.name, recorded)

    def _suffix_to_restore(self, archive: Path) -> str:
        if (suffix := self._recorded_suffix(archive)) is not None:
            return suffix
        # Reading it whole raises the error that names the true cause.
        with open_content(archive) as content:
            container = read_container(self._naming.magic, content.data)
        return self._naming.suffix_in(container.sections[0])

    def _suffixes_in(self, folder: Path) -> dict[str, list[str]]:
        if folder not in self._suffixes:
            self._suffixes[folder] = defaultdict(list)
            for name in sorted(list_folder(folder)):
                if suffix := self._naming.suffix_of(name):
                    self._suffixes[folder][folded(name.removesuffix(suffix))].append(suffix)
        return self._suffixes[folder]
