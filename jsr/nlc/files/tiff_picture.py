"""A TIFF as a plain picture, for going to and from other kinds of file."""

import io
import re
from typing import Any

import numpy as np
import tifffile

from jsr.nlc.files.tiff_pages import becomes_rgb, extra_channels
from jsr.nlc.files.tiff_segments import GDAL_NODATA
from jsr.nlc.picture import CENTIMETRE, INCH, NO_UNIT, Metadata, Picture

_WHITE_IS_ZERO, _GREY, _RGB, _PALETTE, _YCBCR = 0, 1, 2, 3, 6
_COLOUR_MODEL, _ORIENTATION, _ACROSS, _DOWN, _UNIT, _ICC_PROFILE = 262, 274, 282, 283, 296, 34675
_DESCRIPTION, _PAGE_NUMBER, _SOFTWARE, _COLOUR_MAP, _REFERENCE_LEVELS = 270, 297, 305, 320, 532
#: Tags that are always kept, or that say only how the samples were laid out.
_ACCOUNTED_FOR = {
    *(254, 255, 256, 257, 258, 259, 262, 266, 273, 277, 278, 279, 284, 317),
    *(322, 323, 324, 325, 338, 339, 347, 530, 531, 50674),
    *(_ORIENTATION, _UNIT, _ICC_PROFILE),
}
_ONLY_A_SHAPE = re.compile(r'\{"shape": \[[\d, ]*\]\}')


def _basics(page: Any) -> Metadata:
    value = page.tags.valueof
    metadata = Metadata(
        icc_profile=value(_ICC_PROFILE) if isinstance(value(_ICC_PROFILE), bytes) else b"",
        orientation=int(value(_ORIENTATION)) if value(_ORIENTATION) in range(1, 9) else 0,
        white_is_zero=value(_COLOUR_MODEL) == _WHITE_IS_ZERO,
        extra_channels=extra_channels(page),
    )
    if page.photometric != _PALETTE and page.bitspersample % 8:
        metadata.maximum = 2**page.bitspersample - 1
    match value(_ACROSS), value(_DOWN), value(_UNIT, INCH):
        case (int(), int()) as across, (int(), int()) as down, unit:
            if unit in (NO_UNIT, INCH, CENTIMETRE) and min(*across, *down) > 0:
                metadata.resolution = (*across, *down, int(unit))
    return metadata


def _is_particular(tag: Any, page: Any, metadata: Metadata) -> bool:
    if tag.code in (_ACROSS, _DOWN):
        return not all(metadata.resolution) and tag.value != (0, 1)
    if tag.code == _DESCRIPTION:
        return not _ONLY_A_SHAPE.fullmatch(str(tag.value))
    if tag.code == _SOFTWARE:  # tifffile signs every file, unasked.
        return bool(tag.value != "tifffile.py")
    if tag.code == _PAGE_NUMBER:
        return tag.value not in ((0, 0), (0, 1))
    if tag.code == _COLOUR_MAP:
        return bool(page.photometric != _PALETTE or page.samplesperpixel > 1)
    if tag.code == _REFERENCE_LEVELS:
        return bool(page.photometric != _YCBCR)
    return tag.code not in _ACCOUNTED_FOR


def describe(page: Any) -> tuple[Metadata, set[str]]:
    """What other kinds of file can hold of a page's tags, and the names of the rest."""
    basics = _basics(page)
    names = {tag.name for tag in page.tags if _is_particular(tag, page, basics)}
    if _COLOUR_MODEL not in page.tags or (page.photometric > _PALETTE and not becomes_rgb(page)):
        names.add("the colour model")
    return basics, names


def _packed_depth(picture: Picture) -> int | None:
    """Few programs read 9 to 15 bits, so only a TIFF that had them gets them."""
    maximum, samples = picture.metadata.maximum, picture.samples
    depth = maximum.bit_length()
    had_them = picture.file_type == "tiff" and 8 < depth < 16 and maximum == 2**depth - 1
    fits = samples.dtype.name == "uint16" and not picture.is_stack and samples.max() <= maximum
    return depth if had_them and fits else None


def write(picture: Picture) -> tuple[bytes, list[str]]:
    metadata, file = picture.metadata, io.BytesIO()
    options: dict[str, Any] = {}
    if all(metadata.resolution):
        across, down, unit = (
            metadata.resolution[:2],
            metadata.resolution[2:4],
            metadata.resolution[4],
        )
        options.update(resolution=(across, down), resolutionunit=unit)
    tags: list[Any] = []
    if metadata.orientation:
        tags.append((_ORIENTATION, "H", 1, metadata.orientation, True))
    if picture.nodata is not None:
        tags.append((GDAL_NODATA, "s", 0, f"{picture.nodata:.17g}", False))
    if picture.channel_count > 1:
        options.update(planarconfig="contig", extrasamples=list(metadata.extra_channels))
    depth = _packed_depth(picture)
    samples = picture.samples if picture.is_stack else np.atleast_3d(picture.samples)
    grey = _WHITE_IS_ZERO if metadata.white_is_zero else _GREY
    tifffile.imwrite(
        file,
        samples if picture.channel_count > 1 else samples.reshape(samples.shape[:-1]),
        photometric=_RGB if picture.colour_count == 3 else grey,
        bitspersample=depth,
        iccprofile=metadata.icc_profile or None,
        metadata=None,
        software=False,
        extratags=tags,
        **options,
    )
    lost = ["the PNG colour space"] if metadata.png_chunks else []
    if not depth and metadata.maximum not in (0, 255, 65535):
        lost.append("the maximum value")
    return file.getvalue(), lost
