"""Writes, links or accepts the output that a task has been given."""

import contextlib
import errno
import hashlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from jsr import system
from jsr.batch import safe_files
from jsr.batch.content import StoredContent, open_content
from jsr.batch.operation import Conversion, Job, Product
from jsr.batch.outcome import Outcome, cause_of
from jsr.batch.safe_files import Mark, Properties
from jsr.batch.streams import write_all
from jsr.batch.task import Settings, Task
from jsr.errors import InputError, JsrError, OutputError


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


class Delivery:
    """Gets one conversion's output to its place, and fills in the outcome."""

    def __init__(self, settings: Settings, task: Task, job: Job, outcome: Outcome) -> None:
        assert isinstance(settings.operation, Conversion)
        self._operation, self._settings = settings.operation, settings
        self._task, self._job, self._outcome = task, job, outcome
        #: SHA-256 of the output, as it was checked. It is taken only where something may be lost.
        self.digest = b""
        self._needs_digest = settings.remove or task.replaces is not None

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
            if self._needs_digest:
                digest.update(piece)
            size += len(piece)
            yield piece
        self.digest = digest.digest() if self._needs_digest else b""
        self._outcome.output_bytes = size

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
