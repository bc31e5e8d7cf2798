"""PNG. libpng does the samples, since Pillow would read 16-bit colour as 8-bit."""

import struct
import zlib
from collections.abc import Iterator
from fractions import Fraction

import imagecodecs
from PIL import Image

from jsr.errors import InputError, OutputError
from jsr.limits import MAX_METADATA_BYTES, check_samples
from jsr.nlc.picture import ALPHA, CENTIMETRE, INCH, NO_UNIT, Metadata, Picture

SIGNATURE = b"\x89PNG\r\n\x1a\n"
_HEADER_END = 33
_ORIENTATION = 274
_SAMPLE_CHUNKS = {b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND"}
_COLOUR_CHUNKS = {b"gAMA", b"cHRM", b"sRGB", b"cICP"}
_CHUNK_NAMES = {b"tEXt": "text", b"zTXt": "text", b"iTXt": "text", b"tIME": "time stamp"}


def _chunk(name: bytes, body: bytes) -> bytes:
    return len(body).to_bytes(4) + name + body + zlib.crc32(name + body).to_bytes(4)


def _chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    position, name = len(SIGNATURE), b""
    while name != b"IEND":
        end = position + 12 + int.from_bytes(data[position : position + 4])
        name, body = data[position + 4 : position + 8], data[position + 8 : end - 4]
        if data[position:end] != _chunk(name, body):
            raise InputError("the PNG is cut short or damaged")
        yield name, body
        position = end
    if position < len(data):
        yield b"trailing", b""


def _read_metadata(name: bytes, body: bytes, metadata: Metadata) -> str | None:
    """Returns what is dropped, if anything."""
    if name == b"iCCP":
        inflate = zlib.decompressobj()
        metadata.icc_profile = inflate.decompress(
            body.partition(b"\0")[2][1:], MAX_METADATA_BYTES // 2
        )
        if not inflate.eof:
            raise InputError("the PNG's ICC profile is cut short or too large")
    elif name == b"pHYs":
        across, down, in_metres = struct.unpack(">IIB", body)
        divisor, unit = (100, CENTIMETRE) if in_metres else (1, NO_UNIT)
        metadata.resolution = (across, divisor, down, divisor, unit)
    elif name == b"eXIf":
        exif = Image.Exif()
        exif.load(body)
        orientation = exif.get(_ORIENTATION, 0)
        metadata.orientation = int(orientation) if orientation in range(1, 9) else 0
        return "Exif other than the orientation" if set(exif) - {_ORIENTATION} else None
    elif name in _COLOUR_CHUNKS:
        metadata.png_chunks += _chunk(name, body)
    else:
        return _CHUNK_NAMES.get(name, f"{name.decode('latin-1')} data")
    return None


def read(data: bytes) -> Picture:
    """A palette becomes RGB, a transparent colour becomes alpha, and 1 to 4 bits become 8."""
    metadata, dropped, essentials = Metadata(), [], [SIGNATURE]
    try:
        for name, body in _chunks(data):
            if name == b"acTL":
                raise InputError("the PNG is animated: only single images can be packed")
            if name == b"IHDR":
                check_samples(int.from_bytes(body[:4]), int.from_bytes(body[4:8]), 1)
            if name in _SAMPLE_CHUNKS:
                essentials.append(_chunk(name, body))
            else:
                dropped.append(_read_metadata(name, body, metadata))
        samples = imagecodecs.png_decode(b"".join(essentials))
    except (imagecodecs.PngError, struct.error, zlib.error, SyntaxError, ValueError) as error:
        raise InputError(f"the PNG is damaged: {error}") from error
    metadata.extra_channels = Picture.from_array(samples).metadata.extra_channels
    return Picture(samples, metadata, "png", sorted(set(filter(None, dropped))))


def _resolution_chunk(resolution: tuple[int, ...]) -> bytes:
    across, across_divisor, down, down_divisor, unit = resolution
    scale = {INCH: Fraction(10000, 254), CENTIMETRE: Fraction(100)}.get(unit, Fraction(1))
    counts = (Fraction(across, across_divisor) * scale, Fraction(down, down_divisor) * scale)
    whole = (min(round(count), 2**31 - 1) for count in counts)
    return _chunk(b"pHYs", struct.pack(">IIB", *whole, unit in (INCH, CENTIMETRE)))


def write(picture: Picture) -> tuple[bytes, list[str]]:
    metadata, samples = picture.metadata, picture.samples
    plain_channels = metadata.extra_channels in (b"", bytes([ALPHA])) and not metadata.white_is_zero
    if samples.dtype.name == "int16" or not plain_channels:
        raise OutputError("a PNG cannot hold these samples as they are: write a .tif")
    chunks = metadata.png_chunks
    if metadata.icc_profile:
        chunks += _chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc_profile))
    if all(metadata.resolution):
        chunks += _resolution_chunk(metadata.resolution)
    if metadata.orientation:
        entry = struct.pack(">HHIHxx", _ORIENTATION, 3, 1, metadata.orientation)
        chunks += _chunk(b"eXIf", b"MM\0*\0\0\0\x08\0\x01" + entry + bytes(4))
    try:
        plain = bytes(imagecodecs.png_encode(samples, level=4))
    except (imagecodecs.PngError, ValueError) as error:
        raise OutputError(f"a PNG cannot hold this image ({error}): write a .tif") from error
    lost = ["the maximum value"] if metadata.maximum not in (0, 255, 65535) else []
    return plain[:_HEADER_END] + chunks + plain[_HEADER_END:], lost
