"""PGM and PPM, with samples left on their own scale whatever the maximum value is."""

import codecs
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jsr.errors import InputError
from jsr.format.fields import FieldReader, varint
from jsr.limits import check_samples
from jsr.nlc.layout import Layout
from jsr.nlc.picture import Metadata, Picture
from jsr.nlc.source import Image, Source

#: Editors save a plain file with a byte-order mark, and Windows PowerShell as UTF-16.
START = re.compile(rb"P[2356][\s#]|\xef\xbb\xbfP[23]|(\xff\xfe)?P\0[23]\0|(\xfe\xff)?\0P\0[23]")
_COMMENT = re.compile(rb"#[^\r\n]*")
_GAP = rb"(?:\s|#[^\r\n]*+)++"
_HEADER = re.compile(rb"P([2356])" + (_GAP + rb"(\d{1,10})") * 3 + rb"\s")


def _plain_samples(text: bytes) -> np.ndarray:
    words = _COMMENT.sub(b"", text).split()
    if not all(word.isdigit() and len(word) < 10 for word in words):
        raise InputError("the PGM or PPM is damaged, or holds more than one image")
    return np.array([int(word) for word in words], np.int64)


def _as_utf8(data: bytes) -> bytes:
    start = data.removeprefix(codecs.BOM_UTF16_LE).removeprefix(codecs.BOM_UTF16_BE)
    if 0 not in start[:2]:
        return data.removeprefix(codecs.BOM_UTF8)
    try:
        return start.decode("utf-16-le" if start[0] else "utf-16-be").encode()
    except UnicodeError as error:
        raise InputError(
            "the PGM or PPM is cut short, or is not the UTF-16 that it seems"
        ) from error


def read(data: bytes) -> Source:
    """Its metadata is the maximum value, then a line for each comment."""
    data = _as_utf8(data)
    header = _HEADER.match(data)
    if not header or not 0 < int(header[4]) < 65536:
        raise InputError("the PGM or PPM header is damaged")
    kind, width, height, maximum = map(int, header.groups())
    channels = 3 if kind in (3, 6) else 1
    count = height * width * channels
    check_samples(width, height, channels)
    stored = np.dtype(">u2" if maximum > 255 else "u1")
    body = data[header.end() :]
    if kind < 5:
        values = _plain_samples(body)
    else:
        values = np.frombuffer(body, stored, min(count, len(body) // stored.itemsize))
    if len(values) < count or not count:
        raise InputError("the PGM or PPM is cut short")
    if len(values) > count or (kind >= 5 and body[values.nbytes :].strip()):
        raise InputError(
            "the PGM or PPM has more after its image: only single images can be packed"
        )
    # After a header that ends in CR LF, every sample would be read one byte early.
    if kind >= 5 and len(body) > values.nbytes and body[:1].isspace():
        raise InputError("the PGM or PPM has spare white space, so its first sample is in doubt")
    if values.max() > maximum:
        raise InputError("the PGM or PPM has a sample above its maximum value")
    comments = b"".join(line + b"\n" for line in _COMMENT.findall(data if kind < 5 else header[0]))
    image = Image.holding(
        Layout(stored.name, 1, height, width, channels), values.astype(stored.name)
    )
    source = Source("pnm", [image], lambda _: varint(maximum) + comments)
    source.basics, source.particulars = (
        Metadata(maximum=maximum),
        {"comments"} if comments else set(),
    )
    return source


def write(metadata: bytes, samples: NDArray[Any]) -> bytes:
    reader = FieldReader(metadata)
    maximum, (height, width, channels) = reader.varint(65535), samples.shape
    header = b"P%d\n%s%d %d\n%d\n" % (
        6 if channels == 3 else 5,
        reader.rest(),
        width,
        height,
        maximum,
    )
    return header + samples.astype(">u2" if maximum > 255 else "u1").tobytes()


def write_picture(picture: Picture) -> tuple[bytes, list[str]]:
    metadata, samples = picture.metadata, np.atleast_3d(picture.samples)
    picture.check_plain("a PGM or PPM", may_have_alpha=False)
    maximum = max(metadata.maximum or np.iinfo(samples.dtype).max, int(samples.max()))
    kept = {
        "the ICC profile": metadata.icc_profile,
        "the colour space": metadata.png_chunks,
        "the orientation": metadata.orientation,
        "the resolution": any(metadata.resolution),
        "the nodata value": picture.nodata is not None,
    }
    return write(varint(maximum), samples), [name for name in kept if kept[name]]
