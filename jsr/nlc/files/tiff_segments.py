"""The samples in a TIFF page's strips or tiles.

tifffile fills in the missing ones, cuts off surplus rows in silence, and believes the size that a
compressed one states, so each is decoded and measured here.
"""

import contextlib
import functools
import math
from typing import IO, Any

import imagecodecs
import numpy as np
import tifffile
from numpy.typing import NDArray
from tifffile import COMPRESSION

from jsr.errors import InputError
from jsr.limits import check_samples, smallest_archive
from jsr.nlc.files import embedded
from jsr.nlc.source import as_bits

SURPLUS = "surplus image data"
_JPEG_KINDS = (COMPRESSION.JPEG, COMPRESSION.ALT_JPEG, COMPRESSION.JPEG_LOSSY)
_FAX_KINDS = (COMPRESSION.CCITTRLE, COMPRESSION.CCITTFAX3, COMPRESSION.CCITTFAX4)
IMAGE_KINDS = {*tifffile.TIFF.IMAGE_COMPRESSIONS, COMPRESSION.LERC, COMPRESSION.WEBP_DEPRECATED}
_REFUSED_KINDS = (COMPRESSION.OJPEG, COMPRESSION.JETRAW, 65000, 65001, 65002)
_GEO_KEYS, GDAL_NODATA = 34735, 42113
_FLOAT_PREDICTORS = (3, 34894, 34895)
_LOWEST_BIT_FIRST = 2
#: However small a strip or tile is, it takes about as long as this many bytes of samples.
SEGMENT_WORK = 1024


def _incomplete() -> InputError:
    return InputError("the TIFF is cut short or damaged, or lacks some strips or tiles")


def check_claim(work: int, file_size: int) -> None:
    """Strips may share their bytes, and a tile may be far larger than its image."""
    if file_size < smallest_archive(work):
        raise InputError("the TIFF is cut short or damaged: it claims more than its size can hold")


class Segments:
    """Reading adds `SURPLUS` to `dropped` if a strip or tile holds more than the page shows."""

    def __init__(self, page: Any, file: IO[bytes], dropped: set[str], shift: int = 0) -> None:
        """`shift` is added to each offset, to reach a frame that has no page of its own."""
        self._page, self._file, self._dropped, self._shift = page, file, dropped, shift
        self._planes, _, self._height, self._width, self._channels = page.shaped
        self._rows = page.tilelength if page.is_tiled else page.rowsperstrip
        self._columns = page.tilewidth if page.is_tiled else self._width
        check_samples(self._columns, self._rows, page.samplesperpixel)
        self._down, self._across = -(-self._height // self._rows), -(-self._width // self._columns)
        self._dtype = np.dtype(np.uint8 if page.dtype.kind == "b" else page.dtype)
        self._segment_bytes = self._rows * self._columns * self._channels * self._dtype.itemsize
        self._row_bytes = -(-self._columns * self._channels * page.bitspersample // 8)
        self._held: dict[int, NDArray[Any]] = {}
        count = self._planes * self._down * self._across
        self.work: int = count * (self._segment_bytes + SEGMENT_WORK)
        self._check(count)

    def _check(self, count: int) -> None:
        page, size = self._page, self._page.parent.filehandle.size
        kind = page.compression
        if kind in _REFUSED_KINDS or kind not in tifffile.TIFF.DECOMPRESSORS:
            name = getattr(kind, "name", f"number {kind}")
            raise InputError(f"the TIFF's compression ({name}) is not supported")
        # GDAL leaves out the tiles that hold nothing but nodata.
        may_be_sparse = _GEO_KEYS in page.tags or GDAL_NODATA in page.tags
        places = list(zip(page.dataoffsets, page.databytecounts, strict=False))
        if len(places) < count or not all(
            0 < start < start + length <= size - self._shift
            or (may_be_sparse and start == length == 0)
            for start, length in places[:count]
        ):
            raise _incomplete()
        check_claim(self.work, size)
        stated = page.tags.get("TileOffsets") or page.tags.get("StripOffsets")
        if stated is not None and stated.count > count:
            self._dropped.add(SURPLUS)

    def _read(self, index: int, skip: int = 0, most: int | None = None) -> bytes:
        left = max(self._page.databytecounts[index] - skip, 0)
        self._file.seek(self._page.dataoffsets[index] + self._shift + skip)
        return self._file.read(left if most is None else min(left, most))

    def _in_bit_order(self, data: bytes) -> bytes:
        reverse = self._page.fillorder == _LOWEST_BIT_FIRST
        return bytes(imagecodecs.bitorder_decode(data)) if reverse else data

    def _note_spare(self, spare: bytes) -> None:
        # Writers fill up the last strip, and round a length up to a whole word.
        if spare.strip(b"\0") and (len(spare) >= min(self._row_bytes, 4)):
            self._dropped.add(SURPLUS)

    def _unpack(self, data: bytes, rows: int) -> NDArray[Any]:
        page, order = self._page, self._page.parent.byteorder
        if len(data) < rows * self._row_bytes:
            raise _incomplete()
        data, depth = data[: rows * self._row_bytes], page.bitspersample
        if depth == 8 * self._dtype.itemsize:
            stored = self._dtype.newbyteorder("=" if page.predictor in _FLOAT_PREDICTORS else order)
            values = np.frombuffer(data, stored).astype(self._dtype)
        elif self._dtype.kind == "f":
            values = imagecodecs.float24_decode(data, byteorder=order)
        else:
            run = self._columns * self._channels
            values = imagecodecs.packints_decode(data, self._dtype, depth, runlen=run)
        samples: NDArray[Any] = values.reshape(rows, self._columns, self._channels)
        if page.predictor != 1:
            # libtiff takes plain differences of floats as if they were integers.
            held = samples if page.predictor in _FLOAT_PREDICTORS else as_bits(samples)
            undone = tifffile.TIFF.UNPREDICTORS[page.predictor](held, axis=-2, out=held)
            samples = undone.view(self._dtype)
        return samples

    def _decode_fax(self, data: bytes, index: int, rows: int) -> NDArray[Any]:
        decoder = tifffile.TIFF.DECOMPRESSORS[self._page.compression]
        if self._page.compression == COMPRESSION.CCITTFAX3:
            decoder = functools.partial(decoder, t4options=self._page.tags.valueof(292, 0))
        with contextlib.suppress(RuntimeError):  # Then there are no further rows.
            if decoder(self._in_bit_order(data), 2 * rows + 64, self._columns)[rows:].any():
                self._dropped.add(SURPLUS)
        return np.asarray(self._page.decode(data, index)[0][0], np.uint8)

    def _decode_image(self, data: bytes, index: int, rows: int) -> NDArray[Any]:
        page = self._page
        if page.compression in _JPEG_KINDS:
            data = page.jpegheader + data + b"\xff\xd9" if page.jpegheader else data
            count = math.prod(embedded.jpeg_shape(data, self._segment_bytes))
            samples = page.decode(data, index, jpegtables=page.jpegtables)[0][0]
        else:
            decoder = tifffile.TIFF.DECOMPRESSORS[page.compression]
            if page.compression == COMPRESSION.LERC:
                data, decoder = self._unwrap_lerc(data), self._decode_lerc
            elif data.startswith(b"RIFF"):  # WebP leaves out an alpha channel that is all opaque.
                decoder = functools.partial(decoder, hasalpha=self._channels == 4)
            samples = np.atleast_3d(embedded.decode(decoder, data, self._segment_bytes))
            count = samples.size
        if samples.ndim != 3 or samples.shape[2] != self._channels:
            raise InputError("the TIFF is damaged: a strip or tile has the wrong channels")
        if not np.can_cast(samples.dtype, self._dtype):
            raise InputError("the TIFF is damaged: its samples are deeper than it says")
        if count > rows * self._columns * self._channels:
            self._dropped.add(SURPLUS)
        return np.asarray(samples, self._dtype)

    def _unwrap_lerc(self, data: bytes) -> bytes:
        if data.startswith((b"Lerc2", b"CntZ")):
            return data
        decoder = imagecodecs.zstd_decode if data[:1] == b"\x28" else imagecodecs.zlib_decode
        return embedded.inflate(decoder, data, self._segment_bytes)

    def _decode_lerc(self, data: bytes, out: Any) -> NDArray[Any]:
        """LERC keeps the places of NaN in a mask."""
        samples: NDArray[Any] = imagecodecs.lerc_decode(data, out=out)
        if samples.dtype.kind == "f":
            samples, valid = imagecodecs.lerc_decode(data, masks=True)
            if valid is not None:
                samples[~valid] = np.nan
        return samples

    def _decode(self, index: int, rows: int) -> NDArray[Any]:
        """`rows` of it are in the image. A tile's margin is no part of any image."""
        page, data = self._page, self._read(index)
        stored = self._rows if page.is_tiled else rows
        if page.compression in _FAX_KINDS:
            return self._decode_fax(data, index, stored)
        if page.compression in IMAGE_KINDS:
            return self._decode_image(data, index, stored)
        decoder = tifffile.TIFF.DECOMPRESSORS[page.compression]
        data = embedded.inflate(decoder, self._in_bit_order(data), self._segment_bytes)
        self._note_spare(data[stored * self._row_bytes :])
        return self._unpack(data, rows)

    def _part(self, index: int, rows: int, first: int, last: int) -> NDArray[Any]:
        """Some rows of one strip or tile, which may be as large as the page."""
        page = self._page
        if not page.databytecounts[index]:
            shape = last - first, self._columns, self._channels
            with np.errstate(all="ignore"):
                return np.full(shape, float(page.tags.valueof(GDAL_NODATA, 0))).astype(self._dtype)
        if page.compression == COMPRESSION.NONE:
            if last == rows:
                stored = self._rows if page.is_tiled else rows
                self._note_spare(self._read(index, stored * self._row_bytes))
            data = self._read(index, first * self._row_bytes, (last - first) * self._row_bytes)
            return self._unpack(self._in_bit_order(data), last - first)
        samples = self._held.pop(index) if index in self._held else self._decode(index, rows)
        if last < rows:
            self._held[index] = samples
        return samples[first:last]

    def read(self, top: int, bottom: int) -> NDArray[Any]:
        """Rows, columns and channels."""
        result = np.empty((bottom - top, self._width, self._planes, self._channels), self._dtype)
        for row in range(top // self._rows, -(-bottom // self._rows)):
            start = row * self._rows
            rows = min(self._rows, self._height - start)
            first, last = max(top - start, 0), min(bottom - start, rows)
            band = result[start + first - top : start + last - top]
            for plane, column in np.ndindex(self._planes, self._across):
                index = (plane * self._down + row) * self._across + column
                target = band[:, column * self._columns : (column + 1) * self._columns, plane]
                part = self._part(index, rows, first, last)[:, : target.shape[1]]
                if part.shape != target.shape:
                    raise _incomplete()
                target[...] = part
        return result.reshape(bottom - top, self._width, -1)
