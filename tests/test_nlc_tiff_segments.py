"""Strips and tiles that hold more than their TIFF says."""

import struct
import tracemalloc
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from commands import run, spawn, write_tree
from pictures import encoded
from test_nlc_files import GREY, RGB, tiff
from test_nlc_tiff import with_tags

from jsr.errors import InputError
from jsr.nlc.files import read_picture

pytestmark = pytest.mark.usefixtures("here")

BYTE_CODECS = [None, "zlib", "lzw", "packbits", "zstd", "lzma"]
IMAGE_CODECS = ["jpeg", "png", "jpeg2000", "jpegxl", "jpegxr", "webp", "lerc"]


def with_last_strip(data, strip):
    return with_tags(
        data + strip,
        StripOffsets=lambda old: (*old[:-1], len(data)),
        StripByteCounts=lambda old: (*old[:-1], len(strip)),
    )


def overwritten(data, mark, skip, field):
    start = data.index(mark) + skip
    return data[:start] + field + data[start + len(field) :]


def huge_jpeg(marker, **options):
    return overwritten(encoded(RGB, "JPEG", **options), marker, 5, struct.pack(">HH", 25000, 25000))


BLANK = np.zeros((1200, 1200, 3), np.uint8)
OVERSIZED = {
    "baseline": ("jpeg", lambda: huge_jpeg(b"\xff\xc0")),
    "progressive": ("jpeg", lambda: huge_jpeg(b"\xff\xc2", progressive=True)),
    "JPEG 2000": (
        "jpeg2000",
        lambda: overwritten(
            imagecodecs.jpeg2k_encode(RGB), b"\xff\x4f\xff\x51", 8, struct.pack(">II", 25000, 25000)
        ),
    ),
    "PNG": ("png", lambda: imagecodecs.png_encode(BLANK)),
    "JPEG XL": ("jpegxl", lambda: imagecodecs.jpegxl_encode(BLANK, lossless=True, effort=1)),
    "JPEG XR": ("jpegxr", lambda: imagecodecs.jpegxr_encode(BLANK)),
    "WebP": ("webp", lambda: imagecodecs.webp_encode(BLANK, method=0)),
    "LERC": ("lerc", lambda: imagecodecs.lerc_encode(BLANK)),
    "wrapped LERC": ("lerc", lambda: zlib.compress(BLANK)),
    "deflate": ("zlib", lambda: zlib.compress(BLANK)),
}


@pytest.mark.parametrize("name", OVERSIZED)
def test_an_oversized_strip_is_refused_before_it_is_decoded(name):
    compression, make = OVERSIZED[name]
    data = with_last_strip(tiff(RGB, compression=compression, rowsperstrip=16), make())
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="damaged"):
            read_picture(data)
        assert tracemalloc.get_traced_memory()[1] < BLANK.nbytes
    finally:
        tracemalloc.stop()


def test_a_damaged_png_strip_leaves_the_process_sound():
    strip = overwritten(imagecodecs.png_encode(GREY), b"IDAT", 200, b"????")
    write_tree({"a.tif": with_last_strip(tiff(GREY, compression="png"), strip)})
    program = "import gc, jsr.cli\ntry: jsr.cli.main()\nexcept SystemExit: gc.collect()"
    (line,) = spawn("-c", program, "nlc", "pack", "a.tif", "--tau", 0).stderr.splitlines()
    assert b"damaged" in line


def test_a_tile_cannot_claim_more_than_the_file_could_hold():
    data = tiff(RGB, compression="jpeg", tile=(48, 48))
    with pytest.raises(InputError, match="claims more"):
        read_picture(with_tags(data, TileWidth=24000, TileLength=24000))


@pytest.mark.parametrize("rows_per_strip", [16, 21])
@pytest.mark.parametrize("compression", BYTE_CODECS + IMAGE_CODECS)
def test_surplus_rows_count_as_dropped(compression, rows_per_strip):
    whole = tiff(RGB, compression=compression, rowsperstrip=rows_per_strip)
    before, after = read_picture(whole), read_picture(with_tags(whole, ImageLength=18))
    assert (before.dropped, after.dropped) == ([], ["surplus image data"])
    np.testing.assert_array_equal(after.samples, before.samples[:18])


@pytest.mark.parametrize("compression", [None, "zlib", "png"])
def test_surplus_rows_in_a_tile_count_as_dropped(compression):
    data = with_tags(tiff(GREY, compression=compression, tile=(32, 48)), TileLength=16)
    assert read_picture(with_tags(data, ImageLength=16)).dropped == ["surplus image data"]


def test_a_last_strip_that_is_filled_up_with_zeros_drops_nothing():
    strip = zlib.compress(GREY[16:].tobytes().ljust(16 * 33, b"\0"))
    picture = read_picture(with_last_strip(tiff(GREY, compression="zlib", rowsperstrip=16), strip))
    assert (picture.samples.tolist(), picture.dropped) == (GREY.tolist(), [])


def test_a_source_with_surplus_rows_is_not_removed():
    write_tree({"a.tif": with_tags(tiff(GREY), ImageLength=10)})
    run("nlc", "pack", "a.tif", "--tau", 0, "--rm", status=1)
    assert Path("a.tif").exists()
