"""Walks a JPEG's marker segments (T.81 annex B), as leniently as decoders do.

The walk never looks ahead or behind, so it finds the same scans in a file as in that file with
its entropy-coded data cut out. That makes it part of the .jsr format: it must not change.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

from jsr import _core
from jsr.errors import LimitError
from jsr.jpeg.standard_tables import HUFFMAN
from jsr.limits import MAX_SCANS

SOI, EOI, SOS, DQT, DNL, DRI, DHT, DAC, DHP = 0xD8, 0xD9, 0xDA, 0xDB, 0xDC, 0xDD, 0xC4, 0xCC, 0xDE
_OTHER_FRAMES = {
    **dict.fromkeys((0xC3, 0xCB), "lossless JPEG"),
    **dict.fromkeys((0xC5, 0xC6, 0xC7, 0xCD, 0xCE, 0xCF, DHP), "hierarchical JPEG"),
    0xF7: "JPEG-LS",
}
_DEFAULT_HUFFMAN = [HUFFMAN.get(kind + number, b"") for kind in (0, 0x10) for number in range(4)]


@dataclass
class Component:
    identifier: int
    across: int
    down: int
    table: int
    #: The quantisation table that was in force at its first scan, in zigzag order.
    steps: list[int] | None = None
    #: For each zigzag position, the lowest bit that the scans so far have coded.
    lowest_bits: list[int | None] = field(default_factory=lambda: [None] * 64)


@dataclass(frozen=True)
class Frame:
    progressive: bool
    arithmetic: bool
    precision: int
    height: int
    width: int
    components: list[Component]


@dataclass(frozen=True)
class ScanHeader:
    #: Where the entropy-coded data starts.
    offset: int
    #: (index in the frame, DC table, AC table) of each component.
    components: list[tuple[int, int, int]]
    first: int
    last: int
    refines: bool
    shift: int
    restart_interval: int
    #: DC tables 0 to 3, then AC tables 0 to 3: Huffman codes, or arithmetic conditioning.
    tables: list[bytes]


def _parse_frame(marker: int, body: bytes) -> Frame | None:
    count = body[5] if len(body) > 5 else 0
    if not 1 <= count <= 4 or len(body) < 6 + 3 * count:
        return None
    fields = [body[start : start + 3] for start in range(6, 6 + 3 * count, 3)]
    components = [Component(name, size >> 4, size & 15, table) for name, size, table in fields]
    height, width = int.from_bytes(body[1:3]), int.from_bytes(body[3:5])
    if not width or not all(1 <= side <= 4 for c in components for side in (c.across, c.down)):
        return None
    if count == 1:
        # A lone component's sampling factors mean nothing (A.2.2).
        components[0].across = components[0].down = 1
    return Frame(marker & 3 == 2, marker >= 0xC8, body[0], height, width, components)


class Walker:
    """Goes through one image. A caller that consumes a scan's data moves `position` past it."""

    def __init__(self, data: bytes, start: int) -> None:
        self.position = start
        self.frame: Frame | None = None
        #: Why the image has no coefficients, should it turn out to have none.
        self.obstacle = "no frame header"
        self._data = data
        self._segments = _core.Segments()

    def steps(self, table: int) -> list[int] | None:
        """The quantisation table of that number that is now in force, in zigzag order."""
        return self._segments.steps(table)

    def scans(self) -> Iterator[ScanHeader]:
        """The scans that can be read. Stops after EOI, or before another image or frame."""
        count = 0
        for marker, body in self._headers():
            if marker == SOS:
                count += 1
                if count > MAX_SCANS:
                    raise LimitError(f"the image has more scans than the limit of {MAX_SCANS:,}")
                if self.frame and (scan := self._parse_scan(self.frame, body)):
                    yield scan
            elif marker in _OTHER_FRAMES:
                self.obstacle = _OTHER_FRAMES[marker]
                return
            else:
                self.frame = _parse_frame(marker, body)
                self.obstacle = "no readable scan" if self.frame else "unsupported frame header"
                if not self.frame:
                    return

    def _headers(self) -> Iterator[tuple[int, bytes]]:
        while True:
            marker, start, self.position = self._segments.next_header(
                self._data, self.position, self.frame is not None
            )
            if not marker:
                return
            yield marker, self._data[start : self.position]

    def _tables(self, frame: Frame) -> list[bytes]:
        tables = self._segments.tables(frame.arithmetic)
        if frame.arithmetic:
            return tables
        return [table or default for table, default in zip(tables, _DEFAULT_HUFFMAN, strict=True)]

    def _parse_scan(self, frame: Frame, body: bytes) -> ScanHeader | None:
        count = body[0] if body else 0
        if not 1 <= count <= len(frame.components) or len(body) < 4 + 2 * count:
            return None
        first, last, bits = body[1 + 2 * count : 4 + 2 * count] if frame.progressive else (0, 63, 0)
        previous, shift = bits >> 4, bits & 15
        mixes_bands = last > 0 and (first == 0 or count > 1)
        if first > last or last > 63 or shift > 13 or previous not in (0, shift + 1):
            return None
        if frame.progressive and mixes_bands:
            return None

        # Each bit of a coefficient may be coded once, or the scans could not be written back.
        expected = [previous or None] * (last + 1 - first)
        free = [
            index
            for index, component in enumerate(frame.components)
            if component.lowest_bits[first : last + 1] == expected
        ]
        known = [component.identifier for component in frame.components]
        members = []
        for name, numbers in zip(body[1 : 2 * count : 2], body[2::2], strict=False):
            # Identifiers may repeat, or match none of the frame's: then their order decides.
            matches = [index for index in free if known[index] == name or name not in known]
            if not matches:
                return None
            free.remove(matches[0])
            members.append((matches[0], numbers >> 4 & 3, numbers & 3))
        for index, _, _ in members:
            component = frame.components[index]
            component.lowest_bits[first : last + 1] = [shift] * len(expected)
            component.steps = component.steps or self.steps(component.table)
        interval, tables = self._segments.restart_interval(), self._tables(frame)
        return ScanHeader(
            self.position, members, first, last, previous > 0, shift, interval, tables
        )
