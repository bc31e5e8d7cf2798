"""Writes a TIFF anew around its own tags, a band of samples at a time."""

import io
import itertools
from collections.abc import Callable
from typing import IO, Any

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
from jsr.nlc.layout import SAMPLE_BYTES, Layout
from jsr.nlc.source import Bands, as_bits

DEPTH, _COMPRESSION, COLOUR_MODEL, _STRIP_ROWS, _PLANAR, _PREDICTOR = 258, 259, 262, 278, 284, 317
_TILE_COLUMNS, _TILE_ROWS = 322, 323
_STRIP_PLACES, _TILE_PLACES = (273, 279), (324, 325)
#: Bit order, free space, fax options and line counts, JPEG tables and options, LERC's options.
_OF_THE_OLD_STORAGE = 266, 288, 289, 292, 293, 326, 327, 328, 347, 512, 515, 50674
_DIFFERENCES, _FLOAT_DIFFERENCES = 2, 3
_LARGEST_SEGMENT, _USUAL_STRIP = 1 << 24, 1 << 18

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
    row_bytes = layout.width * layout.channels * sample_bytes
    tile = directory.number(_TILE_COLUMNS) * directory.number(_TILE_ROWS)
    # A tile is written whole, however little of the image lies in it.
    if (
        0
        < tile * layout.channels * sample_bytes
        <= max(_LARGEST_SEGMENT, layout.height * row_bytes)
    ):
        return
    directory.remove(_TILE_COLUMNS, _TILE_ROWS)
    rows = min(directory.number(_STRIP_ROWS, layout.height), layout.height)
    if not 0 < rows * row_bytes <= _LARGEST_SEGMENT:
        directory.put(_STRIP_ROWS, LONG, [max(_USUAL_STRIP // row_bytes, 1)])


class _PageWriter:
    def __init__(self, directory: Directory, layout: Layout, file: IO[bytes]) -> None:
        settle_storage(directory, layout)
        self._directory, self._layout, self._file = directory, layout, file
        self._is_tiled = bool(directory.number(_TILE_COLUMNS))
        self._columns = directory.number(_TILE_COLUMNS, layout.width)
        self._rows = directory.number(_TILE_ROWS if self._is_tiled else _STRIP_ROWS, layout.height)
        self._depth, self._predictor = directory.number(DEPTH, 1), directory.number(_PREDICTOR, 1)
        self._encode = _ENCODERS[directory.number(_COMPRESSION, 1)]
        separate = directory.number(_PLANAR) == PLANARCONFIG.SEPARATE
        #: For each plane, the offset and length of its strips or tiles so far.
        self._places: list[list[tuple[int, int]]] = [
            [] for _ in range(layout.channels if separate else 1)
        ]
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

    def _write_row(self, samples: NDArray[Any]) -> None:
        """One strip, or one row of tiles, in each plane."""
        planes = np.split(samples, len(self._places), axis=2)
        for plane, places in zip(planes, self._places, strict=True):
            for left in range(0, self._layout.width, self._columns):
                part = plane[:, left : left + self._columns]
                if self._is_tiled:
                    margins = self._rows - part.shape[0], self._columns - part.shape[1], 0
                    part = np.pad(part, [(0, margin) for margin in margins])
                places.append(
                    (self._file.tell(), self._file.write(self._encode(self._as_bytes(part))))
                )

    def add(self, samples: NDArray[Any], is_last: bool) -> None:
        if self._directory.number(COLOUR_MODEL) == PHOTOMETRIC.CIELAB:
            samples = flip_lab_signs(samples)
        if self._waiting is not None:
            samples = np.concatenate([self._waiting, samples])
        ready = len(samples) if is_last else len(samples) // self._rows * self._rows
        for top in range(0, ready, self._rows):
            self._write_row(samples[top : top + self._rows])
        self._waiting = samples[ready:].copy() if ready < len(samples) else None

    def record_places(self, is_big: bool) -> None:
        columns = zip(*itertools.chain(*self._places), strict=True)
        for code, numbers in zip(
            _TILE_PLACES if self._is_tiled else _STRIP_PLACES, columns, strict=True
        ):
            self._directory.put(code, LONG8 if is_big else LONG, numbers)


def write(metadata: bytes, layouts: list[Layout], bands: Bands, file: IO[bytes]) -> None:
    fields = FieldReader(metadata)
    frames = fields.varint(layouts[0].slices)
    numbers = [fields.varint(len(layouts) - 1) for _ in range(fields.varint(len(metadata)))]
    reader = DirectoryReader(io.BytesIO(fields.rest()))
    chain = reader.read()
    pages: list[list[Directory]] = [[] for _ in layouts]
    for number, directory in zip(numbers, pages_in(chain), strict=True):
        pages[number].append(directory)
    if [len(each) * frames for each in pages] != [layout.slices for layout in layouts]:
        raise damaged("its pages do not match its images")
    # Room for the longer header: only the finished samples show whether offsets need 64 bits.
    file.write(bytes(16))
    finished = []
    for number, band, samples in bands:
        layout = layouts[number]
        for index, rows in zip(band.slices, samples, strict=True):
            if band.rows.start == 0:
                writer = _PageWriter(pages[number][index // frames], layout, file)
                finished += [writer] * (index % frames == 0)
            writer.add(rows, band.rows.stop == layout.height)
    room_for_tags = 2 * len(metadata) + 8 * sum(layout.height * layout.slices for layout in layouts)
    is_big = reader.dialect.is_big or file.tell() + room_for_tags + (1 << 24) >= 1 << 32
    for writer in finished:
        writer.record_places(is_big)
    write_directories(file, reader.dialect._replace(is_big=is_big), chain)
