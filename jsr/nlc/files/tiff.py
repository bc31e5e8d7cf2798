"""TIFF, through tifffile."""

import io
import logging
import re
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from jsr.errors import InputError, JsrError
from jsr.limits import check_samples
from jsr.nlc.files.tiff_checks import only_page, unread_parts
from jsr.nlc.files.tiff_segments import Segments
from jsr.nlc.picture import (
    ALPHA,
    CENTIMETRE,
    INCH,
    NO_UNIT,
    OTHER_BAND,
    PALETTE_INDICES,
    Metadata,
    Picture,
)

_WHITE_IS_ZERO, _GREY, _RGB, _PALETTE, _YCBCR = 0, 1, 2, 3, 6
_COREL_ALPHA = 999
_ORIENTATION, _ACROSS, _DOWN, _UNIT, _ICC_PROFILE = 274, 282, 283, 296, 34675
_DESCRIPTION, _PAGE_NUMBER, _SOFTWARE, _COLOUR_MAP, _REFERENCE_LEVELS = 270, 297, 305, 320, 532
#: Tags that are always kept, or that say only how the samples were laid out.
_ACCOUNTED_FOR = {
    *(254, 255, 256, 257, 258, 259, 262, 266, 273, 277, 278, 279, 284, 317),
    *(322, 323, 324, 325, 338, 339, 347, 530, 531, 50674),
    *(_ORIENTATION, _UNIT, _ICC_PROFILE),
}
_ONLY_A_SHAPE = re.compile(r'\{"shape": \[[\d, ]*\]\}')

# What it logs about a bad file would reach stderr; `tiff_checks` finds the faults instead.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


def _palette(page: Any) -> NDArray[Any]:
    colours: NDArray[Any] = page.colormap.T
    # Writers widen an 8-bit palette by 257 or by 256, and some not at all.
    if colours.max() < 256:
        return colours.astype(np.uint8)
    widened = not (colours % 257).any() or not (colours % 256).any()
    return (colours >> 8).astype(np.uint8) if widened else colours


def _samples(page: Any, data: bytes, dropped: set[str]) -> NDArray[Any]:
    samples = Segments(page, io.BytesIO(data), dropped).read(0, page.imagelength)
    if page.photometric == _PALETTE:
        check_samples(page.imagewidth, page.imagelength, 3)
        samples = _palette(page)[samples[..., 0]]
    return samples[..., 0] if samples.shape[2] == 1 else samples


def _extra_channels(page: Any, channels: int) -> bytes:
    count = channels - (1 if page.photometric <= _GREY else 3)
    if count < 0:
        raise InputError("the TIFF has too few channels for RGB")
    # Other readers show these as RGBA, so the fourth channel must stay exact.
    if channels == 4 and count == 1 and tuple(page.extrasamples) in ((), (_COREL_ALPHA,)):
        return bytes([ALPHA])
    kinds = [int(kind) if kind <= ALPHA else OTHER_BAND for kind in page.extrasamples]
    return bytes(kinds[:count]).ljust(count, bytes([OTHER_BAND]))


def _metadata(page: Any, samples: NDArray[Any]) -> Metadata:
    value = page.tags.valueof
    metadata = Metadata(
        icc_profile=bytes(value(_ICC_PROFILE, b"")),
        orientation=int(value(_ORIENTATION)) if value(_ORIENTATION) in range(1, 9) else 0,
        white_is_zero=page.photometric == _WHITE_IS_ZERO,
        extra_channels=_extra_channels(page, np.atleast_3d(samples).shape[2]),
    )
    if page.photometric != _PALETTE and 8 < page.bitspersample < 16:
        largest = 2**page.bitspersample - 1
        # An image codec inside the file may go past the stated depth.
        metadata.maximum = largest if samples.itemsize == 2 and samples.max() <= largest else 0
    match value(_ACROSS), value(_DOWN), value(_UNIT, INCH):
        case (int(), int()) as across, (int(), int()) as down, unit:
            if unit in (NO_UNIT, INCH, CENTIMETRE) and min(*across, *down) > 0:
                metadata.resolution = (*across, *down, int(unit))
    return metadata


def _is_dropped(tag: Any, page: Any, metadata: Metadata) -> bool:
    if tag.code in (_ACROSS, _DOWN):
        return not all(metadata.resolution) and tag.value != (0, 1)
    if tag.code == _DESCRIPTION:
        return not _ONLY_A_SHAPE.fullmatch(str(tag.value))
    if tag.code == _SOFTWARE:  # tifffile signs every file, unasked.
        return bool(tag.value != "tifffile.py")
    if tag.code == _PAGE_NUMBER:
        return tag.value not in ((0, 0), (0, 1))
    if tag.code == _COLOUR_MAP:
        return bool(page.photometric != _PALETTE)
    if tag.code == _REFERENCE_LEVELS:
        return bool(page.photometric != _YCBCR)
    return tag.code not in _ACCOUNTED_FOR


def read(data: bytes) -> Picture:
    try:
        # Left to itself, tifffile opens the other files that a microscope's metadata names.
        with tifffile.TiffFile(
            io.BytesIO(data), is_ome=False, is_mmstack=False, is_ndtiff=False
        ) as file:
            page = only_page(file, data)
            dropped: set[str] = set()
            samples = _samples(page, data, dropped)
            metadata = _metadata(page, samples)
            dropped.update(tag.name for tag in page.tags if _is_dropped(tag, page, metadata))
            dropped.update(unread_parts(page, data))
            if page.photometric == _PALETTE:
                dropped.add(PALETTE_INDICES)
    except (JsrError, MemoryError):
        raise
    except Exception as error:  # tifffile and its codecs raise many kinds for bad files.
        raise InputError(f"the TIFF is damaged or unsupported: {error}") from error
    return Picture(Picture.from_array(samples).samples, metadata, "tiff", sorted(dropped))


def _packed_depth(picture: Picture) -> int | None:
    """Few programs read 9 to 15 bits, so only a TIFF that had them gets them."""
    maximum, samples = picture.metadata.maximum, picture.samples
    depth = maximum.bit_length()
    had_them = picture.file_type == "tiff" and 8 < depth < 16 and maximum == 2**depth - 1
    return (
        depth if had_them and samples.dtype.name == "uint16" and samples.max() <= maximum else None
    )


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
    if metadata.orientation:
        options.update(extratags=[(_ORIENTATION, "H", 1, metadata.orientation, True)])
    if picture.channel_count > 1:
        options.update(planarconfig="contig", extrasamples=list(metadata.extra_channels))
    depth = _packed_depth(picture)
    grey = _WHITE_IS_ZERO if metadata.white_is_zero else _GREY
    tifffile.imwrite(
        file,
        picture.samples
        if picture.channel_count > 1
        else picture.samples.reshape(picture.samples.shape[:2]),
        photometric=_RGB if picture.colour_count == 3 else grey,
        bitspersample=depth,
        iccprofile=metadata.icc_profile or None,
        metadata=None,
        software=False,
        **options,
    )
    lost = ["the PNG colour space"] if metadata.png_chunks else []
    if not depth and metadata.maximum not in (0, 255, 65535):
        lost.append("the maximum value")
    return file.getvalue(), lost
