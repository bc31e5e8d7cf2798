"""Asks Linux for the FUSE features that are off by default.

Photos bypass the page cache, and Linux refuses a shared `mmap` of such a file unless the file
system allows it in its answer to the kernel's first request. Some viewers read in no other way.
"""

import contextlib
import ctypes
import os
import struct
import sys
from typing import Any

import mfusepy  # type: ignore[import-untyped]

# From libfuse's fuse_common.h.
_CAP_POSIX_ACL, _CAP_DIRECT_IO_ALLOW_MMAP = 1 << 19, 1 << 28
# From Linux's <linux/fuse.h>.
_ASYNC_READ, _EXPORT_SUPPORT, _AUTO_INVAL_DATA, _PARALLEL_DIROPS = 1, 1 << 4, 1 << 12, 1 << 18
_POSIX_ACL, _MAX_PAGES, _INIT_EXT, _DIRECT_IO_ALLOW_MMAP = 1 << 20, 1 << 22, 1 << 30, 1 << 36
_PROTOCOL_WITH_MMAP = 39
_FIRST_REQUEST = 2
#: fuse_out_header, then fuse_init_out.
_ANSWER = struct.Struct("=IiQ IIII HH II HH I 28x")


def _device() -> int:
    library = mfusepy._libfuse
    library.fuse_get_session.restype = ctypes.c_void_p
    session = library.fuse_get_session(ctypes.c_void_p(library.fuse_get_context().contents.fuse))
    return int(library.fuse_session_fd(ctypes.c_void_p(session)))


def _answer_before_libfuse(connection: Any, access_lists: bool) -> None:
    """libfuse learnt to allow `mmap` in 3.17. The kernel takes the first answer that it gets."""
    flags = _ASYNC_READ | _EXPORT_SUPPORT | _AUTO_INVAL_DATA | _PARALLEL_DIROPS | _MAX_PAGES
    flags |= _INIT_EXT | _DIRECT_IO_ALLOW_MMAP | (_POSIX_ACL if access_lists else 0)
    answer = _ANSWER.pack(
        *(_ANSWER.size, 0, _FIRST_REQUEST),
        *(7, 31, connection.max_readahead, flags & 0xFFFFFFFF),  # The protocol that libfuse knows.
        *(0, 0),  # The kernel's own limits on background requests.
        *(4096, 1),  # The largest write, and the unit of times in nanoseconds.
        *(256, 0),  # The most pages in a read, and no alignment of mappings.
        flags >> 32,
    )
    # If the kernel will not have it, libfuse's answer follows and only `mmap` is lost.
    with contextlib.suppress(OSError):
        os.write(_device(), answer)


def negotiate(connection: Any, *, access_lists: bool) -> None:
    """To be called from `init`. With `access_lists`, the kernel enforces POSIX ACLs."""
    if sys.platform != "linux" or mfusepy.fuse_version_major < 3:
        return
    if access_lists:
        connection.want |= connection.capable & _CAP_POSIX_ACL
    if mfusepy.fuse_version_minor >= 17:
        connection.want |= connection.capable & _CAP_DIRECT_IO_ALLOW_MMAP
    elif connection.proto_minor >= _PROTOCOL_WITH_MMAP:
        _answer_before_libfuse(connection, access_lists)
