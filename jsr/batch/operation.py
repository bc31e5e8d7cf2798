"""What a command does to one file, apart from where the file comes from and goes to."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from jsr.batch.naming import Naming
from jsr.support.progress import Progress


@dataclass(frozen=True)
class Job:
    """One file's bytes, and what an operation may use to work on them."""

    data: bytes
    #: File names, without folders; empty for standard input and output.
    source_name: str
    output_name: str
    threads: int
    progress: Progress


@dataclass
class Product:
    """An output's bytes, if there is one; facts for `--json`; and warnings for the user."""

    data: bytes = b""
    report: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    #: The output lacks something that the source has, so removing the source needs -f.
    loses_data: bool = False


class Operation(ABC):
    """Instances are sent to a cluster's workers, so they hold plain settings only."""

    #: The file names that it takes from a folder.
    wanted: ClassVar[re.Pattern[str]]

    @abstractmethod
    def run(self, job: Job) -> Product:
        """Raises `JsrError` for a bad file."""

    def memory(self, start: bytes, size: int) -> int:
        """About how many bytes `run` needs for a file of `size` bytes that begins with `start`."""
        return 3 * size


class Conversion(Operation):
    """An operation that writes a file."""

    #: Whether its output is compressed, and so unfit for a terminal.
    packs: ClassVar[bool]
    naming: ClassVar[Naming]

    def output_names(self, source: Path, folder: Path) -> Iterator[str]:
        """Names for the output in `folder`, best first. The first that is unclaimed is used."""
        if self.packs:
            yield from self.naming.archive_names(source, folder)
        else:
            yield self.naming.restored_name(source)

    def finished_output(self, source: Path, folder: Path) -> Path | None:
        """For a source that is gone: the output that an earlier run with --rm left, if any."""
        find = self.naming.finished_archive if self.packs else self.naming.finished_restoration
        return find(source, folder)

    @abstractmethod
    def match(self, job: Job, existing: bytes, *, decode: bool) -> Product | None:
        """The product that `existing` is, if it is what `run` would stand for.

        Recorded hashes are enough unless `decode` is set.
        """
