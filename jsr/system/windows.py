"""The system interface for Windows. posix.py says what each function promises."""

import contextlib
import errno
import hashlib
import io
import mmap
import msvcrt
import os
import signal
import stat
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

from jsr.system import win32

assert sys.platform == "win32"

Result = TypeVar("Result")

CLOSED_PIPE_ERRORS = (errno.EPIPE, errno.EINVAL)
STOP_SIGNALS = (signal.SIGTERM, signal.SIGBREAK)

_UNSUPPORTED = (win32.INVALID_FUNCTION, win32.NOT_SUPPORTED, win32.INVALID_PARAMETER)
_BUSY = (win32.ACCESS_DENIED, win32.SHARING_VIOLATION, win32.DELETE_PENDING)
_READ_ONLY = stat.FILE_ATTRIBUTE_READONLY
_CARRIED_FLAGS = _READ_ONLY | stat.FILE_ATTRIBUTE_HIDDEN | stat.FILE_ATTRIBUTE_SYSTEM
#: A lock bars readers from the bytes that it covers, so it covers one that no file has.
_LOCKED_BYTE = 1 << 62


@contextlib.contextmanager
def _where_supported(*other_refusals: int) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.winerror not in _UNSUPPORTED + other_refusals:
            raise


def _patiently(action: Callable[[], Result]) -> Result:
    """Virus scanners and indexers hold a file for a moment, above all a new one."""
    for pause in (0.01, 0.04, 0.15, 0.3, 0.5):
        try:
            return action()
        except OSError as error:
            if error.winerror not in _BUSY:
                raise
        time.sleep(pause)
    return action()


def _descriptor(handle: int) -> int:
    return msvcrt.open_osfhandle(handle, os.O_NOINHERIT)  # Binary, as O_TEXT is not given.


def _reopen(descriptor: int, rights: int, sharing: int = win32.SHARE_ALL, flags: int = 0) -> int:
    return win32.reopen(msvcrt.get_osfhandle(descriptor), rights, sharing, flags)


@contextlib.contextmanager
def _not_read_only(descriptor: int) -> Iterator[None]:
    """The flag comes back, as the file's other names share it."""
    flags = os.fstat(descriptor).st_file_attributes
    if not flags & _READ_ONLY:
        yield
        return
    with win32.closing(_reopen(descriptor, win32.WRITE_ATTRIBUTES)) as handle:
        win32.set_basics(handle, flags & ~_READ_ONLY)
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                win32.set_basics(handle, flags)


def usable_cores() -> int:
    return os.cpu_count() or 1


def usable_memory() -> int:
    return win32.physical_memory()


def after_fork(function: Callable[[], object]) -> None:
    """Windows never forks."""


def wait_until_ready(descriptor: int, *, writing: bool) -> None:
    time.sleep(0.01)  # Nothing here can wait on a pipe.


def is_real_folder(entry: os.DirEntry[str]) -> bool:
    # Python takes a junction for a folder. Those of OneDrive are folders, and have another tag.
    junction = entry.stat(follow_symlinks=False).st_reparse_tag == stat.IO_REPARSE_TAG_MOUNT_POINT
    return entry.is_dir(follow_symlinks=False) and not junction


def open_for_reading(path: Path) -> int:
    return _descriptor(win32.open_file(os.fspath(path), win32.READ, flags=win32.FOLDERS_TOO))


def open_for_locking(path: Path) -> int:
    name = os.fspath(path)
    return _descriptor(
        _patiently(lambda: win32.open_file(name, win32.READ, flags=win32.NOT_FOLLOWING))
    )


def create_new(path: Path, mode: int) -> int:
    """The file takes its folder's access list."""
    rights = win32.WRITE | win32.READ_ATTRIBUTES
    # A removed file keeps its name, and refuses access, until its last handle is closed.
    return _descriptor(
        _patiently(lambda: win32.open_file(os.fspath(path), rights, win32.CREATE_NEW))
    )


def lock(descriptor: int) -> None:
    with _where_supported():
        win32.lock_byte(msvcrt.get_osfhandle(descriptor), _LOCKED_BYTE)


@contextlib.contextmanager
def holding_folder(folder: Path) -> Iterator[None]:
    key = hashlib.sha256(os.fsencode(os.path.normcase(folder))).hexdigest()
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # It may be another user's.
            stack.enter_context(win32.holding_mutex(f"Global\\jsr-{key}", 5000))
        yield


def link(existing: Path, new: Path) -> bool:
    with _where_supported(win32.ACCESS_DENIED, win32.NOT_SAME_DEVICE, win32.TOO_MANY_LINKS):
        os.link(existing, new)
        return True
    return False


def rename_without_replacing(old: Path, new: Path) -> None:
    _patiently(lambda: win32.move(os.fspath(old), os.fspath(new), win32.WRITE_THROUGH))


def replace(old: Path, new: Path) -> None:
    flags = win32.REPLACE_EXISTING | win32.WRITE_THROUGH
    # No handle may be open on a file that is replaced, so its flag is cleared by name.
    if read_only := new.lstat().st_file_attributes & _READ_ONLY:
        new.chmod(stat.S_IWRITE)
    try:
        _patiently(lambda: win32.move(os.fspath(old), os.fspath(new), flags))
    except OSError:
        if read_only:
            new.chmod(stat.S_IREAD)
        raise


def remove(path: Path) -> None:
    def attempt() -> None:
        rights = win32.DELETE | win32.READ_ATTRIBUTES
        handle = win32.open_file(os.fspath(path), rights, flags=win32.NOT_FOLLOWING)
        descriptor = _descriptor(handle)
        try:
            with _not_read_only(descriptor):
                win32.remove_on_closing(handle)
        finally:
            os.close(descriptor)

    _patiently(attempt)


def flush(descriptor: int) -> None:
    with _where_supported(), contextlib.suppress(PermissionError):
        win32.flush(msvcrt.get_osfhandle(descriptor))
        return
    # Only a handle that may write can flush.
    with _not_read_only(descriptor):
        handle = _patiently(lambda: _reopen(descriptor, win32.WRITE))
    with win32.closing(handle), _where_supported():
        win32.flush(handle)


def flush_folder(folder: Path) -> None:
    with _where_supported(win32.ACCESS_DENIED, win32.SHARING_VIOLATION):
        handle = win32.open_file(os.fspath(folder), win32.APPEND, flags=win32.FOLDERS_TOO)
        with win32.closing(handle):
            win32.flush(handle)


def read_past_cache(descriptor: int) -> Iterator[bytes]:
    direct = _descriptor(_reopen(descriptor, win32.READ, flags=win32.NO_BUFFERING))
    # Such reads must be of whole sectors, into memory that is aligned as a mapping is.
    with io.FileIO(direct) as file, mmap.mmap(-1, 1 << 20) as buffer:
        while (count := file.readinto(buffer)) == len(buffer):
            yield buffer[:]
        yield buffer[:count]


def is_open_for_writing(descriptor: int) -> bool:
    try:
        win32.close(_reopen(descriptor, win32.READ, win32.SHARE_ALL & ~win32.SHARE_WRITE))
    except OSError as error:
        return error.winerror == win32.SHARING_VIOLATION
    return False


def set_status(descriptor: int, like: os.stat_result) -> None:
    created = getattr(like, "st_birthtime_ns", None) or like.st_ctime_ns
    # Backup programs look for the archive flag, which every new file should have.
    flags = like.st_file_attributes & _CARRIED_FLAGS | stat.FILE_ATTRIBUTE_ARCHIVE
    with _where_supported(win32.ACCESS_DENIED):
        times = created, like.st_atime_ns, like.st_mtime_ns
        win32.set_basics(msvcrt.get_osfhandle(descriptor), flags, times)


def set_folder_status(folder: Path, like: os.stat_result) -> None:
    """A folder takes the access list of the one above it."""


def read_attributes(file: int | Path) -> dict[str, bytes]:
    return {}


def write_attributes(file: int | Path, attributes: dict[str, bytes]) -> list[str]:
    return list(attributes)
