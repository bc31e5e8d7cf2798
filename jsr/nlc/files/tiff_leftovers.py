"""What a TIFF holds beside its tags and samples, which a file that is written anew would lack."""

import bisect
from typing import IO

import tifffile

from jsr.nlc.files.tiff_directories import LONG, LONG8, Directory, DirectoryReader

#: Their values are, or hold, offsets to further data: an old JPEG stream and its tables, and the
#: structures of Olympus, MetaMorph, Zeiss and Hamamatsu.
_POINT_ELSEWHERE = {513, 514, 519, 520, 521, 33471, 33560, *range(33628, 33632), 34412, 65426}
_FIRST_PRIVATE_TAG = 32768
#: Micro-Manager and ScanImage put an index and settings straight after the header.
_VENDOR_HEADERS = {8: (54773648).to_bytes(4, "little"), 16: (117637889).to_bytes(4, "little")}
#: GDAL frames each tile of a cloud-optimised file with four bytes at both ends.
_FRAME_BYTES = 8
_PIECE_BYTES = 1 << 20


def _gaps(covered: list[tuple[int, int]], size: int) -> list[tuple[int, int]]:
    gaps, reached = [], 0
    for start, stop in [*sorted(covered), (size, size)]:
        if start > reached:
            gaps.append((reached, start))
        reached = max(reached, stop)
    return gaps


def _bytes_in_use(file: IO[bytes], start: int, stop: int) -> int:
    file.seek(start)
    pieces = (file.read(min(stop - at, _PIECE_BYTES)) for at in range(start, stop, _PIECE_BYTES))
    return sum(len(piece) - piece.count(0) for piece in pieces)


def _has_trailer(file: IO[bytes], start: int, stop: int, last_page: Directory) -> bool:
    if stop - start > _PIECE_BYTES:
        return _bytes_in_use(file, start, stop) > 0
    file.seek(start)
    rest = file.read(stop - start)
    # tifffile copies the first page's values after each directory, and then points at the first.
    for value in sorted((tag.value for tag in last_page.tags), key=len, reverse=True):
        rest = rest.replace(value, b"", 1) if len(value) > 4 else rest
    return any(rest)


def _remove_stale_tags(page: Directory, gaps: list[tuple[int, int]]) -> set[str]:
    def is_in_a_gap(offset: int) -> bool:
        index = bisect.bisect(gaps, (offset + 1,)) - 1
        # A writer may align what it points at, but a number that is no offset seldom lands here.
        return index >= 0 and offset < min(gaps[index][0] + 16, gaps[index][1] - _FRAME_BYTES)

    stale = {
        tag.code
        for tag in page.tags
        if tag.code in _POINT_ELSEWHERE
        or (
            tag.code >= _FIRST_PRIVATE_TAG
            and tag.kind in (LONG, LONG8)
            and any(offset > 16 and is_in_a_gap(offset) for offset in tag.numbers(page.order)[:1])
        )
    }
    page.remove(*stale)
    return {tifffile.TIFF.TAGS.get(code, f"tag {code}") for code in stale}


def remove_leftovers(
    file: IO[bytes], reader: DirectoryReader, pages: list[Directory], samples: list[tuple[int, int]]
) -> set[str]:
    """Takes out the tags that would point at nothing. Returns the names of all that is lost."""
    gaps, lost = _gaps(reader.covered + samples, reader.size), set()
    for page in pages:
        lost |= _remove_stale_tags(page, gaps)
    end = gaps.pop()[0] if gaps and gaps[-1][1] == reader.size else reader.size
    inner = sum(_bytes_in_use(file, *gap) for gap in gaps if gap[1] - gap[0] > _FRAME_BYTES)
    # libtiff leaves the old directories behind when it changes a tag.
    stale_directories = 1024 + 2 * sum(stop - start for start, stop in reader.covered)
    file.seek(0)
    start = file.read(64)
    frame = _FRAME_BYTES // 2 if b"GDAL_STRUCTURAL" in start else 0
    found = {
        "damaged tags": reader.has_damaged_tags,
        "trailing data": _has_trailer(file, min(end + frame, reader.size), reader.size, pages[-1]),
        "data that no tag points at": inner > stale_directories,
        "the microscope's own header": any(
            start.startswith(mark, at) for at, mark in _VENDOR_HEADERS.items()
        ),
    }
    return lost | {name for name in found if found[name]}
