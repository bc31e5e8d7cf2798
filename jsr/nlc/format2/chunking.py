"""How an image is cut into chunks, which are coded independently. Needs no numpy."""

from collections.abc import Iterator
from typing import NamedTuple

from jsr.nlc.layout import SAMPLE_BYTES, Band, Layout

#: What the format allows a chunk.
MOST_PLANES, LONGEST_SIDE, MOST_SAMPLES = 1024, 65536, 1 << 23
#: What this encoder aims at. Each chunk starts learning afresh, and takes a core's memory.
_SAMPLES, _BAND_BYTES, _DEPTH, _COLUMNS = 1 << 20, 1 << 26, 16, 1024


def _cut(length: int, step: int) -> Iterator[range]:
    return (range(start, min(start + step, length)) for start in range(0, length, step))


def _even_part(length: int, aim: int, most: int) -> int:
    """The length of equal parts that are near `aim`."""
    aim, most = max(aim, 1), max(most, 1)
    count = max((2 * length + aim) // (2 * aim), -(-length // most))
    return -(-length // count)


class Chunking(NamedTuple):
    """The size of a chunk, which has all channels. Those at the far edges are smaller."""

    slices: int
    rows: int
    columns: int

    @classmethod
    def choose(cls, layout: Layout) -> "Chunking":
        slices, height, width, channels = layout.shape
        sample_bytes = SAMPLE_BYTES[layout.sample_type]
        row_bytes = width * channels * sample_bytes
        # Drawn images gain from seeing much of themselves, and bytes take little room.
        aim = _SAMPLES * (min(channels, 3) if sample_bytes == 1 else 1)
        deepest = min(MOST_PLANES // channels, _BAND_BYTES // (height * row_bytes))
        depth = _even_part(slices, max(_DEPTH, aim // (height * width * channels)), deepest)
        area = aim // (depth * channels)
        columns = _even_part(width, max(min(_COLUMNS, area // 16), area // height), LONGEST_SIDE)
        rows = _even_part(height, area // columns, min(LONGEST_SIDE, _BAND_BYTES // row_bytes))
        return cls(depth, rows, columns)

    def is_allowed(self, layout: Layout) -> bool:
        planes = self.slices * layout.channels
        return (
            all(0 < part <= whole for part, whole in zip(self, layout.shape, strict=False))
            and planes <= MOST_PLANES
            and max(self.rows, self.columns) <= LONGEST_SIDE
            and planes * self.rows * self.columns <= MOST_SAMPLES
        )

    def count(self, layout: Layout) -> int:
        across, down = -(-layout.width // self.columns), -(-layout.height // self.rows)
        return -(-layout.slices // self.slices) * down * across

    def bands(self, layout: Layout) -> Iterator[Band]:
        """Files hold one slice after another, so a band of several has all their rows."""
        for slices in _cut(layout.slices, self.slices):
            for rows in _cut(layout.height, self.rows if self.slices == 1 else layout.height):
                yield Band(slices, rows)

    def windows(self, layout: Layout, band: Band) -> Iterator[tuple[slice, slice]]:
        """The rows and columns of each chunk within a band."""
        for rows in _cut(len(band.rows), self.rows):
            for columns in _cut(layout.width, self.columns):
                yield slice(rows.start, rows.stop), slice(columns.start, columns.stop)
