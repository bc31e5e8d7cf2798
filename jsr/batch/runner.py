"""One file's work from start to end. It runs on a local thread or on a cluster's worker."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from jsr import system
from jsr.batch import safe_files
from jsr.batch.content import Content, StoredContent, open_content, start_of
from jsr.batch.delivery import Delivery
from jsr.batch.operation import Conversion, Job, Operation, Product
from jsr.batch.outcome import Outcome, cause_of
from jsr.batch.streams import read_standard_input
from jsr.batch.task import STANDARD_STREAM, Settings, Task
from jsr.errors import JsrError, OutputError
from jsr.limits import check_file_size
from jsr.support.budget import MemoryBudget
from jsr.support.progress import Progress, ignore_progress

#: Enough to reach the frame header of nearly every JPEG.
_START_BYTES = 1 << 18
#: Keeps the files that are in work at once within a share of the memory.
_MEMORY = MemoryBudget(system.usable_memory() // 4)


def _may_remove(settings: Settings, product: Product, outcome: Outcome) -> bool:
    assert isinstance(settings.operation, Conversion)
    if product.loses_data and not settings.allow_loss:
        raise OutputError(
            "its output does not hold all of it, so it was kept: add --allow-loss to remove it"
        )
    if settings.operation.keeps_smaller_source and outcome.input_bytes < outcome.output_bytes:
        outcome.warnings.append("it is smaller than its output, so it was kept")
        return False
    return True


@contextlib.contextmanager
def _open_source(path: Path) -> Iterator[Content]:
    if path == STANDARD_STREAM:
        yield Content.of(read_standard_input())
    else:
        with open_content(path) as content:
            check_file_size(content.size)
            yield content


def _run(settings: Settings, task: Task, progress: Progress, outcome: Outcome) -> None:
    with _open_source(task.source) as source:
        name = "" if task.source == STANDARD_STREAM else task.listed_name or task.source.name
        job = Job(source, name, task.output.name if task.output else "", settings.threads, progress)
        outcome.input_bytes = source.size
        if not isinstance(settings.operation, Conversion):
            product = settings.operation.run(job)
            outcome.report, outcome.warnings = product.report, product.warnings
            return
        delivery = Delivery(settings, task, job, outcome)
        product = delivery.deliver()
        outcome.report = product.report
        outcome.warnings += product.warnings
        outcome.removed = settings.remove and _may_remove(settings, product, outcome)
        if not outcome.removed or settings.dry_run:
            return
        digest = source.sha256()
    # Closed first: network storage hides a file that is removed while open, and keeps it.
    assert isinstance(source, StoredContent) and task.output
    safe_files.remove_source(task.source, source.status, digest, task.output, delivery.digest)


def _memory_needed(operation: Operation, path: Path) -> int:
    try:
        start = b"" if path == STANDARD_STREAM else start_of(path, _START_BYTES)
        return operation.memory(start, path.stat().st_size) if start else 0
    except (JsrError, OSError):
        return 0  # The work itself will meet the fault and name it.


def run_task(settings: Settings, task: Task, progress: Progress = ignore_progress) -> Outcome:
    """Never raises for a bad file, and is safe to run again after being killed at any point."""
    outcome = Outcome(task.source, task.output, source_is_link=task.link_to is not None)
    try:
        with _MEMORY.reserve(_memory_needed(settings.operation, task.source)):
            _run(settings, task, progress, outcome)
    except Exception as error:  # One file must not stop the batch.
        return Outcome(task.source, error=cause_of(error), warnings=outcome.warnings)
    return outcome
