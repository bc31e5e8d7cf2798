"""TIFF files that tifffile reads with a loss, a guess or only a line in its log."""

import io
import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile
from commands import run, write_tree
from pictures import encoded
from round_trips import plain_picture
from test_nlc_files import DEEP, GREY, RGB, RGBA, tiff

from jsr.errors import InputError, LimitError
from jsr.nlc.files import read_picture, write_picture
from jsr.nlc.picture import ALPHA, CENTIMETRE, Metadata, Picture

pytestmark = pytest.mark.usefixtures("here")

RAMP = np.tile(np.arange(256, dtype=np.uint16), (3, 1))


def first_page(data):
    return tifffile.TiffFile(io.BytesIO(data)).pages.first


def with_tags(data, **values):
    """A function in place of a value changes the value that is there."""
    stream = io.BytesIO(data)
    with tifffile.TiffFile(stream) as file:
        for name, value in values.items():
            tag = file.pages.first.tags[name]
            tag.overwrite(value(tag.value) if callable(value) else value)
    return stream.getvalue()


def with_entry(data, name, offset, field):
    start = first_page(data).tags[name].offset + offset
    return data[:start] + field + data[start + len(field) :]


def without_tag(data, name):
    return with_entry(data, name, 0, struct.pack("<H", 65000))


def stack_cut_before_its_second_page():
    data = tiff(np.stack([GREY] * 2), metadata=None)
    return data[: tifffile.TiffFile(io.BytesIO(data)).pages[1].offset]


def planar_ycbcr():
    planes, layout = RGB.transpose(2, 0, 1), [(65000, "H", 2, (1, 1), True)]
    data = tiff(
        planes, photometric="rgb", planarconfig="separate", compression="jpeg", extratags=layout
    )
    data = with_tags(data, PhotometricInterpretation=6)
    return with_entry(data, 65000, 0, struct.pack("<H", 530))


def missing_tile():
    def blank(values):
        return (*values[:-1], 0)

    data = tiff(GREY, tile=(16, 16), compression="zlib")
    return with_tags(data, TileOffsets=blank, TileByteCounts=blank)


REFUSED = {
    "cut stack": (stack_cut_before_its_second_page, "cut short"),
    "cut ImageJ stack": (
        lambda: tiff(np.stack([GREY] * 5), imagej=True, truncate=True)[:-700],
        "cut short",
    ),
    "missing tile": (missing_tile, "lacks some strips or tiles"),
    "cut JPEG strip": (
        lambda: with_tags(tiff(RGB, compression="jpeg"), StripByteCounts=lambda n: n[0] - 100),
        "cut short",
    ),
    "planar YCbCr": (planar_ycbcr, "kind of YCbCr"),
    "16 bits said to be 8": (
        lambda: with_tags(tiff(DEEP[..., 0].copy(), compression="png"), BitsPerSample=8),
        "deeper than it says",
    ),
    "no colour model": (
        lambda: without_tag(tiff(RGB), "PhotometricInterpretation"),
        "grey or colour",
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_tifffile_would_guess_at_is_refused(name):
    make, message = REFUSED[name]
    with pytest.raises(InputError, match=message):
        read_picture(make())


def test_huge_tiles_are_refused():
    data = with_tags(
        tiff(GREY, tile=(48, 48), compression="lzw"), TileWidth=2**16, TileLength=2**16
    )
    with pytest.raises(LimitError):
        read_picture(data)


NAMED = {
    "damaged tags": lambda: with_entry(
        tiff(GREY, iccprofile=bytes(200)), "InterColorProfile", 8, struct.pack("<I", 10**6)
    ),
    "trailing data": lambda: tiff(GREY) + b"a note",
    "surplus image data": lambda: with_tags(tiff(GREY, rowsperstrip=8), ImageLength=8),
    "Software": lambda: tiff(GREY, software="Microscope 3"),
    "PageNumber": lambda: tiff(GREY, extratags=[(297, "H", 2, (3, 9), True)]),
    "ImageDescription": lambda: with_entry(tiff(GREY), "Software", 0, struct.pack("<H", 270)),
    "XResolution": lambda: without_tag(tiff(GREY, resolution=(300, 300)), "YResolution"),
    "ColorMap": lambda: with_tags(tiff(GREY, colormap=RAMP * 257), PhotometricInterpretation=1),
    "ReferenceBlackWhite": lambda: tiff(RGB, extratags=[(532, "2I", 6, (16, 1, 235, 1) * 3, True)]),
    "palette indices": lambda: tiff(GREY, colormap=RAMP * 257),
}


@pytest.mark.parametrize("dropped", NAMED)
def test_what_is_passed_over_is_named(dropped):
    assert dropped in read_picture(NAMED[dropped]()).dropped


@pytest.mark.parametrize("compression", ["raw", "tiff_lzw", "packbits", "jpeg"])
def test_an_ordinary_file_drops_nothing(compression):
    for data in (encoded(RGB, "TIFF", compression=compression), tiff(RGB, bigtiff=True)):
        assert read_picture(data).dropped == []


def test_ycbcr_inside_jpeg_becomes_rgb():
    picture = read_picture(tiff(RGB, compression="jpeg"))
    assert np.abs(picture.samples.astype(int) - RGB).mean() < 4 and picture.dropped == []


@pytest.mark.parametrize(("scale", "kept"), [(1, 1), (256, 1), (257, 1), (255, 255)])
def test_a_palette_keeps_its_own_depth(scale, kept):
    samples = read_picture(tiff(GREY, colormap=RAMP * scale)).samples
    assert samples.itemsize == (1 if kept == 1 else 2)
    np.testing.assert_array_equal(samples[..., 1], GREY.astype(int) * kept)


def test_a_fourth_channel_that_others_show_as_alpha_is_alpha():
    data = tiff(RGBA, photometric="rgb")
    for variant in (without_tag(data, "ExtraSamples"), with_tags(data, ExtraSamples=999)):
        assert read_picture(variant).metadata.extra_channels == bytes([ALPHA])


def packed_rows(samples, depth):
    bits = samples.reshape(len(samples), -1, 1) >> np.arange(depth)[::-1] & 1
    return np.packbits(bits.reshape(len(samples), -1), axis=1).tobytes()


@pytest.mark.parametrize(
    ("depth", "order", "channels"),
    [(2, "<", 1), (4, ">", 3), (10, "<", 1), (12, ">", 1), (14, "<", 3)],
)
def test_an_odd_depth_comes_back(depth, order, channels):
    samples = DEEP[..., :channels].squeeze() >> (16 - depth)
    samples = samples.astype(np.uint8) if depth < 8 else samples
    rows, shell = packed_rows(samples, depth), tiff(samples, byteorder=order)
    shell = with_tags(shell, BitsPerSample=(depth,) * channels, StripByteCounts=len(rows))
    write_tree({"a.tif": shell[: first_page(shell).dataoffsets[0]] + rows})
    run("nlc", "pack", "a.tif", "--tau", 0)
    run("nlc", "unpack", "a.nlc", "-o", "b.tif")
    data = Path("b.tif").read_bytes()
    assert first_page(data).bitspersample == depth and rows in data


def test_no_other_file_is_opened(monkeypatch):
    planes = "".join(
        f'<TiffData FirstZ="{z}"><UUID FileName="{z}.tif">urn:uuid:{z}</UUID></TiffData>'
        for z in range(2)
    )
    description = (
        '<?xml version="1.0"?><OME UUID="urn:uuid:0"><Image><Pixels DimensionOrder="XYZCT" '
        f'SizeX="33" SizeY="21" SizeZ="2" SizeC="1" SizeT="1">{planes}</Pixels></Image></OME>'
    )
    data, opened = tiff(GREY, description=description, metadata=None), []
    start = tifffile.TiffFile.__init__

    def record(self, file, **options):
        opened.append(file)
        start(self, file, **options)

    monkeypatch.setattr(tifffile.TiffFile, "__init__", record)
    assert read_picture(data).dropped == ["ImageDescription"]
    assert len(opened) == 1


@pytest.mark.parametrize(
    "shape", [(1, 1), (5, 1), (1, 5), (5, 3), (5, 1, 1), (1, 1, 3), (3, 1, 2), (3, 4, 5), (4, 1, 4)]
)
def test_a_thin_image_keeps_its_shape(shape):
    samples = np.arange(np.prod(shape), dtype=np.uint8).reshape(shape)
    result = read_picture(write_picture(plain_picture(samples), "tiff")[0]).samples
    np.testing.assert_array_equal(np.atleast_3d(result), np.atleast_3d(samples), strict=True)


@pytest.mark.parametrize("fraction", [(2**32 - 1, 7), (4_000_000_001, 1_000_000), (1, 3000)])
def test_a_resolution_is_kept_exactly(fraction):
    metadata = Metadata(resolution=(*fraction, *fraction, CENTIMETRE))
    data, _ = write_picture(Picture(GREY, metadata, "tiff"), "tiff")
    assert read_picture(data).metadata == metadata
