"""How sources and archives are named after each other. Nothing here touches a file system.

photo.jpg becomes photo.jsr, which records ".jpg". Where that name belongs to another source,
such as photo.jpeg beside photo.jpg, the suffix stays in the name: photo.jpeg.jsr.
"""

import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

from jsr.errors import InputError
from jsr.format.names import archive_stem, original_name


def folded(name: str) -> str:
    """The same for any names that some storage may take for one. Only the storage knows."""
    plain = unicodedata.normalize("NFKD", name).upper().casefold()
    return unicodedata.normalize("NFKD", plain).rstrip(". ")


class Naming(NamedTuple):
    magic: bytes
    archive_suffix: str
    source_suffix: re.Pattern[str]
    #: Finds the recorded suffix in an archive's header.
    suffix_in: Callable[[bytes], str]
    #: Whether a source with no usual suffix has one recorded all the same.
    supplies_suffix: bool = False

    def suffix_of(self, name: str) -> str:
        """The suffix to record. Any other than the usual ones stays in the archive's name."""
        found = self.source_suffix.search(name)
        return found[0] if found else ""

    def restored_name(self, archive_name: str, recorded_suffix: str) -> str:
        stem = archive_stem(archive_name, self.archive_suffix)
        if stem is None:
            raise InputError(
                f"its name does not end in {self.archive_suffix}: name the output with -o"
            )
        return original_name(stem, recorded_suffix)

    def could_record(self, source_name: str, recorded_suffix: str) -> bool:
        suffix = self.suffix_of(source_name)
        return suffix == recorded_suffix or (self.supplies_suffix and not suffix)

    def archive_names(self, source_name: str) -> list[str]:
        """The short name, if it can have one, and the full one."""
        suffix = self.suffix_of(source_name)
        stem = source_name.removesuffix(suffix)
        # a.jpeg.jpg must not take the full name of a.jpeg.
        may_shorten = suffix and stem not in ("", ".", "..") and not self.suffix_of(stem)
        stems = [stem, source_name] if may_shorten else [source_name]
        return [name + self.archive_suffix for name in stems]
