"""What a command does to one file, apart from where the file comes from and goes to."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, ClassVar

from jsr.batch.content import Content
from jsr.batch.naming import Naming
from jsr.support.progress import Progress, ignore_progress


@dataclass(frozen=True)
class Job:
    """One source, and what an operation may use to work on it."""

    source: Content
    #: File names, without folders; empty for standard input and output.
    source_name: str
    output_name: str
    threads: int = 1
    progress: Progress = ignore_progress

    @property
    def data(self) -> bytes:
        """Reads the source whole. `source.stream()` does not."""
        return self.source.data


@dataclass
class Product:
    """An output's bytes, if there is one; facts for `--json`; and warnings for the user."""

    #: Pieces are taken once, while the source is still open. If taking one raises, no file
    #: appears. The other fields are read only afterwards.
    data: bytes | Iterable[bytes] = b""
    report: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    #: The output lacks something that the source has, so removing the source needs --allow-loss.
    loses_data: bool = False

    def pieces(self) -> Iterable[bytes]:
        return [self.data] if isinstance(self.data, bytes) else self.data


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

    #: Whether its output is the archive, and not its source.
    packs: ClassVar[bool]
    naming: ClassVar[Naming]
    #: Whether --rm spares a source that is smaller than its output.
    keeps_smaller_source: ClassVar[bool] = False

    @abstractmethod
    def match(self, job: Job, existing: Content, *, decode: bool) -> Product | None:
        """The product, if `existing` is what `run` would stand for. Its data is not used.

        Recorded hashes are enough unless `decode` is set.
        """

    def supersedes(self, job: Job, existing: Content) -> bool:
        """Whether the source surely has all that `existing` has, so that nothing goes with it.

        Raising `JsrError` means no.
        """
        # An archive's header has the hash of its source, even if the rest is cut or damaged.
        return not existing.size or (self.packs and job.source.sha256() in existing.start())

    @abstractmethod
    def check_output(self, output: Content) -> None:
        """For a source that is gone: raises `JsrError` unless this is a whole output."""
