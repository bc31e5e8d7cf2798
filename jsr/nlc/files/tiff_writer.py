"""Writes a TIFF anew around its own tags, a band of samples at a time."""

import io
import itertools
from collections.abc import Callable
from typing import IO, Any, NamedTuple

import imagecodecs
import numpy as np
from numpy.typing import NDArray
from tifffile import COMPRESSION, PHOTOMETRIC, PLANARCONFIG

from jsr.format.fields import FieldReader, damaged
from jsr.nlc.files.bits import pack_bits
from jsr.nlc.files.tiff_directories import (
    LONG,
    LONG8,
    SHORT,
    Directory,
    DirectoryReader,
    pages_in,
    write_directories,
)
from jsr.nlc.files.tiff_pages import flip_lab_signs
from jsr.nlc.files.tiff_segments import SEGMENT_WORK
from jsr.nlc.layout import SAMPLE_BYTES, Layout
from jsr.nlc.source import Bands, as_bits

DEPTH, _COMPRESSION, COLOUR_MODEL, _STRIP_ROWS, _PLANAR, _PREDICTOR = 258, 259, 262, 278, 284, 317
_TILE_COLUMNS, _TILE_ROWS = 322, 323
_STRIP_PLACES, _TILE_PLACES = (273, 279), (324, 325)
#: Bit order, free space, fax options and line counts, JPEG tables and options, LERC's options.
_OF_THE_OLD_STORAGE = 266, 288, 289, 292, 293, 326, 327, 328, 347, 512, 515, 50674
_DIFFERENCES, _FLOAT_DIFFERENCES = 2, 3
_LARGEST_SEGMENT, _USUAL_STRIP, _SPARE_WORK = 1 << 24, 1 << 18, 1 << 26

#: Each takes rows of bytes. Other compressions lose data, or have no encoder here.
_ENCODERS: dict[int, Callable[[NDArray[np.uint8]], Any]] = {
    COMPRESSION.NONE: lambda rows: rows.data,
    COMPRESSION.LZW: lambda rows: imagecodecs.lzw_encode(rows.tobytes()),
    COMPRESSION.ADOBE_DEFLATE: lambda rows: imagecodecs.deflate_encode(rows.tobytes()),
    COMPRESSION.DEFLATE: lambda rows: imagecodecs.deflate_encode(rows.tobytes()),
    COMPRESSION.PACKBITS: lambda rows: imagecodecs.packbits_encode(rows, axis=-1),
    COMPRESSION.LZMA: lambda rows: imagecodecs.lzma_encode(rows.tobytes(), level=1),
    COMPRESSION.ZSTD: lambda rows: imagecodecs.zstd_encode(rows.tobytes()),
}


def settle_storage(directory: Directory, layout: Layout) -> None:
    """Keeps the page's strips, tiles and compression, as far as they can be written again."""
    directory.remove(*_STRIP_PLACES, *_TILE_PLACES, *_OF_THE_OLD_STORAGE)
    sample_bytes = SAMPLE_BYTES[layout.sample_type]
    if layout.is_float and directory.number(DEPTH) == 24:
        directory.put(DEPTH, SHORT, [32] * layout.channels)
    compression, predictor = directory.number(_COMPRESSION, 1), directory.number(_PREDICTOR, 1)
    if compression not in _ENCODERS:
        directory.put(_COMPRESSION, SHORT, [COMPRESSION.ADOBE_DEFLATE])
    may_predict = compression in _ENCODERS and directory.number(DEPTH) == 8 * sample_bytes
    if predictor > (
        1 if not may_predict else _FLOAT_DIFFERENCES if layout.is_float else _DIFFERENCES
    ):
        directory.remove(_PREDICTOR)
    pixel_bytes = layout.channels * sample_bytes
    row_bytes = layout.width * pixel_bytes
    # A tile is written whole, however little of the image lies in it.
    tile_bytes = directory.number(_TILE_COLUMNS) * directory.number(_TILE_ROWS) * pixel_bytes
    if 0 < tile_bytes <= max(_LARGEST_SEGMENT, layout.height * row_bytes):
        return
    directory.remove(_TILE_COLUMNS, _TILE_ROWS)
    rows = min(directory.number(_STRIP_ROWS, layout.height), layout.height)
    if not 0 < rows * row_bytes <= _LARGEST_SEGMENT:
        _use_usual_strips(directory, layout)


def _use_usual_strips(directory: Directory, layout: Layout) -> None:
    row_bytes = layout.width * layout.channels * SAMPLE_BYTES[layout.sample_type]
    directory.remove(_TILE_COLUMNS, _TILE_ROWS)
    directory.put(_STRIP_ROWS, LONG, [max(_USUAL_STRIP // row_bytes, 1)])


class _Tiling(NamedTuple):
    """A strip counts as a tile that is as wide as its page."""

    planes: int
    rows: int
    columns: int

    @classmethod
    def of(cls, directory: Directory, layout: Layout) -> "_Tiling":
        planes = layout.channels if directory.number(_PLANAR) == PLANARCONFIG.SEPARATE else 1
        if columns := directory.number(_TILE_COLUMNS):
            return cls(planes, directory.number(_TILE_ROWS), columns)
        rows = min(directory.number(_STRIP_ROWS, layout.height), layout.height)
        return cls(planes, rows, layout.width)

    def count(self, layout: Layout) -> int:
        """In each plane."""
        return -(-layout.height // self.rows) * -(-layout.width // self.columns)

    def excess_work(self, layout: Layout) -> int:
        """What the margins and the number of its tiles cost, past a few times the page itself."""
        pixel_bytes = layout.channels * SAMPLE_BYTES[layout.sample_type]
        tile = self.rows * self.columns * pixel_bytes + self.planes * SEGMENT_WORK
        return max(self.count(layout) * tile - 16 * layout.height * layout.width * pixel_bytes, 0)


def _settle_pages(pages: list[list[Directory]], layouts: list[Layout], frames: int) -> None:
    """Tiles that are vast or tiny would let a small archive claim a large job."""
    spare = _SPARE_WORK
    for directories, layout in zip(pages, layouts, strict=True):
        for directory in directories:
            settle_storage(directory, layout)
            if (excess := frames * _Tiling.of(directory, layout).excess_work(layout)) > spare:
                _use_usual_strips(directory, layout)
            else:
                spare -= excess


class _PageWriter:
    """Writes a page, and then any frames that lie behind it."""

    def __init__(self, directory: Directory, layout: Layout, frames: int, file: IO[bytes]) -> None:
        self._directory, self._layout, self._file = directory, layout, file
        self._is_tiled = bool(directory.number(_TILE_COLUMNS))
        self._is_lab = directory.number(COLOUR_MODEL) == PHOTOMETRIC.CIELAB
        self._tiling = _Tiling.of(directory, layout)
        self._depth, self._predictor = directory.number(DEPTH, 1), directory.number(_PREDICTOR, 1)
        self._encode = _ENCODERS[directory.number(_COMPRESSION, 1)]
        # A frame with no page of its own can be found only if its planes lie one after another.
        is_whole = frames > 1 and self._tiling.planes > 1
        self._rows_at_once = layout.height if is_whole else self._tiling.rows
        #: For each plane, the offset and length of its strips or tiles so far.
        self._places: list[list[tuple[int, int]]] = [[] for _ in range(self._tiling.planes)]
        self._waiting: NDArray[Any] | None = None

    def _as_bytes(self, samples: NDArray[Any]) -> NDArray[np.uint8]:
        if self._depth != 8 * samples.itemsize:
            return pack_bits(samples, self._depth)
        samples = np.ascontiguousarray(samples)
        if self._predictor == _FLOAT_DIFFERENCES:
            stored = imagecodecs.floatpred_encode(samples, axis=-2)
        else:
            stored = as_bits(samples)
            if self._predictor == _DIFFERENCES:
                stored = np.diff(stored, axis=1, prepend=stored.dtype.type(0))
            stored = stored.astype(f"{self._directory.order}u{stored.itemsize}", copy=False)
        return stored.reshape(len(samples), -1).view(np.uint8)

    def _write_rows(self, samples: NDArray[Any]) -> None:
        count, rows, columns = self._tiling
        corners = range(0, len(samples), rows), range(0, self._layout.width, columns)
        for plane, places in zip(np.split(samples, count, axis=2), self._places, strict=True):
            for top, left in itertools.product(*corners):
                part = plane[top : top + rows, left : left + columns]
                if self._is_tiled:
                    margins = rows - part.shape[0], columns - part.shape[1], 0
                    part = np.pad(part, [(0, margin) for margin in margins])
                data = self._encode(self._as_bytes(part))
                places.append((self._file.tell(), self._file.write(data)))

    def add(self, samples: NDArray[Any], is_last: bool) -> None:
        if self._is_lab:
            samples = flip_lab_signs(samples)
        if self._waiting is not None:
            samples = np.concatenate([self._waiting, samples])
        ready = len(samples) - (0 if is_last else len(samples) % self._rows_at_once)
        self._write_rows(samples[:ready])
        self._waiting = samples[ready:].copy() if ready < len(samples) else None

    def record_places(self, is_big: bool) -> None:
        count = self._tiling.count(self._layout)
        columns = zip(*(place for plane in self._places for place in plane[:count]), strict=True)
        codes = _TILE_PLACES if self._is_tiled else _STRIP_PLACES
        for code, numbers in zip(codes, columns, strict=True):
            self._directory.put(code, LONG8 if is_big else LONG, numbers)


def write(metadata: bytes, layouts: list[Layout], bands: Bands, file: IO[bytes]) -> None:
    fields = FieldReader(metadata)
    frames = fields.varint(layouts[0].slices)
    numbers = [fields.varint(len(layouts) - 1) for _ in range(fields.varint(len(metadata)))]
    reader = DirectoryReader(io.BytesIO(fields.rest()), sharing=2)
    chain = reader.read()
    pages: list[list[Directory]] = [[] for _ in layouts]
    for number, directory in zip(numbers, pages_in(chain), strict=True):
        pages[number].append(directory)
    if [len(each) * frames for each in pages] != [layout.slices for layout in layouts]:
        raise damaged("its pages do not match its images")
    _settle_pages(pages, layouts, frames)
    # Room for the longer header: only the finished samples show whether offsets need 64 bits.
    file.write(bytes(16))
    writers = []
    for number, band, samples in bands:
        layout = layouts[number]
        for index, rows in zip(band.slices, samples, strict=True):
            if band.rows.start == index % frames == 0:
                writers.append(_PageWriter(pages[number][index // frames], layout, frames, file))
            writers[-1].add(rows, band.rows.stop == layout.height)
    room_for_tags = 2 * len(metadata) + 8 * sum(layout.height * layout.slices for layout in layouts)
    is_big = reader.dialect.is_big or file.tell() + room_for_tags + (1 << 24) >= 1 << 32
    for writer in writers:
        writer.record_places(is_big)
    write_directories(file, reader.dialect._replace(is_big=is_big), chain)
