"""Images in other formats inside a TIFF or DICOM file, which state a size of their own.

A decoder sets memory aside for whatever size it is told, so each is held to the room that the
outer file has for the image.
"""

import re
import struct
from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from jsr.errors import InputError
from jsr.nlc.files import png_chunks

#: The frame headers of JPEG and JPEG-LS.
_FRAME_MARKERS = {*range(0xC0, 0xD0), 0xF7} - {0xC4, 0xC8, 0xCC}
_START_OF_SCAN = 0xDA
#: Any marker that has a length.
_MARKER = re.compile(rb"\xff([\x02-\xcf\xda-\xfe])")
_JPEG_2000_START = re.compile(rb"\xff\x4f\xff\x51")
#: OpenJPEG takes about this many bytes for each tile of each component.
_TILE_COST = 4096
_SLACK = 1 << 20


def _too_large() -> InputError:
    return InputError("the file is damaged: a compressed part is far larger than its image")


def _room(expected_bytes: int) -> int:
    """Enough to find surplus rows, and to name them."""
    return 2 * expected_bytes + _SLACK


def jpeg_shape(data: bytes, expected_bytes: int) -> tuple[int, int, int]:
    """The height, width and channels of a JPEG or JPEG-LS image that is whole and not too large."""
    position, shapes = 0, []
    while (marker := _MARKER.search(data, position)) and marker[1][0] != _START_OF_SCAN:
        position = marker.end()
        if marker[1][0] in _FRAME_MARKERS:
            shapes.append(struct.unpack_from(">HHB", data, position + 3))
        position += int.from_bytes(data[position : position + 2])
    # libjpeg would make up the rest of an image that is cut short.
    if len(shapes) != 1 or data.find(b"\xff\xd9", position) < 0:
        raise InputError("the file is cut short or damaged: a JPEG inside it is not whole")
    height, width, channels = shapes[0]
    if (height or 65535) * (width or 65535) * channels > _room(expected_bytes):
        raise _too_large()
    return height, width, channels


def _check_jpeg_2000(data: bytes, room: int) -> None:
    """Its decoder does all the work before it looks at the buffer. T.800 A.5.1."""
    for start in _JPEG_2000_START.finditer(data):
        right, bottom, left, top, across, down, _, _, channels = struct.unpack_from(
            ">8IH", data, start.end() + 4
        )
        width, height = right - left, bottom - top
        tiles = -(-width // max(across, 1)) * -(-height // max(down, 1))
        if max(width * height, tiles * _TILE_COST // 16) * channels > room:
            raise _too_large()
        if start.start() == 0:
            break


def _check_png(data: bytes, room: int) -> None:
    name, width, height, _, colour_type = struct.unpack_from(">4sIIBB", data, 12)
    if name != b"IHDR" or width * height * (3 if colour_type & 2 else 1) > room:
        raise _too_large()


def decode(decoder: Callable[..., Any], data: bytes, expected_bytes: int) -> NDArray[Any]:
    """Runs one of imagecodecs' image decoders."""
    room = _room(expected_bytes)
    if data.startswith((b"\xff\x4f", b"\0\0\0\x0cjP")):
        _check_jpeg_2000(data, room)
    options = {"out": bytearray(room)}
    if data.startswith(png_chunks.SIGNATURE):
        _check_png(data, room)
        options = {}  # When its decoder fails, it frees a buffer that it was lent.
    try:
        samples: NDArray[Any] = decoder(data, **options)
    except ValueError as error:
        if "buffer is smaller" in str(error):
            raise _too_large() from error
        raise
    return samples


def inflate(decoder: Callable[..., Any], data: bytes, expected_bytes: int) -> bytes:
    """Runs one of imagecodecs' byte decoders. Some stop when the buffer is full, and some raise."""
    return bytes(decoder(data, out=_room(expected_bytes)))
