"""The system interface for Linux and macOS.

Storage such as exFAT, sshfs or Android's lacks links, locks, owners or modes, and each kind says
so with an error of its own. These functions then do what they can.
"""

import contextlib
import errno
import fcntl
import math
import os
import select
import signal
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from jsr.system import linux

assert sys.platform != "win32"

#: What a write fails with once the reader of a pipe has gone.
CLOSED_PIPE_ERRORS = (errno.EPIPE,)
#: Those that ask a program to end, besides Ctrl-C.
STOP_SIGNALS = (signal.SIGTERM,)

_UNSUPPORTED = {
    errno.EINVAL,
    errno.ENOSYS,
    errno.ENOTSUP,
    errno.ENOTTY,
    errno.EOPNOTSUPP,
    errno.EPERM,
}
#: Tags and ratings, and access lists. Security labels belong to the place, not to the file.
_CARRIED_ATTRIBUTES = ("user.", "system.posix_acl_")


@contextlib.contextmanager
def _where_supported(*other_refusals: int) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in _UNSUPPORTED and error.errno not in other_refusals:
            raise


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return math.ceil(min([cores, *linux.core_limits()]))


def usable_memory() -> int:
    return min([os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), *linux.memory_limits()])


def after_fork(function: Callable[[], object]) -> None:
    """Has `function` called in each forked child."""
    os.register_at_fork(after_in_child=function)


def wait_until_ready(descriptor: int, *, writing: bool) -> None:
    """For a standard stream that another program has made non-blocking."""
    select.select([descriptor] * (not writing), [descriptor] * writing, [])


def typed_path(text: str) -> Path:
    """For a path from the command line. It, and any path made from it, can name every file."""
    return Path(text)


def expand_wildcards(text: str) -> list[str]:
    """The paths that an argument stands for. Here the shell has seen to that."""
    return [text]


def is_real_folder(entry: os.DirEntry[str]) -> bool:
    """Not a link of any kind to one."""
    return entry.is_dir(follow_symlinks=False)


def open_for_reading(path: Path) -> int:
    """Returns at once, even for a named pipe."""
    return os.open(path, os.O_RDONLY | os.O_NONBLOCK)


def open_for_locking(path: Path) -> int:
    """Does not follow a symbolic link."""
    flags = os.O_NOFOLLOW | os.O_NONBLOCK
    try:
        return os.open(path, os.O_RDWR | flags)
    except PermissionError:
        return os.open(path, os.O_RDONLY | flags)


def create_new(path: Path, mode: int) -> int:
    """Opens a file for writing, or raises `FileExistsError`."""
    return os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)


def lock(descriptor: int) -> None:
    """Waits until no writer holds the file, then holds it until the descriptor is closed."""
    # NFS gives a read-only descriptor only a shared lock, which waits for a writer just as well.
    for kind in (fcntl.LOCK_EX, fcntl.LOCK_SH):
        with _where_supported(errno.EACCES, errno.EBADF, errno.ENOLCK):
            fcntl.flock(descriptor, kind)
            return


@contextlib.contextmanager
def holding_folder(folder: Path) -> Iterator[None]:
    """Keeps other runs of jsr out of a very short step in this folder, where that is possible."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            # A longer holder is no jsr. It may be `flock Photos jsr ...`, which waits for us.
            for _ in range(50):
                with contextlib.suppress(BlockingIOError):
                    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(0.002)
        yield


def link(existing: Path, new: Path) -> bool:
    """Makes a hard link. False if there can be none; `FileExistsError` if `new` is taken."""
    with _where_supported(errno.EACCES, errno.EMLINK, errno.EXDEV):
        os.link(existing, new)
        return True
    return False


def rename_without_replacing(old: Path, new: Path) -> None:
    """Raises `FileExistsError` if `new` is taken. The name `old` may remain as well."""
    if not link(old, new):
        if os.path.lexists(new):
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST))
        old.rename(new)


def replace(old: Path, new: Path) -> None:
    """Renames over `new` in one step, even if that is read-only."""
    old.replace(new)


def remove(path: Path) -> None:
    """Even a read-only file."""
    path.unlink()


def flush(descriptor: int) -> None:
    """Returns once the file is on the disk itself."""
    with _where_supported():
        os.fsync(descriptor)
    if hasattr(fcntl, "F_FULLFSYNC"):  # On macOS, fsync stops at the drive's cache.
        with _where_supported():
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)


def flush_folder(folder: Path) -> None:
    """Returns once the folder's names are on the disk, unless we may not read it."""
    with _where_supported(errno.EACCES):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            flush(descriptor)
        finally:
            os.close(descriptor)


def read_past_cache(descriptor: int) -> Iterator[bytes]:
    """All of a flushed file, from the disk itself."""
    with _where_supported():
        if hasattr(os, "posix_fadvise"):
            os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)
        elif hasattr(fcntl, "F_NOCACHE"):
            fcntl.fcntl(descriptor, fcntl.F_NOCACHE, 1)
    os.lseek(descriptor, 0, os.SEEK_SET)
    while piece := os.read(descriptor, 1 << 20):
        yield piece


def is_open_for_writing(descriptor: int) -> bool:
    """Whether any program has this file open for writing. False if the system cannot tell."""
    return sys.platform == "linux" and linux.is_open_for_writing(descriptor)


def _owners(like: os.stat_result) -> tuple[int, int]:
    return like.st_uid if os.geteuid() == 0 else -1, like.st_gid


def set_status(descriptor: int, like: os.stat_result) -> None:
    """Sets a file's owner, group, permissions and times, as far as we may."""
    with _where_supported(errno.EACCES):
        os.fchown(descriptor, *_owners(like))
    with _where_supported(errno.EACCES):
        os.fchmod(descriptor, like.st_mode & 0o777)
    with _where_supported(errno.EACCES):
        os.utime(descriptor, ns=(like.st_atime_ns, like.st_mtime_ns))


def set_folder_status(folder: Path, like: os.stat_result) -> None:
    """Sets a folder's owner, group and permissions. Its owner can always go on filling it."""
    with _where_supported(errno.EACCES):
        os.chown(folder, *_owners(like))
    with _where_supported(errno.EACCES):
        folder.chmod(like.st_mode & 0o3777 | 0o700)


def read_attributes(file: int | Path) -> dict[str, bytes]:
    """The extended attributes that should follow a file's content. Python has them on Linux."""
    attributes = {}
    if sys.platform == "linux":
        with _where_supported(errno.EACCES):
            for name in os.listxattr(file):
                if name.startswith(_CARRIED_ATTRIBUTES):
                    with _where_supported(errno.EACCES, errno.ENODATA):
                        attributes[name] = os.getxattr(file, name)
    return attributes


def write_attributes(file: int | Path, attributes: dict[str, bytes]) -> list[str]:
    """Returns the names of those that the storage did not take."""
    refused = list(attributes)
    if sys.platform == "linux":
        # An access list goes last, as it may take away our right to set the others.
        for name in sorted(attributes, reverse=True):
            with _where_supported(errno.E2BIG, errno.EACCES, errno.ENOSPC, errno.ERANGE):
                os.setxattr(file, name, attributes[name])
                refused.remove(name)
    return refused
