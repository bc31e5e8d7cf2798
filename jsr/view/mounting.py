"""Checks that a mount can work, and runs it."""

import contextlib
import ctypes
import errno
import os
import sys
from collections.abc import Callable
from pathlib import Path

from jsr.errors import InputError, JsrError
from jsr.view.cache import Cache
from jsr.view.folder import Folder
from jsr.view.view import View

_INSTALL_FUSE = {
    "linux": "install the package fuse3 (on Debian or Ubuntu: apt install fuse3)",
    "darwin": "install macFUSE or FUSE-T",
}
#: glibc's M_TRIM_THRESHOLD, M_MMAP_THRESHOLD and M_ARENA_MAX, with their values.
_ALLOCATOR_OPTIONS = {-1: 16_000_000, -3: 1_500_000, -8: 4}


class MountError(JsrError):
    """This system cannot mount the tree."""


def load_fuse() -> None:
    """Raises `MountError` with what to install."""
    if sys.platform == "win32":
        raise MountError("jsr mount does not run on Windows")
    if sys.platform == "linux":
        # mfusepy would prefer libfuse 2, with which access lists are not enforced.
        os.environ["FUSE_LIBRARY_NAME"] = "fuse3"
    try:
        import mfusepy  # type: ignore[import-untyped]  # noqa: F401
    except ImportError as error:
        raise MountError("jsr mount needs the mount extra: pip install mfusepy") from error
    except (OSError, AttributeError) as error:
        advice = _INSTALL_FUSE.get(sys.platform, "install your system's FUSE package")
        raise MountError(f"cannot load libfuse ({error}): {advice}") from error
    if sys.platform == "linux" and not Path("/dev/fuse").exists():
        raise MountError(
            "there is no /dev/fuse: run modprobe fuse, or give a container "
            "--device /dev/fuse --cap-add SYS_ADMIN"
        )


def _check_folders(packed: Path, mountpoint: Path) -> None:
    for path in (packed, mountpoint):
        try:
            os.close(os.open(path, os.O_RDONLY | os.O_DIRECTORY))
        except OSError as error:
            stale = ": a mount was killed there; run fusermount3 -u on it"
            advice = stale if error.errno == errno.ENOTCONN else ""
            raise InputError(f"{path}: {error.strerror}{advice}") from error
    if any(packed.samefile(above) for above in mountpoint.resolve().parents):
        raise InputError(f"{mountpoint}: it is inside {packed}, so the mount would hold itself")


def _return_freed_memory() -> None:
    """glibc would keep a photo's worth for each thread that has decoded one: twice the peak."""
    if sys.platform == "linux" and (set_option := getattr(ctypes.CDLL(None), "mallopt", None)):
        for option, value in _ALLOCATOR_OPTIONS.items():
            set_option(option, value)


def mount(
    packed: Path,
    mountpoint: Path,
    *,
    cache_bytes: int,
    allow_other: bool,
    full_reads: bool,
    on_ready: Callable[[], None],
    warn: Callable[[str, str], None],
) -> None:
    """Returns after Ctrl-C, SIGTERM or an unmount from outside."""
    load_fuse()
    # The first reader should not have to wait for the codec to load.
    import jsr.packing.prefix  # noqa: F401
    from jsr.view.fuse import Operations

    _check_folders(packed, mountpoint)
    _return_freed_memory()
    with (
        contextlib.closing(Folder(packed)) as folder,
        contextlib.closing(View(folder, Cache(cache_bytes), warn=warn)) as view,
    ):
        operations = Operations(
            folder, view, allow_other=allow_other, full_reads=full_reads, on_ready=on_ready
        )
        if not operations.serve(mountpoint.resolve()):
            needs = ": --allow-other needs user_allow_other in /etc/fuse.conf"
            advice = needs if allow_other and os.geteuid() else ""
            raise MountError(f"{mountpoint}: could not mount{advice}")
