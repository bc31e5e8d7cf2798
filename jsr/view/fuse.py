"""The view as a FUSE file system. Importing this loads libfuse: see `mounting.py`."""

import contextlib
import errno
import itertools
import os
import resource
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import mfusepy  # type: ignore[import-untyped]

from jsr.view.folder import Folder
from jsr.view.handshake import negotiate
from jsr.view.photo import Photo
from jsr.view.recent import Recent
from jsr.view.storage import OpenFile, failure
from jsr.view.tree import Entry
from jsr.view.view import View

LocalEntry = Entry[os.stat_result]

#: The buffers of C, Python, Perl, Java, Go and Qt, all of which read again after a short read.
_BUFFER_SIZES = (4096, 8192, 16384)
_ACCESS_LISTS = ("system.posix_acl_access", "system.posix_acl_default")
_SPACE_FIELDS = ("f_bsize", "f_frsize", "f_blocks", "f_bfree", "f_bavail", "f_files", "f_ffree")


def _inode(entry: LocalEntry) -> int:
    """The same for hard links, and apart for the devices that a tree may span."""
    found = entry.status.native
    return hash((found.st_dev, found.st_ino, entry.original is not None)) % (2**63 - 1) + 1


def _what_open_relies_on(entry: LocalEntry) -> tuple[int, ...]:
    found = entry.status.native
    size = entry.size if entry.original else 0
    return _inode(entry), found.st_mode, found.st_uid, found.st_gid, size


class Operations:
    """libfuse calls these from many threads. It refuses all that is not here."""

    use_ns = True

    def __init__(
        self,
        folder: Folder,
        view: View[os.stat_result],
        *,
        allow_other: bool,
        full_reads: bool,
        on_ready: Callable[[], None],
    ) -> None:
        self._folder, self._view = folder, view
        self._allow_other, self._full_reads, self._on_ready = allow_other, full_reads, on_ready
        self._files: dict[int, tuple[LocalEntry, OpenFile]] = {}
        self._handles = itertools.count(1)
        self._told: Recent[tuple[int, ...]] = Recent(16384)
        self._started = False
        if sys.platform != "linux":
            self.getxattr = self.listxattr = None

    def serve(self, mountpoint: Path) -> bool:
        """Returns once the tree is unmounted. False if it could not be mounted."""
        options: dict[str, Any] = {"ro": True, "use_ino": True, "fsname": "jsr"}
        if self._allow_other:
            # The kernel checks each reader against permissions that it has just asked for.
            options |= {"allow_other": True, "default_permissions": True}
            options |= {"attr_timeout": 0, "entry_timeout": 0}
        if (mfusepy.fuse_version_major, mfusepy.fuse_version_minor) >= (3, 12):
            # Each reader who waits for a decode takes a thread, and listing needs one too.
            # Without the second option, libfuse 3.14 complains of its own default.
            options |= {"max_threads": 64, "max_idle_threads": 64}
        # Every file that any reader has open is one of ours.
        with contextlib.suppress(ValueError, OSError):
            most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
            resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
        try:
            mfusepy.FUSE(
                self,
                os.fspath(mountpoint),
                raw_fi=True,
                encoding=sys.getfilesystemencoding(),
                foreground=True,
                **options,
            )
        except RuntimeError:
            # libfuse also reports as a failure the signal that told it to unmount.
            return self._started
        return True

    def init_with_config(self, connection: Any, _: Any) -> None:
        negotiate(connection, access_lists=self._allow_other)
        self._started = True
        self._on_ready()

    def _asker(self, path: str) -> tuple[str, int]:
        return path, mfusepy.fuse_get_context()[2] if self._allow_other else 0

    def getattr(self, path: str, handle: Any = None) -> dict[str, int]:
        opened = self._files.get(handle.fh) if handle else None
        entry = opened[0] if opened else self._view.tree.find(path[1:])
        self._told.put(self._asker(path), _what_open_relies_on(entry))
        found = entry.status.native
        return {
            "st_ino": _inode(entry),
            "st_mode": found.st_mode,
            "st_nlink": found.st_nlink,
            "st_uid": found.st_uid,
            "st_gid": found.st_gid,
            "st_size": entry.size,
            # With fewer blocks than bytes, copiers would take a photo for a sparse file.
            "st_blocks": -(-entry.size // 512),
            "st_atime": found.st_atime_ns,
            "st_mtime": found.st_mtime_ns,
            "st_ctime": found.st_ctime_ns,
        }

    def readdir(self, path: str, _: int) -> Iterator[tuple[str, dict[str, int], int]]:
        tree = self._view.tree
        dots = {".": tree.find(path[1:]), "..": tree.find(path.rpartition("/")[0][1:])}
        for name, entry in (dots | tree.listing(path[1:])).items():
            yield name, {"st_ino": _inode(entry), "st_mode": entry.status.native.st_mode}, 0

    def readlink(self, path: str) -> str:
        return self._folder.link_target(path[1:])

    def statfs(self, _: str) -> dict[str, int]:
        space = self._folder.space()
        return {field: getattr(space, field) for field in (*_SPACE_FIELDS, "f_namemax")}

    def _is_shown(self, attribute: str) -> bool:
        # Where access lists are supported `ls -l` asks for each file's, which doubles its time.
        return attribute.startswith("user.") or (self._allow_other and attribute in _ACCESS_LISTS)

    def listxattr(self, path: str) -> list[str]:
        source = self._view.tree.find(path[1:]).source
        return list(filter(self._is_shown, self._folder.attribute_names(source)))

    def getxattr(self, path: str, name: str) -> bytes:
        if not self._is_shown(name):
            raise failure(errno.ENOTSUP, path)
        try:
            return self._folder.attribute(self._view.tree.find(path[1:]).source, name)
        except OSError as error:
            # The kernel would deny all access for any other answer about an access list.
            raise failure(errno.ENODATA, path) if error.errno == errno.ENOTSUP else error from None

    def open(self, path: str, handle: Any) -> int:
        entry = self._view.tree.find(path[1:])
        if self._told.get(self._asker(path)) not in (None, _what_open_relies_on(entry)):
            # The kernel has the size and permissions of another file. This makes it ask again.
            raise failure(errno.ESTALE, path)
        file = self._view.open(entry)
        handle.fh = next(self._handles)
        self._files[handle.fh] = entry, file
        # The page cache reads ahead, and whole pages, which would reach into the first scan.
        handle.direct_io = isinstance(file, Photo) and not self._full_reads
        return 0

    def read(self, _: str, size: int, offset: int, handle: Any) -> bytes:
        file = self._files[handle.fh][1]
        if isinstance(file, Photo):
            return file.read(offset, size, may_stop_short=self._fills_buffer(size, handle))
        return file.read(offset, size)

    def _fills_buffer(self, size: int, handle: Any) -> bool:
        """Whether a read only tops up a library's buffer, so that it may be answered in part.

        Others might take a short read for the end of the file. The page cache does, and its reads,
        for `mmap`, have no lock owner. So does GNU tar, which like other archivers and file servers
        opens with flags that buffered readers do not use.
        """
        careful = handle.flags & (os.O_NOFOLLOW | os.O_NONBLOCK)
        direct = handle.lock_owner and not self._full_reads
        return size in _BUFFER_SIZES and bool(direct) and not careful

    def release(self, _: str, handle: Any) -> int:
        self._files.pop(handle.fh)[1].close()
        return 0
