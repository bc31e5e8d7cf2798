"""What only Linux can tell: the limits of control groups, and who is writing to a file."""

import contextlib
import fcntl
import functools
import os
import re
import signal
import stat
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

assert sys.platform != "win32"

_THIS_PROCESS = Path("/proc/self")
#: These refuse a lease whenever the server has not granted one, writer or no writer.
_NETWORK_STORAGE = ("nfs", "cifs", "smb")


class _Mount(NamedTuple):
    device: str
    #: The folder of the file system that appears at `point`.
    root: str
    point: str
    kind: str
    options: list[str]


def _lines(path: Path) -> list[str]:
    try:
        return os.fsdecode(path.read_bytes()).split("\n")[:-1]
    except OSError:
        return []


def _mounts(process: Path = _THIS_PROCESS) -> Iterator[_Mount]:
    def unescape(text: str) -> str:
        return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), text)

    for line in _lines(process / "mountinfo"):
        place, _, storage = line.partition(" - ")
        device, root, point = place.split(" ")[2:5]
        kind, *_, options = storage.split(" ")
        yield _Mount(device, unescape(root), unescape(point), kind, options.split(","))


@functools.cache
def _group_mounts(process: Path) -> list[_Mount]:
    return [mount for mount in _mounts(process) if mount.kind.startswith("cgroup")]


def _groups(controller: str, process: Path) -> Iterator[Path]:
    """The folders of a process's control group and of those above it, whose limits all hold."""
    for line in _lines(process / "cgroup"):
        _, controllers, group = line.split(":", 2)
        for mount in _group_mounts(process):
            version_1 = controller in controllers.split(",") and controller in mount.options
            if version_1 or (not controllers and mount.kind == "cgroup2"):
                # A container may see only its own group, at the mount point.
                inside = Path(group).is_relative_to(mount.root) and ".." not in Path(group).parts
                below = Path(group).relative_to(mount.root) if inside else Path()
                yield from (mount.point / folder for folder in (below, *below.parents))


def _numbers(*paths: Path) -> list[int]:
    """Leaves out "max" and -1, which mean no limit."""
    words = (word for path in paths for line in _lines(path) for word in line.split())
    return [int(word) for word in words if word.isdigit()]


def memory_limits(process: Path = _THIS_PROCESS) -> Iterator[int]:
    for group in _groups("memory", process):
        names = "memory.max", "memory.high", "memory.limit_in_bytes"
        yield from _numbers(*(group / name for name in names))


def core_limits(process: Path = _THIS_PROCESS) -> Iterator[float]:
    for group in _groups("cpu", process):
        match _numbers(group / "cpu.max", group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us"):
            case [quota, period] if quota and period:
                yield quota / period


def _has_visible_writer(status: os.stat_result, name: str) -> bool:
    """Looks through the open files of the processes that we may inspect."""
    for process in filter(str.isdigit, os.listdir("/proc")):  # noqa: PTH208 - Path is slower.
        with contextlib.suppress(OSError), os.scandir(f"/proc/{process}/fd") as descriptors:
            for entry in descriptors:
                with contextlib.suppress(OSError):
                    # The link's mode is the descriptor's. Comparing names first keeps us from
                    # touching other storage, which may hang.
                    if (
                        entry.stat(follow_symlinks=False).st_mode & stat.S_IWUSR
                        and Path(entry).readlink().name == name
                        and os.path.samestat(entry.stat(), status)
                    ):
                        return True
    return False


def is_open_for_writing(descriptor: int) -> bool:
    assert sys.platform == "linux"
    status = os.fstat(descriptor)
    try:
        # The kernel grants a read lease only on a file with no writer. One that comes during the
        # lease raises a signal, and the usual SIGIO would end this process.
        fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_UNLCK)
        return False
    except BlockingIOError:
        device = f"{os.major(status.st_dev)}:{os.minor(status.st_dev)}"
        if not any(m.device == device and m.kind.startswith(_NETWORK_STORAGE) for m in _mounts()):
            return True
    except OSError:
        pass  # The file is another user's, or the storage has no leases.
    try:
        return _has_visible_writer(status, (_THIS_PROCESS / f"fd/{descriptor}").readlink().name)
    except OSError:
        return False
