"""PNG files that libpng reads with a loss, a guess or a warning."""

import io
import struct
import zlib

import numpy as np
import pytest
from commands import spawn, write_tree
from pictures import encoded, photo
from PIL import Image
from round_trips import plain_picture, round_trip

from jsr.errors import InputError
from jsr.nlc.files import read_picture, write_picture
from jsr.nlc.files.png_chunks import chunks
from jsr.nlc.picture import CENTIMETRE, NO_UNIT, Metadata, Picture

pytestmark = pytest.mark.usefixtures("here")

ROWS = b"\0\1\2\0\3\4"
STREAM = zlib.compress(ROWS)


def chunk(name, body):
    return len(body).to_bytes(4) + name + body + zlib.crc32(name + body).to_bytes(4)


def png(before=b"", after=b"", stream=STREAM, size=(2, 2), depth=8, kind=0, interlaced=0):
    header = chunk(b"IHDR", struct.pack(">IIBBBBB", *size, depth, kind, 0, 0, interlaced))
    body = header + before + chunk(b"IDAT", stream) + after
    return b"\x89PNG\r\n\x1a\n" + body + chunk(b"IEND", b"")


def interlaced(grey):
    starts = [(0, 0), (0, 4), (4, 0), (0, 2), (2, 0), (0, 1), (1, 0)]
    steps = [(8, 8), (8, 8), (8, 4), (4, 4), (4, 2), (2, 2), (2, 1)]
    passes = [
        grey[y::down, x::across] for (y, x), (down, across) in zip(starts, steps, strict=True)
    ]
    rows = b"".join(b"\0" + row.tobytes() for part in passes if part.size for row in part)
    return png(stream=zlib.compress(rows), size=grey.shape[::-1], interlaced=1)


@pytest.mark.parametrize("shape", [(1, 1), (2, 5), (9, 3), (17, 20)])
def test_interlaced_files_are_read_whole(shape):
    grey = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    picture = read_picture(interlaced(grey))
    assert (picture.samples.tolist(), picture.dropped) == (grey.tolist(), [])


def test_libpng_prints_nothing():
    write_tree({"a.png": interlaced(np.zeros((9, 9), np.uint8))})
    assert spawn("-m", "jsr", "nlc", "pack", "-q", "--tau", 0, "a.png").stderr == b""


def test_gamma_and_significant_bits_leave_samples_alone():
    picture = read_picture(png(chunk(b"gAMA", (20000).to_bytes(4)) + chunk(b"sBIT", b"\4")))
    assert (picture.samples.tolist(), picture.dropped) == ([[1, 2], [3, 4]], ["sBIT data"])


@pytest.mark.parametrize(
    ("depth", "row", "key", "expected"),
    [(2, b"\x60", 2, [[85, 255], [170, 0]]), (16, b"\1\2\3\4", 258, [[258, 0], [772, 65535]])],
)
def test_a_transparent_colour_becomes_alpha(depth, row, key, expected):
    stream = zlib.compress(b"\0" + row)
    data = png(chunk(b"tRNS", key.to_bytes(2)), stream=stream, size=(2, 1), depth=depth)
    assert read_picture(data).samples.tolist() == [expected]


def parts(data):
    return [part for part in chunks(data) if part[0] != b"IDAT"]


@pytest.mark.parametrize("tau", [0, 3])
@pytest.mark.parametrize("bits", [1, 2, 4, 8])
def test_a_palette_stays_a_palette(bits, tau):
    image, file = Image.fromarray(photo(33, 21)).quantize(2**bits), io.BytesIO()
    image.save(file, "PNG", bits=bits, transparency=1)
    result, dropped = round_trip(file.getvalue(), tau)
    assert (parts(result), dropped) == (parts(file.getvalue()), [])
    np.testing.assert_array_equal(Image.open(io.BytesIO(result)), image)


ANCILLARY = {
    b"sBIT": b"\4",
    b"mDCV": bytes(range(24)),
    b"cLLI": bytes(range(8)),
    b"iCCP": b"a profile that is not one\0\0junk",
    b"tEXt": b"Title\0A scan",
    b"iTXt": b"XML:com.adobe.xmp\0\0\0\0\0<x/>",
    b"prVt": b"safe to copy",
}


@pytest.mark.parametrize("tau", [0, 3])
def test_chunks_are_kept_in_their_places(tau):
    before = b"".join(chunk(*part) for part in ANCILLARY.items())
    data = png(before, after=chunk(b"tIME", bytes(7)))
    result, dropped = round_trip(data, tau)
    assert (parts(result), dropped) == (parts(data), [])
    assert result.index(b"prVt") < result.index(b"IDAT") < result.index(b"tIME")


def test_an_unknown_chunk_that_depends_on_the_samples_goes_if_they_change():
    data = png(chunk(b"prVT", b"a sum"))
    assert round_trip(data, 0)[1] == []
    result, dropped = round_trip(data, 1)
    assert dropped == ["prVT data"] and b"prVT" not in result


def test_a_profile_with_a_wrong_checksum_is_named():
    result, dropped = round_trip(png(chunk(b"iCCP", b"x\0\0abc")[:-1] + b"?"), 0)
    assert (parts(result), dropped) == (parts(png()), ["damaged ICC profile"])


@pytest.mark.parametrize(("depth", "row", "key"), [(2, b"\x60", 2), (16, b"\1\2\3\4", 258)])
def test_a_transparent_colour_comes_back(depth, row, key):
    stream = zlib.compress(b"\0" + row)
    data = png(chunk(b"tRNS", key.to_bytes(2)), stream=stream, size=(2, 1), depth=depth)
    result, _ = round_trip(data, 0)
    assert parts(result) == parts(data)
    np.testing.assert_array_equal(read_picture(result).samples, read_picture(data).samples)


def test_no_pixel_moves_into_or_out_of_transparency():
    grey = photo()[..., 0]
    result, _ = round_trip(encoded(grey, "PNG", transparency=int(grey[9, 9])), 4)
    alpha = np.asarray(Image.open(io.BytesIO(result)).convert("LA"))[..., 1]
    np.testing.assert_array_equal(alpha == 0, grey == grey[9, 9])


REFUSED = {
    "index past the palette": png(chunk(b"PLTE", bytes(6)), kind=3),
    "alpha past the palette": png(chunk(b"PLTE", bytes(15)) + chunk(b"tRNS", bytes(9)), kind=3),
    "short transparent colour": png(chunk(b"tRNS", b"\2")),
    "late transparent colour": png(after=chunk(b"tRNS", b"\0\2")),
    "unknown critical chunk": png(chunk(b"CgBI", bytes(4))),
    "missing rows": png(size=(30000, 30000)),
    "wrong checksum": png(stream=STREAM[:-1] + b"x"),
    "no checksum": png(stream=STREAM[:-4]),
    "no samples": png(stream=b""),
    "no width": png(size=(0, 2)),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_libpng_would_guess_at_is_refused(name):
    with pytest.raises(InputError, match="the PNG"):
        read_picture(REFUSED[name])


NAMED = {
    "more rows": (png(size=(2, 1)), "surplus image data"),
    "bytes after the stream": (png(stream=STREAM + b"note"), "surplus image data"),
    "a chunk after the stream": (png(after=chunk(b"IDAT", b"note")), "surplus image data"),
    "bytes after the end": (png() + b"note", "trailing data"),
    "a palette with RGB": (
        png(chunk(b"PLTE", bytes(6)), stream=zlib.compress(b"\0abc"), size=(1, 1), kind=2),
        "suggested palette",
    ),
    "two resolutions": (png(chunk(b"pHYs", bytes(9)) * 2), "a second pHYs chunk"),
    "cut Exif": (png(chunk(b"eXIf", b"MM\0*\0\0\0\x08\0\5abc")), "damaged Exif"),
    "an Exif thumbnail": (
        png(chunk(b"eXIf", b"MM\0*\0\0\0\x08\0\0\0\0\0\x0e" + bytes(6))),
        "Exif other than the orientation",
    ),
}


@pytest.mark.parametrize("name", NAMED)
def test_what_is_passed_over_is_named(name):
    data, dropped = NAMED[name]
    assert read_picture(data).dropped == [dropped]


@pytest.mark.parametrize("order", "<>")
def test_the_orientation_is_found_among_other_exif(order):
    exif = Image.Exif()
    exif.endian = order
    exif.update({271: "maker", 274: 6})
    picture = read_picture(encoded(photo(8, 8), "PNG", exif=exif))
    assert picture.metadata.orientation == 6
    assert picture.dropped == ["Exif other than the orientation"]


@pytest.mark.parametrize("shape", [(5000, 1), (20000, 2, 2), (1200, 1000)])
def test_noise_of_any_shape_is_written(shape):
    noise = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    picture = read_picture(write_picture(plain_picture(noise), "png")[0])
    np.testing.assert_array_equal(picture.samples, noise)
    assert picture.dropped == []


@pytest.mark.parametrize(
    ("resolution", "written", "lost"),
    [
        ((3, 2, 1, 1, NO_UNIT), (3, 1, 2, 1, NO_UNIT), []),
        ((10**8, 1, 10**8, 1, CENTIMETRE), (0, 0, 0, 0, 0), ["the resolution"]),
        ((1, 70, 1, 70, CENTIMETRE), (0, 0, 0, 0, 0), ["the resolution"]),
    ],
)
def test_a_resolution_is_written_truly_or_named(resolution, written, lost):
    picture = Picture(np.zeros((2, 2), np.uint8), Metadata(resolution=resolution), "tiff")
    data, named = write_picture(picture, "png")
    assert (read_picture(data).metadata.resolution, named) == (written, lost)
