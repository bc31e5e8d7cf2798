"""How sources and archives are named after each other.

photo.jpg becomes photo.jsr, which records ".jpg". Where that name belongs to another source,
such as photo.jpeg beside photo.jpg, the suffix stays in the name: photo.jpeg.jsr.
"""

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from jsr.batch.safe_files import read_source
from jsr.errors import InputError, JsrError
from jsr.format.container import peek_header, read_container

#: More than any container's frame and header take.
HEADER_BYTES = 4096


@dataclass(frozen=True)
class Naming:
    magic: bytes
    archive_suffix: str
    source_suffix: re.Pattern[str]
    #: Finds the recorded suffix in an archive's header.
    suffix_in: Callable[[bytes], str]

    def suffix_of(self, name: str) -> str:
        """The suffix to record. Any other than the usual ones stays in the archive's name."""
        found = self.source_suffix.search(name)
        return found[0] if found else ""

    def _recorded_suffix(self, archive: Path) -> str | None:
        try:
            if archive.is_file():
                with archive.open("rb") as file:
                    return self.suffix_in(peek_header(self.magic, file.read(HEADER_BYTES)))
        except (OSError, JsrError):
            pass
        return None

    def archive_names(self, source: Path, folder: Path) -> Iterator[str]:
        suffix = self.suffix_of(source.name)
        stem = source.name.removesuffix(suffix)
        short, full = stem + self.archive_suffix, source.name + self.archive_suffix
        # a.jpeg.jpg must not take the full name of a.jpeg.
        may_shorten = stem and not self.suffix_of(stem) and not os.path.lexists(folder / full)
        if may_shorten and self._recorded_suffix(folder / short) in (None, suffix):
            yield short
        yield full

    def finished_archive(self, source: Path, folder: Path) -> Path | None:
        archive = folder / next(self.archive_names(source, folder))
        recorded = self._recorded_suffix(archive)
        return (
            archive
            if recorded is not None and self.suffix_of(source.name) in ("", recorded)
            else None
        )

    def _stem(self, archive: Path) -> str:
        stem, suffix = archive.name[:-4], archive.name[-4:]
        if suffix.lower() != self.archive_suffix or stem in ("", ".", ".."):
            raise InputError(
                f"its name does not end in {self.archive_suffix}: name the output with -o"
            )
        return stem

    def restored_name(self, archive: Path) -> str:
        suffix = self._recorded_suffix(archive)
        if suffix is None:
            # Reading it whole raises the error that names the true cause.
            container = read_container(self.magic, read_source(archive).data)
            suffix = self.suffix_in(container.sections[0])
        return self._stem(archive).removesuffix(suffix) + suffix

    def finished_restoration(self, archive: Path, folder: Path) -> Path | None:
        stem = self._stem(archive)
        names = (path.name for path in folder.iterdir()) if folder.is_dir() else ()
        matches = (
            name for name in names if stem in (name, name.removesuffix(self.suffix_of(name)))
        )
        return next((folder / name for name in matches if (folder / name).is_file()), None)
