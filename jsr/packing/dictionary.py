"""Deflate's preset dictionary for metadata. It is part of the format: it must not change."""

import functools

from jsr.jpeg.standard_tables import HUFFMAN, QUANTISATION


def _segment(marker: int, body: bytes) -> bytes:
    return bytes([0xFF, marker]) + (len(body) + 2).to_bytes(2) + body


def _quantisation(quality: int) -> bytes:
    """The DQT segments that libjpeg writes for a quality."""
    scale = 5000 // quality if quality < 50 else 200 - 2 * quality
    return b"".join(
        _segment(0xDB, bytes([number, *(min(max((s * scale + 50) // 100, 1), 255) for s in table)]))
        for number, table in enumerate(QUANTISATION)
    )


@functools.cache
def metadata_dictionary() -> bytes:
    tables = {name: bytes([name]) + table for name, table in HUFFMAN.items()}
    return b"".join(
        [
            *map(_quantisation, range(1, 101)),
            _segment(0xC4, b"".join(tables.values())),
            b"\xff\xd8" + _segment(0xE0, b"JFIF\0\1\1\0\0\1\0\1\0\0") + b"\xff\xdb\0\x43\0",
            bytes.fromhex("03012200021101031101"),
            *(_segment(0xC4, table) for table in tables.values()),
            _segment(0xDA, bytes.fromhex("03010002110311003f00")) + b"\xff\xd9",
        ]
    )
