"""The framing of a PNG file."""

import zlib
from collections.abc import Iterator

from jsr.errors import InputError

SIGNATURE = b"\x89PNG\r\n\x1a\n"
#: Stand in for a chunk's name.
TRAILING, DAMAGED_PROFILE = b"trailing data", b"damaged ICC profile"


def chunk(name: bytes, body: bytes) -> bytes:
    return len(body).to_bytes(4) + name + body + zlib.crc32(name + body).to_bytes(4)


def chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Names and bodies."""
    position, name = len(SIGNATURE), b""
    while name != b"IEND":
        end = position + 12 + int.from_bytes(data[position : position + 4])
        name, body = data[position + 4 : position + 8], data[position + 8 : end - 4]
        if data[position:end] == chunk(name, body) and name.isalpha():
            yield name, body
        elif name == b"iCCP" and end < len(data):  # The samples do not depend on it.
            yield DAMAGED_PROFILE, b""
        else:
            raise InputError("the PNG is cut short or damaged")
        position = end
    if position < len(data):
        yield TRAILING, b""
