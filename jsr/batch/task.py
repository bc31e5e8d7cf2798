"""One file's work from start to end. It runs on a local thread or on a cluster's worker."""

import os
import stat
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from jsr.batch.memory import MEMORY
from jsr.batch.operation import Conversion, Job, Operation, Product
from jsr.batch.safe_files import (
    Source,
    read_source,
    remove_leftover,
    remove_source,
    write_atomically,
)
from jsr.errors import JsrError, OutputError
from jsr.limits import MAX_FILE_BYTES, check_file_size
from jsr.support.progress import Progress, ignore_progress

STANDARD_STREAM = Path("-")
#: Enough to reach the frame header of nearly every JPEG.
_START_BYTES = 1 << 18


@dataclass(frozen=True)
class Task:
    source: Path
    #: None if the operation writes nothing, or writes to standard output.
    output: Path | None


@dataclass(frozen=True)
class Settings:
    operation: Operation
    force: bool = False
    remove: bool = False
    threads: int = 1


@dataclass
class Outcome:
    source: Path
    output: Path | None = None
    error: str | None = None
    #: The output was already there, and matched.
    already_done: bool = False
    input_bytes: int = 0
    output_bytes: int = 0
    report: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def failed(cls, source: Path, error: BaseException) -> "Outcome":
        if isinstance(error, JsrError):
            return cls(source, error=str(error))
        if isinstance(error, OSError):
            return cls(source, error=error.strerror or str(error))
        if isinstance(error, MemoryError):
            return cls(source, error="out of memory")
        return cls(source, error=f"unexpected {type(error).__name__}: {error}")


def _memory_needed(operation: Operation, path: Path) -> int:
    try:
        if path == STANDARD_STREAM or not path.is_file():
            return 0
        with path.open("rb") as file:
            return operation.memory(file.read(_START_BYTES), os.fstat(file.fileno()).st_size)
    except (JsrError, OSError):
        return 0  # The work itself will meet the fault and name it.


def _is_device(path: Path) -> bool:
    return path.is_char_device() or path.is_fifo()


def _existing_product(
    settings: Settings, job: Job, output: Path, source: Source | None
) -> Product | None:
    """What an earlier run left at `output`. Raises if something else is in the way."""
    assert isinstance(settings.operation, Conversion)
    remove_leftover(output)
    if not os.path.lexists(output):
        return None
    if source and output.exists() and os.path.samestat(source.status, output.stat()):
        raise OutputError("the output would replace the source itself")
    if settings.force:
        return None
    status = output.lstat()
    if stat.S_ISREG(status.st_mode) and status.st_size <= 2 * MAX_FILE_BYTES:
        product = settings.operation.match(job, output.read_bytes(), decode=settings.remove)
        if product:
            return product
    raise OutputError(f"{output} already exists and does not match: use -f to overwrite it")


def _convert(
    settings: Settings, task: Task, job: Job, source: Source | None
) -> tuple[Product, bool]:
    """Returns the product, and whether it was already there."""
    if task.output is None:
        product = settings.operation.run(job)
        sys.stdout.buffer.write(product.data)
        sys.stdout.buffer.flush()
        return product, False
    if _is_device(task.output):
        if settings.remove:
            raise OutputError("--rm needs an output that is a regular file")
        product = settings.operation.run(job)
        task.output.write_bytes(product.data)
        return product, False
    existing = _existing_product(settings, job, task.output, source)
    product = existing or settings.operation.run(job)
    if not existing:
        write_atomically(
            task.output, product.data, source.status if source else None, overwrite=settings.force
        )
    if settings.remove and source:
        if product.loses_data and not settings.force:
            raise OutputError(
                "its output does not hold all of it, so it was kept: add -f to remove it"
            )
        remove_source(task.source, source, task.output, product.data)
    return product, existing is not None


def _run(settings: Settings, task: Task, progress: Progress) -> Outcome:
    if task.source == STANDARD_STREAM:
        source, name, data = None, "", sys.stdin.buffer.read()
        check_file_size(len(data))
    else:
        source = read_source(task.source)
        name, data = task.source.name, source.data
    job = Job(data, name, task.output.name if task.output else "", settings.threads, progress)
    if isinstance(settings.operation, Conversion):
        product, already_done = _convert(settings, task, job, source)
    else:
        product, already_done = settings.operation.run(job), False
    sizes = len(data), len(product.data)
    return Outcome(
        task.source, task.output, None, already_done, *sizes, product.report, product.warnings
    )


def run_task(settings: Settings, task: Task, progress: Progress = ignore_progress) -> Outcome:
    """Never raises for a bad file, and is safe to run again after being killed at any point."""
    try:
        with MEMORY.reserve(_memory_needed(settings.operation, task.source)):
            return _run(settings, task, progress)
    except Exception as error:  # One file must not stop the batch.
        return Outcome.failed(task.source, error)
