"""What the plan asks of a worker: settings for all files, and a task for each."""

from dataclasses import dataclass
from pathlib import Path

from jsr.batch.operation import Operation
from jsr.batch.safe_files import Mark

STANDARD_STREAM = Path("-")


@dataclass(frozen=True)
class Task:
    source: Path
    #: None if the operation writes nothing, or writes to standard output.
    output: Path | None = None
    #: The file at `output` that may be replaced.
    replaces: Mark | None = None
    #: The output of an earlier source that is a hard link to this one.
    link_to: Path | None = None
    #: How many of the folders above the output mirror those above the source.
    mirrored: int = 0
    #: The source's name as its folder lists it, which on some storage is not as it was typed.
    listed_name: str = ""


@dataclass(frozen=True)
class Settings:
    operation: Operation
    remove: bool = False
    allow_loss: bool = False
    dry_run: bool = False
    threads: int = 1
