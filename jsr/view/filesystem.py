"""The view as an fsspec file system over any other: `jsr://2019/a.jpg::s3://bucket/photos`."""

import errno
import functools
import os
from typing import Any

import fsspec  # type: ignore[import-untyped]
from fsspec.spec import AbstractBufferedFile, AbstractFileSystem  # type: ignore[import-untyped]

from jsr.errors import OptionError
from jsr.support.budget import MemoryBudget
from jsr.support.parallel import thread_count
from jsr.view.cache import Cache
from jsr.view.remote import Details, Remote
from jsr.view.storage import OpenFile, failure, join
from jsr.view.tree import Entry
from jsr.view.view import DECODING_MEMORY, View

#: These describe the archive, and would be false of its original.
_ARCHIVE_KEYS = ("Key", "Size", "ContentType", "ContentLength", "md5Hash", "crc32c")


@functools.cache
def _shared_by_threads(_process: int, cache_bytes: int) -> tuple[Cache, MemoryBudget]:
    """fsspec makes a file system for each thread, which must not multiply the memory."""
    return Cache(cache_bytes), MemoryBudget(DECODING_MEMORY * thread_count(None))


def _details(path: str, entry: Entry[Details]) -> Details:
    details = {**entry.status.native, "name": path, "size": entry.size}
    for key in _ARCHIVE_KEYS if entry.original else ():
        details.pop(key, None)
    return details


class _ViewedFile(AbstractBufferedFile):  # type: ignore[misc]
    _file: OpenFile | None = None

    def __init__(self, owner: "JsrFileSystem", path: str, block_size: int | None) -> None:
        entry = owner.view.tree.find(path)
        if entry.status.native["type"] == "directory":
            raise failure(errno.EISDIR, path)
        self._file = owner.view.open(entry)
        # A buffer would reach past a photo's prefix, and so have it decoded.
        cache_type = "none" if entry.original else "readahead"
        super().__init__(owner, path, "rb", block_size, cache_type=cache_type, size=entry.size)

    def _fetch_range(self, start: int, end: int) -> bytes:
        assert self._file
        return self._file.read(start, max(min(end, self.size) - start, 0))

    def close(self) -> None:
        file, self._file = self._file, None
        if file:
            file.close()
            super().close()


class JsrFileSystem(AbstractFileSystem):  # type: ignore[misc]
    """A read-only view of the packed tree at `fo`, in which each .jsr is its original JPEG.

    The tree lies in `fs`, or in the file system that `target_protocol` and `target_options` make,
    or else `fo` is a URL. `cache` bounds the bytes of decoded photos. With `read_ahead`, reading a
    folder in order decodes the next photo on another thread.
    """

    protocol = "jsr"
    root_marker = ""

    def __init__(
        self,
        fo: str | os.PathLike[str] | None = None,
        target_protocol: str | None = None,
        target_options: dict[str, Any] | None = None,
        fs: AbstractFileSystem | None = None,
        cache: int = 256_000_000,
        read_ahead: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(**options)
        if fo is None:
            raise OptionError("name the packed tree, as in jsr://a.jpg::/photos, or with fo=")
        if not isinstance(cache, int) or cache < 0:
            raise OptionError("cache must be a number of bytes")
        if fs is None and target_protocol:
            fs = fsspec.filesystem(target_protocol, **(target_options or {}))
        elif fs is None:
            fs, fo = fsspec.core.url_to_fs(os.fspath(fo), **(target_options or {}))
        self._remote = Remote(fs, fs._strip_protocol(os.fspath(fo)))
        self._cache_bytes, self._reads_ahead = cache, read_ahead
        self._views: dict[int, View[Details]] = {}

    @property
    def view(self) -> View[Details]:
        """One for each process: a forked loader would inherit locks without their threads."""
        if not (view := self._views.get(os.getpid())):
            cache, memory = _shared_by_threads(os.getpid(), self._cache_bytes)
            view = View(self._remote, cache, decoding_memory=memory, read_ahead=self._reads_ahead)
        return self._views.setdefault(os.getpid(), view)

    @classmethod
    def _strip_protocol(cls, path: Any) -> Any:
        if isinstance(path, list):
            return [cls._strip_protocol(one) for one in path]
        return super()._strip_protocol(path).lstrip("/")

    def invalidate_cache(self, path: str | None = None) -> None:
        self._remote.forget_listings()

    def info(self, path: str, **_: Any) -> Details:
        path = self._strip_protocol(path)
        return _details(path, self.view.tree.find(path))

    def ls(self, path: str, detail: bool = True, **_: Any) -> list[Details] | list[str]:
        path = self._strip_protocol(path)
        found = [self.info(path)]
        if found[0]["type"] == "directory":
            entries = sorted(self.view.tree.listing(path).items())
            found = [_details(join(path, name), entry) for name, entry in entries]
        return found if detail else [details["name"] for details in found]

    def modified(self, path: str) -> Any:
        return self._remote.modified(self.view.tree.find(self._strip_protocol(path)).source)

    def _open(
        self, path: str, mode: str = "rb", block_size: int | None = None, **_: Any
    ) -> _ViewedFile:
        if mode != "rb":
            raise failure(errno.EROFS, path)
        return _ViewedFile(self, self._strip_protocol(path), block_size)

    def _refuse(self, path: str, *_: Any, **__: Any) -> None:
        raise failure(errno.EROFS, path)

    # The base class would let some of these pass in silence.
    mkdir = makedirs = rmdir = rm = rm_file = cp_file = mv = _refuse
