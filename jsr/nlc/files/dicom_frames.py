"""The frames of a DICOM file whose pixel data is compressed."""

from collections.abc import Callable
from typing import Any

import imagecodecs
import numpy as np
from numpy.typing import NDArray
from pydicom import Dataset, uid
from pydicom.encaps import encapsulate
from pydicom.pixels.decoders.base import get_decoder
from pydicom.pixels.utils import as_pixel_options

from jsr.errors import InputError
from jsr.nlc.files import embedded
from jsr.nlc.layout import Layout

_JPEG_XL = ("1.2.840.10008.1.2.4.110", "1.2.840.10008.1.2.4.112")
_LOSSY_JPEG = (uid.JPEGBaseline8Bit, uid.JPEGExtended12Bit)
_DECODERS: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(uid.JPEGLSTransferSyntaxes, imagecodecs.jpegls_decode),
    **dict.fromkeys(uid.JPEG2000TransferSyntaxes, imagecodecs.jpeg2k_decode),
    **dict.fromkeys(_JPEG_XL, imagecodecs.jpegxl_decode),
}


def check_syntax(syntax: uid.UID) -> None:
    if syntax not in (*_DECODERS, *uid.JPEGTransferSyntaxes, uid.RLELossless):
        raise InputError(f"the DICOM file's compression ({syntax.name}) is not supported")


def is_lossy(syntax: uid.UID, frame: bytes) -> bool:
    """Some transfer syntaxes allow loss but do not need it. Then the frame's own header says."""
    if syntax == uid.JPEGLSNearLossless and (scan := frame.find(b"\xff\xda")) >= 0:
        return frame[scan + 5 + 2 * frame[scan + 4]] > 0  # NEAR: T.87 C.2.3.
    if syntax in (uid.JPEG2000, uid.HTJ2K) and (style := frame.find(b"\xff\x52\0")) >= 0:
        return frame[style + 13] == 0  # The irreversible wavelet: T.800 A.6.1.
    return syntax in _LOSSY_JPEG


def colour_model(dataset: Dataset, syntax: uid.UID, first_frame: bytes) -> str:
    """That of the decoded frames. JPEG's are not converted, since that would round them again."""
    stated = str(dataset.PhotometricInterpretation)
    if syntax in _LOSSY_JPEG and stated == "RGB" and first_frame[6:11] == b"JFIF\0":
        return "YBR_FULL"
    return {"YBR_ICT": "RGB", "YBR_RCT": "RGB", "YBR_FULL_422": "YBR_FULL"}.get(stated, stated)


def _decode(data: bytes, dataset: Dataset, syntax: uid.UID, frame_bytes: int) -> NDArray[Any]:
    if syntax == uid.RLELossless:
        options = as_pixel_options(dataset, number_of_frames=1, extended_offsets=None)
        return get_decoder(syntax).as_array(encapsulate([data]), raw=True, **options)[0]
    if syntax in uid.JPEGTransferSyntaxes:
        space = "RGB" if embedded.jpeg_shape(data, frame_bytes)[2] == 3 else None
        return imagecodecs.jpeg_decode(data, colorspace=space, outcolorspace=space)
    return embedded.decode(_DECODERS[syntax], data, frame_bytes)


def decode_frame(data: bytes, dataset: Dataset, syntax: uid.UID, layout: Layout) -> NDArray[Any]:
    """Rows, columns and channels."""
    dtype, shape = np.dtype(layout.sample_type), layout.shape[1:]
    frame = np.atleast_3d(_decode(data, dataset, syntax, int(np.prod(shape)) * dtype.itemsize))
    if frame.shape != shape or frame.itemsize > dtype.itemsize:
        raise InputError("the DICOM file is damaged: a frame is not of the size that it states")
    stored = int(dataset.get("BitsStored") or 8 * dtype.itemsize)
    # Most codecs know no signed samples.
    if dtype.kind == "i" and frame.dtype.kind == "u" and not int(frame.max()) >> stored:
        spare = 8 * dtype.itemsize - stored
        frame = frame.astype(dtype) << spare >> spare
    elif dtype.kind == "u" and frame.dtype.kind == "i":
        frame = frame.astype(dtype) & (1 << stored) - 1
    return frame.astype(dtype)
