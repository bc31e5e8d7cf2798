"""Whether a TIFF is one whole image. tifffile reads past most faults, and at best logs them."""

import struct
from typing import Any, NamedTuple

import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC, PLANARCONFIG

from jsr.errors import InputError
from jsr.limits import check_samples
from jsr.nlc.header import SAMPLE_TYPES

#: Tags that lead to further directories, whose extent is not known here.
_DIRECTORY_TAGS = ("ExifTag", "GPSTag", "InteroperabilityTag")


class _Directory(NamedTuple):
    tag_count: int
    next_offset: int
    end: int


def _directory(page: Any, data: bytes) -> _Directory:
    """As the file states it: tifffile leaves out the tags and pages that it cannot reach."""
    layout = page.parent.tiff
    (count,) = struct.unpack_from(layout.tagnoformat, data, page.offset)
    link = page.offset + layout.tagnosize + count * layout.tagsize
    end = link + layout.offsetsize
    (next_offset,) = struct.unpack(
        layout.offsetformat, data[link:end].ljust(layout.offsetsize, b"\0")
    )
    return _Directory(count, next_offset, end)


def _check_single(file: tifffile.TiffFile, page: Any, data: bytes) -> None:
    # ImageJ and others store a stack behind a single page.
    if (
        _directory(page, data).next_offset
        or (file.imagej_metadata or {}).get("images", 1) != 1
        or file.series[0].size != page.size
    ):
        raise InputError("the TIFF has several pages: only single images can be packed")
    if page.imagedepth != 1 or page.subifds:
        raise InputError("the TIFF has several layers: only single images can be packed")


def _check_kind(page: Any) -> None:
    name = page.dtype.name if page.dtype else "of an unknown type"
    if name not in SAMPLE_TYPES:
        raise InputError(f"the TIFF's samples are {name}, not uint8, uint16 or int16")
    if page.photometric == PHOTOMETRIC.PALETTE:
        if page.dtype.kind != "u" or page.samplesperpixel > 1:
            raise InputError("the TIFF has a palette with signed indices or further channels")
    elif page.bitspersample not in range(8, 17):
        raise InputError(f"the TIFF has {page.bitspersample} bits a sample, not 8 to 16")
    if "PhotometricInterpretation" not in page.tags:  # tifffile would take white to be zero.
        raise InputError("the TIFF is damaged: it does not say whether it is grey or colour")
    # YCbCr becomes RGB only inside the JPEG decoder, which needs the three channels together.
    layout = page.photometric, page.compression, page.planarconfig, page.samplesperpixel
    becomes_rgb = layout == (PHOTOMETRIC.YCBCR, COMPRESSION.JPEG, PLANARCONFIG.CONTIG, 3)
    if page.photometric > PHOTOMETRIC.PALETTE and not becomes_rgb:
        raise InputError("the TIFF is not grey, RGB or palette colour")


def _segments(page: Any) -> list[slice]:
    """Where each strip or tile lies."""
    places = zip(page.dataoffsets, page.databytecounts, strict=True)
    return [slice(start, start + size) for start, size in places]


def only_page(file: tifffile.TiffFile, data: bytes) -> Any:
    """Raises unless `file`, opened on `data`, holds just one image and a .nlc can hold that."""
    if not file.pages:
        raise InputError("the TIFF is cut short or damaged")
    page = file.pages.first
    _check_single(file, page, data)
    _check_kind(page)
    check_samples(page.imagewidth, page.imagelength, page.samplesperpixel)
    return page


def unread_parts(page: Any, data: bytes) -> list[str]:
    """What the file holds that is neither the page's samples nor one of its tags."""
    directory, segments = _directory(page, data), _segments(page)
    tag_ends = (tag.valueoffset + tag.valuebytecount for tag in page.tags)
    end = max(directory.end, *tag_ends, *(place.stop for place in segments))
    found = {
        "damaged tags": directory.tag_count > len(page.tags),
        "trailing data": data[end:].strip(b"\0")
        and not any(name in page.tags for name in _DIRECTORY_TAGS),
    }
    return [name for name in found if found[name]]
