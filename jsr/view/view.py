"""Joins the names, the cache and the read-ahead into one read-only tree of files."""

import contextlib
from collections.abc import Callable
from typing import Generic

from jsr.support.budget import MemoryBudget
from jsr.view.cache import Cache
from jsr.view.photo import PREFIX_MEMORY, Decoding, Photo
from jsr.view.read_ahead import ReadAhead
from jsr.view.recent import Recent
from jsr.view.storage import Native, OpenFile, Storage, join, split
from jsr.view.tree import Entry, Tree

#: Lets a large photo be decoded beside a small one. A larger need is met alone.
DECODING_MEMORY = 160_000_000


class View(Generic[Native]):
    """Any thread may use it. `warn` gets an archive's path and its fault, once for each."""

    def __init__(
        self,
        storage: Storage[Native],
        cache: Cache,
        *,
        decoding_memory: MemoryBudget | None = None,
        read_ahead: bool = True,
        warn: Callable[[str, str], None] | None = None,
    ) -> None:
        self.tree = Tree(storage)
        self._storage, self._warn = storage, warn
        self._warned: Recent[str] = Recent(4096)
        budgets = decoding_memory or MemoryBudget(DECODING_MEMORY), MemoryBudget(PREFIX_MEMORY)
        self._decoding = Decoding(cache, *budgets, self._complain)
        self._read_ahead = ReadAhead(storage.names, self._decode_ahead) if read_ahead else None

    def close(self) -> None:
        if self._read_ahead:
            self._read_ahead.close()

    def open(self, entry: Entry[Native]) -> OpenFile:
        """A `Photo` for an archive, and the file itself otherwise."""
        # This comes first, so that a file that we may not read is not called damaged.
        file = self._storage.open(entry.source, entry.status)
        if not entry.original:
            return file
        if entry.original.fault is not None:
            file.close()
            raise self._decoding.refusal(entry, entry.original.fault)
        note = self._read_ahead.note if self._read_ahead else None
        return Photo(entry, file, self._decoding, note)

    def _complain(self, entry: Entry[Native], cause: str) -> None:
        if self._warn and self._warned.put((entry.source, entry.status.version), cause) != cause:
            self._warn(entry.source, cause)

    def _decode_ahead(self, source: str) -> None:
        entry = self.tree.stored(source)
        if not entry or not entry.original or entry.original.fault is not None:
            return
        shown = self.tree.find(join(split(source)[0], entry.original.name))
        # It must leave room for the photo that is being looked at.
        if shown.source == source and 2 * entry.size <= self._decoding.cache.size:
            file = self._storage.open(source, entry.status)
            with contextlib.closing(Photo(entry, file, self._decoding)) as photo:
                photo.whole()
