"""Splits a JPEG into coefficients and a skeleton. The mirror of writer.py."""

import re
from dataclasses import dataclass

from jsr import _core
from jsr.errors import InputError
from jsr.format.sniff import describe
from jsr.jpeg.geometry import Blocks, Geometry, ceiling, model_steps, uncoded_bits
from jsr.jpeg.layout import Layout
from jsr.jpeg.segments import DAC, DHT, DNL, DQT, DRI, EOI, SOI, SOS, Frame, Walker
from jsr.limits import MAX_PIXELS, check_pixels
from jsr.support.plane import Plane

IMAGE_START = re.compile(rb"\xff\xd8\xff[\xc0-\xcf\xd8-\xff]")
#: Stops a header's empty claims. No Huffman scan holds more than 8 blocks a byte; a nearly blank
#: arithmetic one can pass this, and then its lowest rows are kept as bytes.
_BLOCKS_PER_BYTE, _FREE_BLOCKS = 64, 4096
_BETWEEN_SCANS = {DAC, DHT, DNL, DQT, DRI, SOS, 0xFE, *range(0xE0, 0xF0)}


@dataclass(frozen=True)
class ParsedJpeg:
    #: The image's bytes without the entropy-coded data that `planes` and `layout` stand for.
    skeleton: bytes
    #: Where the image ends in the data that it was read from.
    end: int
    #: None, and no planes, if `obstacle` kept the coefficients from being read.
    layout: Layout | None
    planes: list[Plane]
    obstacle: str


def find_start(data: bytes) -> int:
    """The offset of a JPEG's SOI, after any junk. Raises `InputError` for other files."""
    if data[:2] in (b"\xff", b"\xff\xd8"):
        return 0
    kind = describe(data)
    found = None if kind else IMAGE_START.search(data)
    # Any large file may hold those four bytes by chance.
    if found and (found.start() < 1024 or next(Walker(data, found.start()).scans(), None)):
        return found.start()
    raise InputError("not a JPEG" + (f": it is {kind}" if kind else ""))


def _is_real_marker(data: bytes, at: int) -> bool:
    """Damage leaves false markers in a scan. A real segment leads to another marker."""
    marker, length = data[at + 1], int.from_bytes(data[at + 2 : at + 4])
    if marker == SOI:
        return IMAGE_START.match(data, at) is not None
    if marker == SOS:
        return length == 6 + 2 * int.from_bytes(data[at + 4 : at + 5]) and length <= 14
    following = data[at + 2 + length : at + 3 + length]
    return marker == EOI or (marker in _BETWEEN_SCANS and following == b"\xff")


def _scan_end(data: bytes, start: int) -> int:
    end = _core.find_marker(data, start)
    while end < len(data) and not _is_real_marker(data, end):
        end = _core.find_marker(data, end + 2)
    return end


def _late_height(frame: Frame, data: bytes, first_scan_end: int) -> int:
    """A DNL segment after the first scan defines or redefines the height (B.2.5)."""
    segment = data[first_scan_end : first_scan_end + 6]
    stated = int.from_bytes(segment[4:]) if segment[1:4] == bytes([DNL, 0, 4]) else 0
    tallest = min(65535, MAX_PIXELS // frame.width)
    if not frame.height:
        return stated or tallest
    # A stray DNL must not get a file refused whose frame header is within the limits.
    return stated if stated != frame.height and stated <= tallest else 0


def _affordable_rows(geometry: Geometry, scan_bytes: int, *, whole: bool) -> int:
    """May be 0. Only a file has free blocks: it can hold any number of tiny passengers."""
    blocks = _BLOCKS_PER_BYTE * scan_bytes + (_FREE_BLOCKS if whole else 0)
    return min(geometry.mcu_rows, blocks // geometry.blocks_in_mcu_row)


def read_jpeg(data: bytes, start: int, *, whole: bool) -> ParsedJpeg:
    """Reads the image whose SOI is at `start`. With `whole`, the skeleton spans all of `data`."""
    walker, view = Walker(data, start), memoryview(data)
    kept_from = origin = 0 if whole else start
    pieces, quirks = [], []
    blocks: list[Blocks] = []
    late_height = mcu_rows = end = 0
    for scan in walker.scans():
        assert walker.frame
        # A scan whose header looked like damage lies within the stretch that was searched last.
        if end < scan.offset:
            end = _scan_end(data, scan.offset)
        if not blocks:
            late_height = _late_height(walker.frame, data, end)
            geometry = Geometry(walker.frame, late_height or walker.frame.height)
            check_pixels(walker.frame.width, geometry.height)
            # A passenger must not draw on the bytes of all those after it.
            available = (len(data) if whole else end) - scan.offset
            if not (rows := _affordable_rows(geometry, available, whole=whole)):
                break
            blocks = geometry.allocate(rows)
        scan_quirks, length, reached = geometry.bind(scan, blocks).read(view[scan.offset : end])
        mcu_rows = max(mcu_rows, ceiling(reached, geometry.scan_rows_in_mcu_row(scan)))
        quirks.append(scan_quirks)
        pieces.append(view[kept_from : scan.offset])
        kept_from = walker.position = scan.offset + length
    end = len(data) if whole else walker.position
    skeleton = b"".join([*pieces, view[kept_from:end]])
    if not walker.frame or not blocks:
        return ParsedJpeg(skeleton, end, None, [], walker.obstacle)

    planes = []
    for component, allocated in zip(walker.frame.components, blocks, strict=True):
        coefficients = allocated[: mcu_rows * component.down]
        if (bits := uncoded_bits(component)).any():
            coefficients >>= bits
        planes.append(Plane(coefficients, model_steps(walker.frame, component, walker)))
    return ParsedJpeg(
        skeleton, end, Layout(start - origin, late_height, mcu_rows, quirks), planes, ""
    )
