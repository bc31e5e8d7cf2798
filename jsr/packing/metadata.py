"""Reads a modelled archive's metadata as it inflates, and holds no more than the header claims.

Quirks can make the metadata four times as long as the file that they describe. So those past the
first few megabytes are left where they are, and inflated again when their scan is written.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import overload

import numpy as np
from numpy.typing import NDArray

from jsr.format import general
from jsr.format.fields import ChunkReader, damaged
from jsr.packing.dictionary import metadata_dictionary
from jsr.packing.header import Header

#: Room for the fields of a small file.
_SLACK_BYTES = 65536
_HELD_QUIRK_BYTES = 1 << 24
#: Numbers are decoded so many at a time, and have at most so many bytes.
_BATCH, _LONGEST_NUMBER = 1 << 16, 5


class _Fetched(Sequence[bytes]):
    """Blobs, each given as it is or as a span to fetch."""

    def __init__(self, entries: list[bytes | range], fetch: Callable[[range], bytes]) -> None:
        self._entries, self._fetch = entries, fetch

    def __len__(self) -> int:
        return len(self._entries)

    @overload
    def __getitem__(self, index: int) -> bytes: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[bytes]: ...
    def __getitem__(self, index: int | slice) -> bytes | Sequence[bytes]:
        if isinstance(index, slice):
            return _Fetched(self._entries[index], self._fetch)
        entry = self._entries[index]
        return self._fetch(entry) if isinstance(entry, range) else entry


class MetadataReader(ChunkReader):
    def __init__(self, header: Header, compressed: bytes) -> None:
        self._header, self._compressed, self._held = header, compressed, 0
        super().__init__(self._inflate())
        self._second_pass = ChunkReader(self._inflate())

    def _inflate(self) -> Iterator[bytes]:
        limit = 4 * self._header.original_bytes + _SLACK_BYTES
        return general.inflate(self._compressed, limit, metadata_dictionary())

    def _fetch(self, span: range) -> bytes:
        if span.start < self._second_pass.offset:
            self._second_pass = ChunkReader(self._inflate())
        self._second_pass.skip(span.start - self._second_pass.offset)
        return self._second_pass.take(len(span))

    def _quirks(self) -> bytes | range:
        # A scan's quirks hold bytes of the original, and under 40 more a block and 6,000 besides.
        length = self.varint(self._header.footprint + _SLACK_BYTES)
        if self._held + length <= _HELD_QUIRK_BYTES:
            self._held += length
            return self.take(length)
        self.skip(length)
        return range(self.offset - length, self.offset)

    def blobs(self, count: int) -> Sequence[bytes]:
        """The quirks of an image's scans."""
        return _Fetched([self._quirks() for _ in range(count)], self._fetch)

    def _batch(self, count: int) -> NDArray[np.int64]:
        data, missing = np.empty(0, np.uint8), count
        while missing and len(data) < _LONGEST_NUMBER * count:
            more = np.frombuffer(self.take(missing), np.uint8)
            data, missing = np.append(data, more), missing - int(np.count_nonzero(more < 128))
        lengths = np.diff(np.flatnonzero(data < 128), prepend=-1)
        if missing or lengths.max() > _LONGEST_NUMBER:
            raise damaged("a number is out of range")
        starts = np.cumsum(lengths) - lengths
        shifts = 7 * (np.arange(len(data)) - np.repeat(starts, lengths))
        return np.add.reduceat((data & 127).astype(np.int64) << shifts, starts)

    def numbers(self, count: int) -> NDArray[np.int64]:
        """Varints below 2^35. A few bytes can inflate to millions, too many to read one by one."""
        result = np.empty(count, np.int64)
        for start in range(0, count, _BATCH):
            result[start : start + _BATCH] = self._batch(min(count - start, _BATCH))
        return result
