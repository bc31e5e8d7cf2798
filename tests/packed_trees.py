"""A small collection, and its packed form, for the tests of the view and its two faces."""

import functools
import os

from forgery import with_section
from jpeg_kinds import noise, with_thumbnail
from pictures import photo_jpeg

import jsr


@functools.cache
def original(seed=0):
    """Its prefix, with a thumbnail, is a few pages long, and so is its scan."""
    host = photo_jpeg(320, 240, seed, quality=95, comment=noise(9000).replace(b"\xff", b"x"))
    return with_thumbnail(host, photo_jpeg(64, 48, seed + 100))


@functools.cache
def archive(seed=0, suffix=".jpg"):
    return jsr.pack(original(seed), level="fast", suffix=suffix)


def first_scan(data):
    """For a JPEG of one scan of three components, with no later image."""
    return data.rindex(b"\xff\xda\x00\x0c") + 14


def with_wrong_hash(seed=0):
    """It passes its checksum and its prefix is right, but any decode of it fails."""
    return with_section(archive(seed), -1, lambda signs: signs[:-40] + bytes(40))


def with_flipped_byte(seed=0):
    data = bytearray(archive(seed))
    data[len(data) // 2] ^= 1
    return bytes(data)


def fill(top, files):
    for name, data in files.items():
        (top / name).parent.mkdir(parents=True, exist_ok=True)
        (top / name).write_bytes(data)
    return top


def replace(path, data):
    """As jsr writes a file: under another name first."""
    path.with_name("new").write_bytes(data)
    os.replace(path.with_name("new"), path)  # noqa: PTH105
