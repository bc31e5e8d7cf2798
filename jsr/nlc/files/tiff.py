"""TIFF, through tifffile."""

import io
import logging
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from jsr.errors import InputError, JsrError
from jsr.limits import check_samples, smallest_archive
from jsr.nlc.header import SAMPLE_TYPES
from jsr.nlc.picture import CENTIMETRE, INCH, NO_UNIT, OTHER_BAND, Metadata, Picture

_WHITE_IS_ZERO, _GREY, _RGB, _PALETTE, _YCBCR = 0, 1, 2, 3, 6
_JPEG = 7
_QUIET = logging.NullHandler()
_ORIENTATION, _ACROSS, _DOWN, _UNIT, _ICC_PROFILE, _DESCRIPTION = 274, 282, 283, 296, 34675, 270
#: Tags that are kept, or that say only how and by what the samples were laid out.
_ACCOUNTED_FOR = {
    *(254, 255, 256, 257, 258, 259, 262, 266, 273, 277, 278, 279, 284, 297, 305, 317, 320),
    *(322, 323, 324, 325, 338, 339, 347, 530, 531, 532),
    *(_ORIENTATION, _ACROSS, _DOWN, _UNIT, _ICC_PROFILE),
}


def _only_page(file: tifffile.TiffFile) -> Any:
    # ImageJ stores a large stack behind a single page.
    if len(file.pages) != 1 or file.series[0].size != file.pages.first.size:
        raise InputError("the TIFF has several pages: only single images can be packed")
    page = file.pages.first
    name = page.dtype.name if page.dtype else "of an unknown type"
    if name not in SAMPLE_TYPES:
        raise InputError(f"the TIFF's samples are {name}, not uint8, uint16 or int16")
    if page.imagedepth != 1 or page.subifds:
        raise InputError("the TIFF has several layers: only single images can be packed")
    if page.bitspersample not in range(8, 17) and page.photometric != _PALETTE:
        raise InputError(f"the TIFF has {page.bitspersample} bits a sample, not 8 to 16")
    if page.photometric > _PALETTE and (page.photometric, page.compression) != (_YCBCR, _JPEG):
        raise InputError("the TIFF is not grey, RGB or palette colour")
    check_samples(page.imagewidth, page.imagelength, page.samplesperpixel)
    # tifffile fills strips that are missing with zeros, and only logs it.
    ends = [sum(part) for part in zip(page.dataoffsets, page.databytecounts, strict=True)]
    size = file.filehandle.size
    if (
        len(ends) < np.prod(page.chunked)
        or max(ends) > size
        or size < smallest_archive(page.nbytes)
    ):
        raise InputError("the TIFF is cut short or damaged")
    return page


def _samples(page: Any) -> NDArray[Any]:
    samples: NDArray[Any] = page.asarray(squeeze=False, maxworkers=1)[:, 0]
    samples = np.concatenate(list(samples), axis=2)
    if page.photometric == _PALETTE:
        colours = page.colormap.T
        # Writers widen an 8-bit palette by 257 or by 256.
        narrow = not (colours % 257).any() or not (colours % 256).any()
        table = (colours >> 8).astype(np.uint8) if narrow else colours
        if samples.shape[2] > 1:
            raise InputError("the TIFF has both a palette and further channels")
        samples = table[samples[..., 0]]
    return samples[..., 0] if samples.shape[2] == 1 else samples


def _metadata(page: Any, channels: int) -> Metadata:
    value = page.tags.valueof
    colours = 1 if page.photometric <= _GREY else 3
    if channels < colours:
        raise InputError("the TIFF has too few channels for RGB")
    kinds = [int(kind) if kind <= 2 else OTHER_BAND for kind in page.extrasamples]
    metadata = Metadata(
        icc_profile=bytes(value(_ICC_PROFILE, b"")),
        orientation=int(value(_ORIENTATION)) if value(_ORIENTATION) in range(1, 9) else 0,
        white_is_zero=page.photometric == _WHITE_IS_ZERO,
        extra_channels=bytes(kinds[: channels - colours]).ljust(channels - colours, b"\0"),
    )
    if (
        value(_ACROSS)
        and value(_DOWN)
        and (unit := value(_UNIT, INCH)) in (NO_UNIT, INCH, CENTIMETRE)
    ):
        numbers = (*value(_ACROSS), *value(_DOWN), unit)
        if len(numbers) == 5 and min(numbers) > 0:
            metadata.resolution = tuple(map(int, numbers))
    return metadata


def read(data: bytes) -> Picture:
    # What it would log about a bad file is reported as an error instead.
    logging.getLogger("tifffile").addHandler(_QUIET)
    try:
        with tifffile.TiffFile(io.BytesIO(data)) as file:
            page = _only_page(file)
            samples = _samples(page)
            metadata = _metadata(page, np.atleast_3d(samples).shape[2])
            ignored = _ACCOUNTED_FOR | ({_DESCRIPTION} if _only_states_shape(page) else set())
            dropped = {tag.name for tag in page.tags if tag.code not in ignored}
    except (JsrError, MemoryError):
        raise
    except Exception as error:  # tifffile and its codecs raise many kinds for bad files.
        raise InputError(f"the TIFF is damaged or unsupported: {error}") from error
    return Picture(Picture.from_array(samples).samples, metadata, "tiff", sorted(dropped))


def _only_states_shape(page: Any) -> bool:
    return bool(page.is_shaped and page.description.count(":") == 1)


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
    grey = _WHITE_IS_ZERO if metadata.white_is_zero else _GREY
    tifffile.imwrite(
        file,
        picture.samples
        if picture.channel_count > 1
        else picture.samples.reshape(picture.samples.shape[:2]),
        photometric=_RGB if picture.colour_count == 3 else grey,
        iccprofile=metadata.icc_profile or None,
        metadata=None,
        software=False,
        **options,
    )
    lost = ["the PNG colour space"] if metadata.png_chunks else []
    return file.getvalue(), lost + ["the maximum value"] * (metadata.maximum not in (0, 255, 65535))
