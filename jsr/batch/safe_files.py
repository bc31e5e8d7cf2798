"""Writes and removes files so that no crash, full disk or other process can lose data."""

import contextlib
import errno
import fcntl
import hashlib
import os
import stat
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from jsr.errors import InputError, OutputError
from jsr.limits import check_file_size

TEMPORARY_SUFFIX = ".jsr-partial"
#: What file systems say when they lack links, locks, permissions or directory syncs.
_UNSUPPORTED = {errno.EPERM, errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.ENOLCK}


@contextlib.contextmanager
def _where_supported() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise


@dataclass(frozen=True)
class Source:
    """A file's bytes, and its status from before they were read."""

    data: bytes
    status: os.stat_result


def read_source(path: Path) -> Source:
    # Without O_NONBLOCK, opening a named pipe would wait for ever.
    with open(path, "rb", opener=lambda name, flags: os.open(name, flags | os.O_NONBLOCK)) as file:
        status = os.fstat(file.fileno())
        if not stat.S_ISREG(status.st_mode):
            raise InputError("not a regular file: use - to read a pipe")
        check_file_size(status.st_size)
        return Source(file.read(), status)


def _temporary_path(target: Path) -> Path:
    """The same on every run, so that the next run finds what a killed one left."""
    name = hashlib.sha256(os.fsencode(target.name)).hexdigest()[:16]
    return target.with_name(f".{name}{TEMPORARY_SUFFIX}")


def _lock(descriptor: int, path: Path) -> bool:
    """Waits for the lock. False if `path` was removed or replaced meanwhile."""
    with _where_supported():
        fcntl.flock(descriptor, fcntl.LOCK_EX)
    try:
        return os.path.samestat(os.fstat(descriptor), path.lstat())
    except FileNotFoundError:
        return False


def remove_leftover(target: Path) -> None:
    """Removes the temporary file of a killed run, or waits for that of a live one to go."""
    path = _temporary_path(target)
    try:
        descriptor = os.open(path, os.O_RDWR | os.O_NOFOLLOW | os.O_NONBLOCK)
    except (FileNotFoundError, NotADirectoryError):
        return
    except PermissionError:
        # It already has the mode of a read-only source.
        descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
    try:
        if _lock(descriptor, path):
            path.unlink()
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def _temporary_file(target: Path, mode: int) -> Iterator[tuple[int, Path]]:
    path = _temporary_path(target)
    while True:
        try:
            # A leftover is never reused: it may be a second link to a finished output.
            descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
        except FileExistsError:
            remove_leftover(target)
            continue
        if _lock(descriptor, path):
            break
        os.close(descriptor)
    try:
        yield descriptor, path
    finally:
        if _lock(descriptor, path):
            path.unlink()
        os.close(descriptor)


def _copy_status(descriptor: int, status: os.stat_result) -> None:
    with _where_supported():
        os.fchown(descriptor, status.st_uid if os.geteuid() == 0 else -1, status.st_gid)
    with _where_supported():
        os.fchmod(descriptor, status.st_mode & 0o777)
    with _where_supported():
        os.utime(descriptor, ns=(status.st_atime_ns, status.st_mtime_ns))


def _publish(temporary: Path, target: Path, overwrite: bool) -> None:
    if not overwrite:
        # Unlike a rename, a link fails if another process has made the target meanwhile.
        with contextlib.suppress(FileExistsError), _where_supported():
            os.link(temporary, target)
            return
        if os.path.lexists(target):
            raise OutputError(f"{target} already exists: use -f to overwrite it")
    temporary.replace(target)


def write_atomically(
    target: Path, data: bytes, like: os.stat_result | None, *, overwrite: bool
) -> None:
    """The target appears whole, with the time and permissions of `like`, or not at all."""
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with _temporary_file(target, 0o600 if like else 0o666) as (descriptor, temporary):
            with open(descriptor, "wb", closefd=False) as file:
                file.write(data)
            if like:
                _copy_status(descriptor, like)
            os.fsync(descriptor)
            _publish(temporary, target, overwrite)
    except OSError as error:
        raise OutputError(f"cannot write {target}: {error.strerror}") from error


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        with _where_supported():
            os.fsync(descriptor)
            if hasattr(fcntl, "F_FULLFSYNC"):  # On macOS, fsync stops at the drive's cache.
                fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
    finally:
        os.close(descriptor)


def remove_source(path: Path, source: Source, output: Path, verified: bytes) -> None:
    """Removes `path`, once `output` is on disk with the `verified` bytes, unless it has changed."""
    _sync(output)
    # Any of the folders above it may be new, and not yet on disk itself.
    for folder in output.resolve().parents:
        if os.access(folder, os.R_OK):
            _sync(folder)
    if output.read_bytes() != verified:
        raise OutputError(f"{output} does not read back as written, so the source was kept")
    now = read_source(path)
    marks = {(s.st_ino, s.st_size, s.st_mtime_ns) for s in (source.status, now.status, path.stat())}
    if now.data != source.data or len(marks) > 1:
        raise OutputError("it changed while it was being read, so it was kept")
    try:
        path.unlink()
    except OSError as error:
        raise OutputError(f"cannot remove it: {error.strerror}") from error
