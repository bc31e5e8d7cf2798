"""An open archive, read as its original."""

import errno
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jsr
from jsr.errors import DamagedError, JsrError
from jsr.support.budget import MemoryBudget
from jsr.support.parallel import thread_count
from jsr.view.cache import Cache
from jsr.view.storage import OpenFile
from jsr.view.tree import Entry

#: About how much of a photo one thread decodes, and what its models take meanwhile.
_STRIPE_FOOTPRINT, _MODEL_MEMORY = 10_000_000, 16_000_000
#: Prefixes have a budget of their own, so that a crawl never waits behind whole photos.
PREFIX_MEMORY = 32_000_000


class UnreadablePhotoError(JsrError, OSError):
    """Those who read files expect an `OSError`."""


@dataclass(frozen=True)
class Decoding:
    """What the photos of one view share."""

    cache: Cache
    photo_memory: MemoryBudget
    prefix_memory: MemoryBudget
    #: Is told which archive cannot be read, and why.
    complain: Callable[[Entry[Any], str], None]

    def refusal(self, entry: Entry[Any], cause: str) -> UnreadablePhotoError:
        self.complain(entry, cause)
        return UnreadablePhotoError(errno.EIO, cause, entry.source)


class Photo:
    """Holds no decoded bytes itself, so that open files cannot outgrow the cache."""

    def __init__(
        self,
        entry: Entry[Any],
        archive: OpenFile,
        decoding: Decoding,
        on_first_scan_read: Callable[[str], None] | None = None,
    ) -> None:
        assert entry.original
        self._entry, self._original = entry, entry.original
        self._archive, self._decoding, self._cache = archive, decoding, decoding.cache
        self._on_first_scan_read = on_first_scan_read
        #: Saves decoding a damaged archive again for each retry.
        self._fault: str | None = None
        identity = entry.source, entry.status.version, entry.original.fingerprint
        self._prefix_key, self._whole_key = (identity, "prefix"), (identity, "whole")
        self._cache.hold(self._prefix_key)
        self._cache.hold(self._whole_key)

    def close(self) -> None:
        self._cache.release(self._prefix_key)
        self._cache.release(self._whole_key)
        self._archive.close()

    def read(self, offset: int, size: int, *, may_stop_short: bool = False) -> bytes:
        """With `may_stop_short`, a read stops at the first scan rather than decode the photo."""
        end = min(offset + size, self._original.size)
        if offset >= end:
            return b""
        if end < self._original.size and self._cache.peek(self._whole_key) is None:
            prefix = self._get(self._prefix_key, self._decode_prefix)
            if end <= len(prefix) or (may_stop_short and offset < len(prefix)):
                return prefix[offset:end]
        whole = self.whole()
        if tell := self._on_first_scan_read:
            self._on_first_scan_read = None
            tell(self._entry.source)
        return whole[offset:end]

    def whole(self) -> bytes:
        return self._get(self._whole_key, self._decode_whole)

    def _get(self, key: tuple[object, str], decode: Callable[[], bytes]) -> bytes:
        if self._fault is None:
            try:
                return self._cache.get(key, decode)
            except JsrError as error:
                self._fault = str(error)
            except MemoryError:
                self._fault = "there is not enough memory to decode it"
            except OSError as error:
                self._decoding.complain(self._entry, error.strerror or str(error))
                raise
        raise self._decoding.refusal(self._entry, self._fault)

    def _read_archive(self) -> bytes:
        archive = self._archive.read(0, self._entry.status.size)
        if not archive.startswith(self._original.fingerprint):
            raise DamagedError("the archive was overwritten while it was open")
        return archive

    def _decode_prefix(self) -> bytes:
        # As in `jsr.unpack`: listing a tree should not load the codec.
        from jsr.packing.prefix import read_prefix

        with self._decoding.prefix_memory.reserve(2 * self._entry.status.size + PREFIX_MEMORY // 8):
            return read_prefix(self._read_archive())

    def _decode_whole(self) -> bytes:
        footprint = self._original.footprint
        stripes_at_once = min(thread_count(None), 1 + footprint // _STRIPE_FOOTPRINT)
        needed = footprint + 4 * self._entry.status.size + stripes_at_once * _MODEL_MEMORY
        with self._decoding.photo_memory.reserve(needed):
            return jsr.unpack(self._read_archive())
