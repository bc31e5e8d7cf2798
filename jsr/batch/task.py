"""One file's work from start to end. It runs on a local thread or on a cluster's worker."""

import contextlib
import errno
import hashlib
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from jsr import system
from jsr.batch import safe_files
from jsr.batch.content import Content, StoredContent, open_content, start_of
from jsr.batch.operation import Conversion, Job, Operation, Product
from jsr.batch.outcome import Outcome, cause_of
from jsr.batch.safe_files import Mark, Properties
from jsr.batch.streams import read_standard_input, write_all
from jsr.errors import InputError, JsrError, OutputError
from jsr.limits import check_file_size
from jsr.support.budget import MemoryBudget
from jsr.support.progress import Progress, ignore_progress

STANDARD_STREAM = Path("-")
#: Enough to reach the frame header of nearly every JPEG.
_START_BYTES = 1 << 18
#: Keeps the files that are in work at once within a share of the memory.
_MEMORY = MemoryBudget(system.usable_memory() // 4)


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


def _is_plain_file(path: Path) -> bool:
    return path.is_file() and not path.is_symlink()


def finished_earlier(operation: Conversion, output: Path) -> None:
    """For a source that is gone: raises `InputError` unless `output` can stand for it."""
    try:
        if not _is_plain_file(output):
            raise InputError("not a regular file")
        with open_content(output) as content:
            operation.check_output(content)
    except (JsrError, OSError) as error:
        raise InputError(
            f"{os.strerror(errno.ENOENT)}, and {output} cannot stand for it: {cause_of(error)}"
        ) from error


class _Delivery:
    """Gets one conversion's output to its place, and fills in the outcome."""

    def __init__(self, settings: Settings, task: Task, job: Job, outcome: Outcome) -> None:
        assert isinstance(settings.operation, Conversion)
        self._operation, self._settings = settings.operation, settings
        self._task, self._job, self._outcome = task, job, outcome
        #: SHA-256 of the output, as it was checked.
        self.digest = b""

    def deliver(self) -> Product:
        output, source = self._task.output, self._job.source
        if output is None or output.is_char_device() or output.is_fifo():
            if self._settings.remove:
                raise OutputError("--rm needs an output that is a regular file")
            return self._send(output)
        if isinstance(source, StoredContent):
            if output.exists() and os.path.samestat(source.status, output.stat()):
                raise OutputError("the output would replace the source itself")
            if self._settings.remove:
                # An archive of half a photo would only be in the way of the next run.
                safe_files.check_no_writer(source)
        if not self._settings.dry_run:
            safe_files.remove_leftover(output)
        present = Mark.of(output)
        if present and present != self._task.replaces:
            return self._accept(output)
        at_risk = self._digest_unless_superseded(output) if present else None
        product = self._link(output) or self._write(output)
        if at_risk not in (None, self.digest):
            verb = "would replace" if self._settings.dry_run else "replaced"
            self._outcome.warnings.append(f"-f {verb} {output}, which held something else")
        return product

    def _measured(self, product: Product) -> Iterator[bytes]:
        digest, size = hashlib.sha256(), 0
        for piece in product.pieces():
            digest.update(piece)
            size += len(piece)
            yield piece
        self.digest, self._outcome.output_bytes = digest.digest(), size

    def _discard(self, product: Product) -> Product:
        for _ in self._measured(product):
            pass
        return product

    def _send(self, device: Path | None) -> Product:
        product = self._operation.run(self._job)
        if self._settings.dry_run:
            return self._discard(product)
        if device:
            with device.open("wb") as file:
                file.writelines(self._measured(product))
        else:
            for piece in self._measured(product):
                write_all(sys.stdout, piece)
        return product

    def _match(self, path: Path) -> Product | None:
        if not _is_plain_file(path):
            return None
        with open_content(path) as existing:
            product = self._operation.match(self._job, existing, decode=self._settings.remove)
            if product:
                self.digest, self._outcome.output_bytes = existing.sha256(), existing.size
            return product

    def _digest_unless_superseded(self, output: Path) -> bytes | None:
        """None if nothing would be lost with the file. Empty if it cannot be read."""
        with contextlib.suppress(JsrError, OSError):
            if _is_plain_file(output):
                with open_content(output) as existing:
                    superseded = self._operation.supersedes(self._job, existing)
                    return None if superseded else existing.sha256()
        return b""

    def _accept(self, output: Path) -> Product:
        """What an earlier run left. Raises if something else is in the way."""
        product = self._match(output)
        if not product:
            advice = "use -f to overwrite it"
            if self._digest_unless_superseded(output) is not None:
                advice = "it may be an only copy, so move it, or name another output with -o"
            raise OutputError(f"{output} already exists and does not match: {advice}")
        link_to, self._outcome.already_done = self._task.link_to, True
        self._outcome.output_is_link = bool(
            link_to and link_to.exists() and link_to.samefile(output)
        )
        like = self._properties()
        if like and self._settings.remove and not self._settings.dry_run:
            # The source may have been tagged since.
            missing = dict(like.attributes.items() - system.read_attributes(output).items())
            self._warn_of_attributes(system.write_attributes(output, missing))
        return product

    def _link(self, output: Path) -> Product | None:
        link_to = self._task.link_to
        if self._settings.dry_run:
            self._outcome.output_is_link = link_to is not None
        elif link_to and (product := self._match(link_to)):
            self._make_folders(output)
            if safe_files.link_atomically(output, link_to, self._task.replaces):
                self._outcome.output_is_link = True
                return product
            self._outcome.warnings.append(f"{output} cannot be a hard link to {link_to}")
        return None

    def _write(self, output: Path) -> Product:
        product = self._operation.run(self._job)
        if self._settings.dry_run:
            return self._discard(product)
        self._make_folders(output)
        pieces, like = self._measured(product), self._properties()
        refused = safe_files.write_atomically(output, pieces, like, self._task.replaces)
        self._warn_of_attributes(refused)
        return product

    def _make_folders(self, output: Path) -> None:
        refused = safe_files.make_folders(output, self._task.source, self._task.mirrored)
        self._warn_of_attributes(refused, "its folder's ")

    def _properties(self) -> Properties | None:
        source = self._job.source
        if not isinstance(source, StoredContent):
            return None
        return Properties(source.status, system.read_attributes(source.descriptor))

    def _warn_of_attributes(self, refused: list[str], whose: str = "") -> None:
        if refused:
            text = f"{whose}extended attributes are not kept on this storage: {', '.join(refused)}"
            self._outcome.warnings.append(text)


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
        delivery = _Delivery(settings, task, job, outcome)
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
