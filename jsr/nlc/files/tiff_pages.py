"""What kind of image a TIFF page holds, and whether a .nlc can hold that."""

import contextlib
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tifffile import COMPRESSION, PHOTOMETRIC, PLANARCONFIG

from jsr.errors import InputError
from jsr.nlc.files.tiff_segments import GDAL_NODATA, IMAGE_KINDS
from jsr.nlc.layout import SAMPLE_BYTES, SAMPLE_TYPES_TEXT, Layout, Palette
from jsr.nlc.picture import ALPHA, OTHER_BAND
from jsr.nlc.source import Nodata, can_hold

_COREL_ALPHA = 999
_WITHOUT_PREDICTOR = COMPRESSION.NONE, COMPRESSION.PACKBITS
#: How many channels each colour model has.
_COLOURS = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.MASK: 1,
    PHOTOMETRIC.SEPARATED: 1,
    PHOTOMETRIC.YCBCR: 3,
    PHOTOMETRIC.CIELAB: 1,
    PHOTOMETRIC.ICCLAB: 1,
    PHOTOMETRIC.ITULAB: 1,
}


def becomes_rgb(page: Any) -> bool:
    """YCbCr does inside the JPEG decoder, which needs the three channels together."""
    layout = page.photometric, page.compression, page.planarconfig, page.samplesperpixel
    return layout == (PHOTOMETRIC.YCBCR, COMPRESSION.JPEG, PLANARCONFIG.CONTIG, 3)


def flip_lab_signs(samples: NDArray[Any]) -> NDArray[Any]:
    """CIELAB has signed a and b beside an unsigned L. This puts them in order, and back."""
    if samples.dtype.kind == "u":
        samples = samples.copy()
        samples[..., 1:3] ^= 1 << 8 * samples.itemsize - 1
    return samples


def _check_samples(page: Any) -> str:
    name, depth = page.dtype.name if page.dtype else "of an unknown type", page.bitspersample
    name = "uint8" if name == "bool" else name
    if name not in SAMPLE_BYTES:
        raise InputError(f"the TIFF's samples are {name}, not {SAMPLE_TYPES_TEXT}")
    if isinstance(depth, tuple):
        raise InputError("the TIFF's channels differ in depth, which is not supported")
    is_packed = (name in ("uint8", "uint16") and depth < 16) or (name, depth) == ("float32", 24)
    if depth != 8 * SAMPLE_BYTES[name] and not is_packed:
        raise InputError(f"the TIFF has {name} samples of {depth} bits, which is not supported")
    if page.imagedepth != 1:
        raise InputError("the TIFF has tiles in three dimensions: save it with a page a slice")
    if not page.imagewidth * page.imagelength * page.samplesperpixel:
        raise InputError("the TIFF is damaged: it has a page with no image")
    return name


def _check_colours(page: Any) -> None:
    # One channel is coded alike whether white or black is zero, and the tag stays absent.
    is_grey = page.samplesperpixel == 1 and "ColorMap" not in page.tags
    if "PhotometricInterpretation" not in page.tags and not is_grey:
        raise InputError("the TIFF is damaged: it does not say whether it is grey or colour")
    if page.photometric not in _COLOURS:
        raise InputError("the TIFF is not grey, RGB, palette, CMYK, Lab or YCbCr")
    if page.samplesperpixel < _COLOURS[page.photometric]:
        raise InputError("the TIFF has too few channels for its colours")
    is_plain = page.compression not in IMAGE_KINDS and page.subsampling == (1, 1)
    if page.photometric == PHOTOMETRIC.YCBCR and not is_plain and not becomes_rgb(page):
        raise InputError("the TIFF's kind of YCbCr is not supported")


def _palette(page: Any, sample_type: str) -> Palette | None:
    """None beside further channels, such as alpha: then only the page's own tag holds it."""
    if page.samplesperpixel > 1:
        return None
    if sample_type not in ("uint8", "uint16"):
        raise InputError("the TIFF has a palette whose indices are signed or too wide")
    colours = page.colormap.T.astype(np.uint16)
    if colours.shape[1] != 3 or not len(colours):
        raise InputError("the TIFF's palette is damaged")
    # Writers widen an 8-bit palette by 257 or by 256, and some not at all.
    if colours.max() < 256:
        colours = colours.astype(np.uint8)
    elif not (colours % 257).any() or not (colours % 256).any():
        colours = (colours >> 8).astype(np.uint8)
    return Palette(colours.dtype.name, 3, colours.tobytes())


def extra_channels(page: Any) -> bytes:
    """The kind of each channel after the one of grey or the three of RGB."""
    is_rgb = page.photometric == PHOTOMETRIC.RGB or becomes_rgb(page)
    count = page.samplesperpixel - (3 if is_rgb else 1)
    # Other readers show these as RGBA, so the fourth channel must stay exact.
    if is_rgb and count == 1 and tuple(page.extrasamples) in ((), (_COREL_ALPHA,)):
        return bytes([ALPHA])
    kinds = bytes(int(kind) if kind <= ALPHA else OTHER_BAND for kind in page.extrasamples)[:count]
    # Inks and the like come before the channels that the tag describes.
    fill = kinds.ljust if page.photometric <= PHOTOMETRIC.RGB else kinds.rjust
    return fill(count, bytes([OTHER_BAND]))


def layout_of(page: Any) -> Layout:
    sample_type = _check_samples(page)
    _check_colours(page)
    channels, extra = page.samplesperpixel, extra_channels(page)
    alpha = tuple(at for at, kind in enumerate(extra, channels - len(extra)) if kind != OTHER_BAND)
    has_indices = page.photometric == PHOTOMETRIC.PALETTE
    palette = _palette(page, sample_type) if has_indices else None
    is_mask = page.is_mask or page.photometric == PHOTOMETRIC.MASK
    # tifffile undoes a predictor under these, and libtiff does not: no bound would hold for both.
    is_in_doubt = page.predictor != 1 and page.compression in _WITHOUT_PREDICTOR
    exact = bool(has_indices or is_mask or is_in_doubt or page.bitspersample == 1)
    size = page.imagelength, page.imagewidth, channels
    layout = Layout(sample_type, 1, *size, alpha, exact, palette)
    layout.check_limits()
    return layout


def nodata_of(page: Any, sample_type: str) -> set[Nodata]:
    """Its own tag, and GDAL's list of a value for each band. Each counts for all bands here."""
    words = [str(page.tags.valueof(GDAL_NODATA, "")).replace(",", ".")]
    _, named, rest = str(page.tags.valueof("GDAL_METADATA", "")).partition('"NODATA_VALUES">')
    words += rest.partition("<")[0].split()[:256] if named else []
    values = set()
    for word in words:
        with contextlib.suppress(ValueError):
            values.add(float(word))
    return {Nodata(v, v) for v in values if np.isfinite(v) and can_hold(sample_type, v)}
