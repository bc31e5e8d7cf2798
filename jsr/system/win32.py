"""The calls of Windows' kernel32 that Python's own modules lack. Each raises `OSError`."""

import contextlib
import ctypes
import sys
from collections.abc import Callable, Iterator
from ctypes.wintypes import BOOL, DWORD, HANDLE, LPCWSTR, LPVOID
from typing import Any

assert sys.platform == "win32"

# Rights of access.
READ, WRITE, DELETE = 0x8000_0000, 0x4000_0000, 0x1_0000
APPEND, READ_ATTRIBUTES, WRITE_ATTRIBUTES = 0x4, 0x80, 0x100
# What others may do meanwhile.
SHARE_WRITE, SHARE_ALL = 2, 7
# What to do about a file that is there, or is not.
CREATE_NEW, OPEN_EXISTING = 1, 3
# Flags for opening.
NO_BUFFERING, FOLDERS_TOO, NOT_FOLLOWING = 0x2000_0000, 0x0200_0000, 0x0020_0000
# Flags for moving.
REPLACE_EXISTING, WRITE_THROUGH = 1, 8
# Errors.
ACCESS_DENIED, SHARING_VIOLATION, DELETE_PENDING = 5, 32, 303
INVALID_FUNCTION, NOT_SUPPORTED, INVALID_PARAMETER = 1, 50, 87
NOT_SAME_DEVICE, TOO_MANY_LINKS = 17, 1142

_INVALID_HANDLE = HANDLE(-1).value
_kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)


def _declare(name: str, result: Any, *arguments: Any) -> Callable[..., int]:
    function = _kernel32[name]
    function.restype, function.argtypes = result, arguments

    def call(*values: object) -> int:
        value: int = function(*values)
        if not value or value == _INVALID_HANDLE:
            raise ctypes.WinError(ctypes.get_last_error())
        return value

    return call


_create_file = _declare("CreateFileW", HANDLE, LPCWSTR, DWORD, DWORD, LPVOID, DWORD, DWORD, HANDLE)
_create_mutex = _declare("CreateMutexW", HANDLE, LPVOID, BOOL, LPCWSTR)
_lock_file = _declare("LockFileEx", BOOL, HANDLE, DWORD, DWORD, DWORD, DWORD, LPVOID)
_memory_status = _declare("GlobalMemoryStatusEx", BOOL, LPVOID)
_release_mutex = _declare("ReleaseMutex", BOOL, HANDLE)
_set_information = _declare("SetFileInformationByHandle", BOOL, HANDLE, DWORD, LPVOID, DWORD)
close = _declare("CloseHandle", BOOL, HANDLE)
flush = _declare("FlushFileBuffers", BOOL, HANDLE)
move = _declare("MoveFileExW", BOOL, LPCWSTR, LPCWSTR, DWORD)
#: Takes a handle, rights, what others may do, and flags.
reopen = _declare("ReOpenFile", HANDLE, HANDLE, DWORD, DWORD, DWORD)


def open_file(path: str, rights: int, disposition: int = OPEN_EXISTING, flags: int = 0) -> int:
    """As on POSIX, others can still read, write, rename and remove the file."""
    return _create_file(path, rights, SHARE_ALL, None, disposition, flags, None)


@contextlib.contextmanager
def closing(handle: int) -> Iterator[int]:
    try:
        yield handle
    finally:
        close(handle)


def lock_byte(handle: int, offset: int) -> None:
    """Waits for it, and holds it until the handle is closed."""
    exclusive, overlapped = 2, (ctypes.c_uint64 * 4)(0, 0, offset, 0)
    _lock_file(handle, exclusive, 0, 1, 0, overlapped)


@contextlib.contextmanager
def holding_mutex(name: str, milliseconds: int) -> Iterator[None]:
    """Goes on without it if it cannot be had in that time."""
    with closing(_create_mutex(None, False, name)) as mutex:
        taken, taken_from_the_dead = 0, 0x80
        held = _kernel32.WaitForSingleObject(HANDLE(mutex), milliseconds)
        try:
            yield
        finally:
            if held in (taken, taken_from_the_dead):
                _release_mutex(mutex)


def physical_memory() -> int:
    status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX starts with its own size.
    _memory_status(status)
    return int(status[1])


def set_basics(handle: int, attributes: int, times: tuple[int, int, int] | None = None) -> None:
    """`times` are those of creation, access and modification, in nanoseconds since 1970."""
    ticks = [time // 100 + 116_444_736_000_000_000 for time in times] if times else [0, 0, 0]
    normal = 0x80  # Zero, here as in a time, would mean no change.
    information = (ctypes.c_int64 * 5)(*ticks, 0, attributes or normal)
    _set_information(handle, 0, information, ctypes.sizeof(information))


def remove_on_closing(handle: int) -> None:
    _set_information(handle, 4, ctypes.byref(ctypes.c_bool(True)), 1)
