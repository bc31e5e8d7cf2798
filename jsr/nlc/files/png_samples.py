"""A PNG's samples. libpng codes them, since Pillow would read 16-bit colour as 8-bit.

libpng passes over surplus data, bad transparency and bad palette indices, so those are found here.
"""

import logging
import re
import struct
import zlib
from typing import Any, NamedTuple

import imagecodecs
import numpy as np
from numpy.typing import NDArray

from jsr.errors import InputError, OutputError
from jsr.limits import check_samples
from jsr.nlc.files.bits import pack_bits
from jsr.nlc.files.png_chunks import SIGNATURE, chunk, chunks
from jsr.nlc.layout import Layout, Palette

SAMPLE_CHUNKS = {b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND"}
_CHUNK_ORDER = re.compile(rb"IHDR(PLTE)?(tRNS)?(IDAT)++IEND")
_HEADER = struct.Struct(">IIBBBBB")
_GREY, _RGB, _PALETTE, _GREY_ALPHA, _RGB_ALPHA = 0, 2, 3, 4, 6
_CHANNELS = {_GREY: 1, _RGB: 3, _PALETTE: 1, _GREY_ALPHA: 2, _RGB_ALPHA: 4}
#: For each pass of interlacing: its first column and row, and its steps across and down.
_ADAM7 = (
    (0, 0, 8, 8),
    (4, 0, 8, 8),
    (0, 4, 4, 8),
    (2, 0, 4, 4),
    (0, 2, 2, 4),
    (1, 0, 2, 2),
    (0, 1, 1, 2),
)
_INFLATE_STEP = 1 << 14

# It logs a warning for every interlaced file, which would reach stderr.
logging.getLogger("imagecodecs").addHandler(logging.NullHandler())


class _Header(NamedTuple):
    width: int
    height: int
    depth: int
    colour_type: int
    compression: int
    filtering: int
    interlaced: int

    @property
    def stretch(self) -> int:
        """What libpng multiplies grey samples by, to bring them to 8 bits."""
        return 255 // ((1 << min(self.depth, 8)) - 1)

    @property
    def inflated_bytes(self) -> int:
        pixel_bits, total = self.depth * _CHANNELS[self.colour_type], 0
        for left, top, across, down in _ADAM7 if self.interlaced else [(0, 0, 1, 1)]:
            if columns := len(range(left, self.width, across)):
                total += len(range(top, self.height, down)) * (1 + (columns * pixel_bits + 7) // 8)
        return total


def _has_surplus(stream: bytes, expected: int) -> bool:
    """Raises if the stream is short, before any memory is set aside for what the header claims."""
    inflate, size = zlib.decompressobj(), 0
    for start in range(0, len(stream), _INFLATE_STEP):
        size += len(inflate.decompress(stream[start : start + _INFLATE_STEP]))
        if size > expected or inflate.eof:
            break
    if size < expected or (size == expected and not inflate.eof):
        raise InputError("the PNG is cut short or damaged")
    return size > expected or bool(inflate.unused_data) or start + _INFLATE_STEP < len(stream)


def _decode(header: _Header, stream: bytes, transparent_colour: bytes = b"") -> NDArray[Any]:
    parts = [SIGNATURE, chunk(b"IHDR", _HEADER.pack(*header))]
    if transparent_colour:
        parts.append(chunk(b"tRNS", transparent_colour))
    step = 1 << 20  # libpng limits the length of a chunk.
    parts += (chunk(b"IDAT", stream[start : start + step]) for start in range(0, len(stream), step))
    return imagecodecs.png_decode(b"".join([*parts, chunk(b"IEND", b"")]))


def _indices(
    header: _Header, stream: bytes, palette: bytes, alpha: bytes
) -> tuple[NDArray[Any], Palette]:
    if not palette or len(palette) % 3 or len(alpha) > len(palette) // 3 or header.depth > 8:
        raise InputError("the PNG's palette or its transparency is damaged")
    table = np.frombuffer(palette, np.uint8).reshape(-1, 3)
    if alpha:
        table = np.column_stack([table, np.frombuffer(alpha.ljust(len(table), b"\xff"), np.uint8)])
    check_samples(header.width, header.height, table.shape[1])
    # Read as grey, the indices come stretched to 8 bits.
    indices = _decode(header._replace(colour_type=_GREY), stream) // header.stretch
    if int(indices.max()) >= len(table):
        raise InputError("the PNG is damaged: it uses colours that its palette lacks")
    return indices, Palette("uint8", table.shape[1], table.tobytes())


def read_samples(essentials: list[tuple[bytes, bytes]]) -> tuple[NDArray[Any], Layout, bool]:
    """From a file's `SAMPLE_CHUNKS`: its samples, and whether there is data to spare.

    A transparent colour becomes alpha, and grey of 1 to 4 bits is stretched to 8.
    """
    if not _CHUNK_ORDER.fullmatch(b"".join(name for name, _ in essentials)):
        raise InputError("the PNG is damaged: chunks are missing, repeated or out of order")
    bodies = dict(essentials)
    header = _Header(*_HEADER.unpack(bodies[b"IHDR"]))
    if header.colour_type not in _CHANNELS or header.depth not in (1, 2, 4, 8, 16):
        raise InputError("the PNG's header is damaged")
    channels, transparency = _CHANNELS[header.colour_type], bodies.get(b"tRNS", b"")
    check_samples(header.width, header.height, channels)
    stream = b"".join(body for name, body in essentials if name == b"IDAT")
    if not stream:
        raise InputError("the PNG is cut short or damaged")
    surplus = _has_surplus(stream, header.inflated_bytes) or bodies[b"IEND"]
    palette = None
    if header.colour_type == _PALETTE:
        samples, palette = _indices(header, stream, bodies.get(b"PLTE", b""), transparency)
    elif header.colour_type in (_GREY_ALPHA, _RGB_ALPHA):
        samples = _decode(header, stream)
    elif len(transparency) in (0, 2 * channels):
        samples = _decode(header, stream, transparency)
    else:
        raise InputError("the PNG's transparent colour is damaged")
    height, width, count = np.atleast_3d(samples).shape
    alpha, exact = (count - 1,) * (count in (2, 4)), bool(palette) or header.depth < 8
    return (
        samples,
        Layout(samples.dtype.name, 1, height, width, count, alpha, exact, palette),
        bool(surplus),
    )


def encode(samples: NDArray[Any]) -> tuple[bytes, bytes]:
    """The body of a header chunk, and whole data chunks, for samples of 8 or 16 bits."""
    # The buffer that imagecodecs would choose is too small for a narrow, noisy image.
    room = (samples.nbytes + len(samples)) * 5 // 4 + 1024
    try:
        plain = bytes(imagecodecs.png_encode(np.ascontiguousarray(samples), level=4, out=room))
    except (imagecodecs.PngError, ValueError) as error:
        raise OutputError("a PNG cannot hold an image of this size: write a .tif") from error
    parts = list(chunks(plain))
    return parts[0][1], b"".join(chunk(*part) for part in parts if part[0] == b"IDAT")


def encode_as(header_body: bytes, key: bytes, samples: NDArray[Any]) -> tuple[bytes, bytes]:
    """As `encode`, in the form that they were read from. `key` is the body of its tRNS chunk.

    If a transparent colour no longer says just what their alpha does, they keep that instead.
    """
    header = _Header(*_HEADER.unpack(header_body))._replace(interlaced=0)
    if samples.shape[2] > _CHANNELS[header.colour_type]:
        colour = (np.frombuffer(key, ">u2") & (1 << header.depth) - 1) * header.stretch
        if not np.array_equal((samples[..., :-1] == colour).all(axis=2), samples[..., -1] == 0):
            return encode(samples)
        samples = samples[..., :-1]
    if header.depth < 8:
        levels = samples // (1 if header.colour_type == _PALETTE else header.stretch)
        samples = pack_bits(levels, header.depth)
    return _HEADER.pack(*header), encode(samples)[1]
