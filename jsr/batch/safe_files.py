"""Writes and removes files so that no crash, full disk or other process can lose data."""

import contextlib
import hashlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from jsr import system
from jsr.batch.content import StoredContent, open_content
from jsr.batch.naming import folded
from jsr.errors import OutputError

TEMPORARY_SUFFIX = ".jsr-partial"


class Mark(NamedTuple):
    """Tells a file from a later one in its place, on any machine that sees it."""

    size: int
    modified: int

    @classmethod
    def of(cls, path: Path) -> "Mark | None":
        try:
            status = path.lstat()
        except (FileNotFoundError, NotADirectoryError):
            return None
        return cls(status.st_size, status.st_mtime_ns)


class Properties(NamedTuple):
    """What an output takes over from its source."""

    status: os.stat_result
    attributes: dict[str, bytes]


def _temporary_path(target: Path, kind: str = "") -> Path:
    """The same on every run, so that the next run finds what a killed one left.

    It is also the same for names that the storage may fold, so that their writers take turns.
    """
    name = hashlib.sha256(os.fsencode(folded(target.name))).hexdigest()[:16]
    return target.with_name(f".{name}{kind}{TEMPORARY_SUFFIX}")


def _is_at(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.lstat())
    except FileNotFoundError:
        return False


def _remove_if_there(path: Path) -> None:
    with contextlib.suppress(FileNotFoundError):
        system.remove(path)


def remove_leftover(target: Path) -> None:
    """Removes the temporary files of a killed run, or waits for those of a live one to go."""
    path = _temporary_path(target)
    try:
        descriptor = system.open_for_locking(path)
    except (FileNotFoundError, NotADirectoryError):
        return
    try:
        system.lock(descriptor)
        if _is_at(descriptor, path):
            _remove_if_there(_temporary_path(target, "-link"))
            system.remove(path)
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def _temporary_file(target: Path, mode: int) -> Iterator[tuple[int, Path]]:
    """Also keeps other writers from the target."""
    path = _temporary_path(target)
    while True:
        try:
            # A leftover is never reused: it may be a second link to a finished output.
            descriptor = system.create_new(path, mode)
        except FileExistsError:
            remove_leftover(target)
            continue
        system.lock(descriptor)
        if _is_at(descriptor, path):
            break
        os.close(descriptor)
    try:
        yield descriptor, path
    finally:
        try:
            if _is_at(descriptor, path):
                system.remove(path)
        finally:
            os.close(descriptor)


@contextlib.contextmanager
def _writing(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(f"cannot write {target}: {error.strerror}") from error


def _publish(temporary: Path, target: Path, replaces: Mark | None) -> None:
    if replaces and Mark.of(target) == replaces:
        system.replace(temporary, target)
        return
    try:
        system.rename_without_replacing(temporary, target)
    except FileExistsError:
        raise OutputError(f"{target} already exists") from None


def make_folders(target: Path, source: Path = Path(), mirrored: int = 0) -> list[str]:
    """Makes those missing above `target`. The nearest `mirrored` take after those above `source`.

    Returns the names of the extended attributes that they could not take.
    """
    refused = []
    with _writing(target):
        if not target.parent.is_dir():
            target.parents[mirrored].mkdir(parents=True, exist_ok=True)
            for level in reversed(range(mirrored)):
                folder, model = target.parents[level], source.parents[level]
                status = model.stat()
                with contextlib.suppress(FileExistsError):
                    # From its first moment it is open to no more people than its model is.
                    folder.mkdir(status.st_mode & 0o777 | 0o700)
                    refused += system.write_attributes(folder, system.read_attributes(model))
                    system.set_folder_status(folder, status)
    return refused


def write_atomically(
    target: Path, pieces: Iterable[bytes], like: Properties | None, replaces: Mark | None
) -> list[str]:
    """The target appears whole or not at all, and over no other file than `replaces`.

    Returns the names of the extended attributes that it could not take.
    """
    refused = []
    with _writing(target), _temporary_file(target, 0o600 if like else 0o666) as (descriptor, path):
        with open(descriptor, "wb", closefd=False) as file:
            file.writelines(pieces)
        if like:
            refused = system.write_attributes(descriptor, like.attributes)
            system.set_status(descriptor, like.status)
        system.flush(descriptor)
        if not _is_at(descriptor, path):  # Only on storage without locks.
            raise OutputError(f"another program is writing {target}")
        _publish(path, target, replaces)
    return refused


def link_atomically(target: Path, existing: Path, replaces: Mark | None) -> bool:
    """As `write_atomically`, but makes a hard link. False if the storage cannot."""
    path = _temporary_path(target, "-link")
    with _writing(target), _temporary_file(target, 0o600):
        try:
            if linked := system.link(existing, path):
                _publish(path, target, replaces)
        finally:
            _remove_if_there(path)
    return linked


def check_no_writer(source: StoredContent) -> None:
    if system.is_open_for_writing(source.descriptor):
        raise OutputError("another program has it open for writing, so it was kept")


def _version(status: os.stat_result) -> tuple[int, int, int]:
    return status.st_ino, status.st_size, status.st_mtime_ns


def remove_source(
    source: Path, status: os.stat_result, digest: bytes, output: Path, output_digest: bytes
) -> None:
    """Removes `source`, once `output` is on the disk, if both still have these SHA-256 digests."""
    with open_content(output) as kept:
        system.flush(kept.descriptor)
        # Any of the folders above it may be new, and not yet on the disk itself.
        for folder in output.resolve().parents:
            system.flush_folder(folder)
        on_disk = hashlib.sha256()
        for piece in system.read_past_cache(kept.descriptor):
            on_disk.update(piece)
        if on_disk.digest() != output_digest:
            raise OutputError(f"{output} does not read back as written, so the source was kept")
    with open_content(source) as now:
        unchanged = now.sha256() == digest
        check_no_writer(now)
    # Another run may be going the other way, about to remove `output` on the strength of `source`.
    with system.holding_folder(min(source.parent.resolve(), output.parent.resolve())):
        if not unchanged or _version(source.stat()) != _version(status):
            raise OutputError("it changed while it was being read, so it was kept")
        if Mark.of(output) != (kept.size, kept.status.st_mtime_ns):
            raise OutputError(f"another program has changed {output}, so the source was kept")
        try:
            system.remove(source)
        except OSError as error:
            raise OutputError(f"cannot remove it: {error.strerror}") from error
