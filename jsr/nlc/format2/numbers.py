"""Whole numbers of up to 64 bits to bytes and back, by way of a grid of at most 28 bits."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jsr.format import general
from jsr.format.fields import FieldReader, blob, damaged, varint
from jsr.nlc import sketch
from jsr.nlc.format2 import grids
from jsr.nlc.format2.grids import Grid, Skipped

#: Planes, rows and columns, of any integer type.
Numbers = NDArray[Any]
#: Gives a grid's samples, each moved by at most its tau, from the grid and its sketch.
Refiner = Callable[[Grid, sketch.Sketch], grids.Planes]

_GLANCE, _LARGEST_TAU = 1 << 15, 65535


class Decoded(NamedTuple):
    numbers: Numbers
    #: The same array, unless it was asked for and there was something to refine.
    refined: Numbers


def pack_values(values: NDArray[Any], width: int) -> bytes:
    """The low `width` bytes of each, compressed: all the lowest first, then all the next."""
    columns = np.ascontiguousarray(values).reshape(-1, 1).view(np.uint8)[:, :width]
    return blob(general.compress(columns.T.tobytes(), "fast"))


def read_values(reader: FieldReader, count: int, width: int) -> NDArray[np.uint64]:
    data = general.decompress(reader.blob(), count * width)
    if len(data) != count * width:
        raise damaged("a table has the wrong length")
    columns = np.zeros((count, 8), np.uint8)
    columns[:, :width] = np.frombuffer(data, np.uint8).reshape(width, count).T
    return columns.view(np.uint64)[:, 0]


def _rough_log(values: NDArray[Any]) -> NDArray[np.int64]:
    """Rounded down. Unlike `np.log2`, it is the same on every machine."""
    return np.frexp(values.astype(np.float64))[1].astype(np.int64) - 1


def _sparse_values(values: NDArray[Any], tau: int) -> NDArray[Any] | None:
    """The distinct values, if they lie so far apart that their ranks are cheaper to code."""
    for part in (values[:: 1 + values.size // _GLANCE], values):
        # A stable sort of short integers is a radix sort.
        ordered = np.sort(part, kind="stable" if part.itemsize < 2 else None)
        starts = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1]]))
        table, counts = ordered[starts], np.diff(starts, append=len(part))
        if len(table) < 2 or len(table) > len(part) * (7 if part.size < values.size else 1) // 8:
            return None
        gaps = _rough_log(np.diff(table.astype(np.int64).view(np.uint64)))
        # One far value, such as that of a mask, says nothing of the spacing of the others.
        saved = int((np.minimum(counts[1:], counts[:-1]) * gaps).sum())
        cost = int(gaps.sum()) + 2 * len(table) + 256
        if saved < cost + len(part) * ((2 * tau).bit_length() + 1 / 16) * (0.75 if tau else 1):
            return None
    return table if not tau or int(gaps.min()) >= (2 * tau).bit_length() - 1 else None


def _encode_sketch(original: grids.Planes, grid: Grid, skipped: Skipped) -> bytes:
    """Uses `original` up."""
    errors = np.subtract(original, grid.samples, out=original)
    if skipped is not None:
        errors[skipped] = 0
    levels = [sketch.of_errors(plane, grid.tau) for plane in errors]
    return blob(sketch.encode(np.concatenate(levels)[None]))


def _decode_sketch(stream: bytes, shape: tuple[int, ...]) -> sketch.Sketch:
    count, height, width = shape
    rows = -(-height // sketch.BLOCK)
    return sketch.decode(stream, 1, count * rows * sketch.BLOCK, width).reshape(count, rows, -1)


def can_quantise(values: Numbers, tau: float) -> bool:
    if values.itemsize <= 2:
        return True
    return tau <= _LARGEST_TAU and not int(values.max()) - int(values.min()) >> grids.SAMPLE_BITS


def encode(
    numbers: Numbers, skipped: Skipped, channels: int, tau: int, level: str, *, classes: bool
) -> bytes:
    """`tau` must be 0 unless `can_quantise` says otherwise."""
    values = numbers.ravel() if skipped is None else numbers[~skipped]
    origin, top = (int(values.min()), int(values.max())) if values.size else (0, 0)
    fields = origin.to_bytes(8, "little", signed=True)
    if skipped is not None:
        numbers = np.where(skipped, numbers.dtype.type(origin), numbers)
    table = _sparse_values(values, tau) if values.size else None
    if table is not None:
        gaps = np.diff(table.astype(np.int64))
        fields += varint(len(gaps)) + pack_values(gaps, 8) + varint(0)
        samples, tau = np.searchsorted(table, numbers).astype(np.int32), 0
    elif low_bytes := max((top - origin).bit_length() - grids.SAMPLE_BITS + 7, 0) // 8:
        offsets = np.subtract(numbers, origin, dtype=np.int64).view(np.uint64)
        fields += varint(0) + varint(low_bytes) + pack_values(offsets, low_bytes)
        samples = (offsets >> np.uint64(8 * low_bytes)).astype(np.int32)
    else:
        fields += varint(0) + varint(0)
        wide = np.int32 if numbers.itemsize <= 2 else np.int64
        samples = np.subtract(numbers, origin, dtype=wide).astype(np.int32, copy=False)
    stream, grid = grids.encode(samples, skipped, channels, tau, level, classes=classes)
    return fields + stream + (_encode_sketch(samples, grid, skipped) if grid.tau else b"")


def decode(
    reader: FieldReader, shape: tuple[int, ...], skipped: Skipped, refine: Refiner | None
) -> Decoded:
    origin = int.from_bytes(reader.take(8), "little", signed=True)
    size, table, low = shape[0] * shape[1] * shape[2], None, None
    if count := reader.varint(size):
        gaps = read_values(reader, count, 8).view(np.int64)
        table = np.concatenate([np.array([origin], np.int64), gaps]).cumsum()
    if low_bytes := reader.varint(0 if count else 5):
        low = read_values(reader, size, low_bytes).view(np.int64).reshape(shape)

    def widen(samples: grids.Planes) -> Numbers:
        if table is not None:
            return table.take(samples, mode="clip")
        if low is not None:
            return (samples.astype(np.int64) << 8 * low_bytes | low) + origin
        return np.add(samples, origin, dtype=np.int32 if abs(origin) < 2**30 else np.int64)

    grid = grids.decode(reader, shape, skipped)
    numbers = widen(grid.samples)
    hints = reader.blob() if grid.tau else b""
    if refine and grid.tau:
        return Decoded(numbers, widen(refine(grid, _decode_sketch(hints, shape))))
    return Decoded(numbers, numbers)
