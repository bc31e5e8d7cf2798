"""`jsr nlc` on image files."""

import hashlib
import io
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from commands import read_tree, reports, run, write_tree
from pictures import encoded, photo
from PIL import Image, ImageCms, PngImagePlugin

import jsr
from jsr.nlc.files import read_picture
from jsr.nlc.format1 import codec as first_format

pytestmark = pytest.mark.usefixtures("here")

RGB = photo(33, 21)
GREY = np.ascontiguousarray(RGB[..., 0])
RGBA = np.dstack([RGB, GREY[::-1]])
DEEP = RGBA.astype(np.uint16) * 251 + 7
SIGNED = GREY.astype(np.int16) * 100 - 12000
BANDS = np.dstack([DEEP, DEEP[..., 0]])


def tiff(array, **options):
    file = io.BytesIO()
    tifffile.imwrite(file, array, **options)
    return file.getvalue()


def png(array):
    return imagecodecs.png_encode(np.ascontiguousarray(array))


def pnm(kind, array, maximum):
    return f"P{kind} 33\n21 {maximum}\n".encode() + array.astype(f">u{array.itemsize}").tobytes()


def read(path):
    data = Path(path).read_bytes()
    if data.startswith(b"P"):
        kind, size, maximum, body = data.split(b"\n", 3)
        shape = [*map(int, size.split()[::-1]), *[3] * (kind == b"P6")]
        return np.frombuffer(body, ">u2" if int(maximum) > 255 else "u1").reshape(shape)
    return imagecodecs.png_decode(data) if data.startswith(b"\x89PNG") else tifffile.imread(path)


PALETTE = Image.fromarray(RGB).quantize(20)
FILES = {
    "grey.png": (png(GREY), GREY),
    "grey-alpha.png": (png(RGBA[..., 2:]), RGBA[..., 2:]),
    "rgba.PNG": (png(RGBA), RGBA),
    "rgb16.png": (png(DEEP[..., :3]), DEEP[..., :3]),
    "rgba16.png": (png(DEEP), DEEP),
    "bilevel.png": (encoded(GREY > 128, "PNG"), (GREY > 128) * np.uint8(255)),
    "rgb16.tif": (tiff(DEEP[..., :3], compression="lzw", byteorder=">"), DEEP[..., :3]),
    "rgba.tiff": (tiff(RGBA, photometric="rgb", extrasamples=[2], tile=(16, 16)), RGBA),
    "planar.tif": (tiff(RGB.transpose(2, 0, 1), photometric="rgb", planarconfig="separate"), RGB),
    "signed.tif": (tiff(SIGNED), SIGNED),
    "inverted.tif": (tiff(GREY, photometric="miniswhite"), GREY),
    "bands.tif": (tiff(BANDS, photometric="minisblack", planarconfig="contig"), BANDS),
    "grey.pgm": (pnm(5, GREY, 255), GREY),
    "12-bit.ppm": (pnm(6, DEEP[..., :3] >> 4, 4095), DEEP[..., :3] >> 4),
    "plain.pgm": (b"P2 33 21 255 " + " ".join(map(str, GREY.ravel())).encode(), GREY),
}


@pytest.mark.parametrize("tau", [0, 3])
@pytest.mark.parametrize("name", FILES)
def test_a_file_comes_back_within_tau_at_its_own_depth(name, tau):
    data, samples = FILES[name]
    write_tree({name: data})
    (report,) = reports("nlc", "pack", name, "--tau", tau)
    assert report["dropped"] == []
    run("nlc", "unpack", Path(name).with_suffix(".nlc"), "-o", "out/")
    result = read(f"out/{name}")
    result = result.transpose(1, 2, 0) if name == "planar.tif" else result
    assert (result.shape, result.dtype.name) == (samples.shape, samples.dtype.name)
    errors = np.abs(result.astype(int) - samples)
    assert errors.max() <= tau
    assert report["alpha"] == (samples.shape[2:] in ((2,), (4,)))
    assert not (report["alpha"] and errors[..., -1].any())


@pytest.mark.parametrize(
    ("name", "options"), [("a.png", {}), ("a.png", {"transparency": 3}), ("a.tif", {})]
)
def test_a_palette_image_is_unpacked_to_an_array_as_its_colours(name, options):
    PALETTE.save(name, **options)
    run("nlc", "pack", name, "--tau", 0)
    with Image.open(name) as image:
        expected = np.asarray(image.convert("RGBA" if options else "RGB"))
    np.testing.assert_array_equal(jsr.nlc.unpack(Path("a.nlc").read_bytes()), expected)


@pytest.mark.parametrize("output", ["b.png", "b.tif"])
@pytest.mark.parametrize("source", ["a.png", "a.tif"])
def test_profile_orientation_and_resolution_are_kept(source, output):
    profile, exif = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes(), Image.Exif()
    exif[274] = 3
    Image.fromarray(RGB).save(source, icc_profile=profile, exif=exif, dpi=(300, 150))
    assert "not kept" not in run("nlc", "pack", source, "--tau", 0).stderr
    run("nlc", "unpack", "a.nlc", "-o", output)
    np.testing.assert_array_equal(read(output), RGB)
    with Image.open(output) as image:
        assert image.info["icc_profile"] == profile
        assert image.getexif()[274] == 3
        assert tuple(map(float, image.info["dpi"])) == pytest.approx((300, 150), abs=0.02)


def test_dropped_data_is_named_and_keeps_the_source():
    write_tree({"a.png": png(RGB) + b"a note"})
    assert "not kept: trailing data" in run("nlc", "pack", "a.png", "--tau", 0).stderr
    assert "--allow-loss" in run("nlc", "pack", "a.png", "--tau", 0, "--rm", status=1).stderr
    assert Path("a.png").exists()


def test_what_another_kind_of_file_cannot_hold_is_named_and_keeps_the_archive():
    text = PngImagePlugin.PngInfo()
    text.add_text("Patient", "1")
    write_tree({"a.png": encoded(RGB, "PNG", pnginfo=text), "b.tif": tiff(GREY, description="x")})
    assert "not kept" not in run("nlc", "pack", "a.png", "b.tif", "--tau", 0).stderr
    assert "cannot hold text" in run("nlc", "unpack", "a.nlc", "-o", "c.tif").stderr
    messages = run("nlc", "unpack", "b.nlc", "-o", "c.png", "--rm", status=1).stderr
    assert "cannot hold ImageDescription" in messages and Path("b.nlc").exists()


def test_an_archive_in_format_1_counts_as_done_but_not_as_holding_more_than_it_does():
    data = tiff(GREY, description="notes")
    archive = first_format.pack(read_picture(data), 0, ".tif", hashlib.sha256(data).digest())
    write_tree({"a.tif": data, "a.nlc": archive})
    (report,) = reports("nlc", "pack", "a.tif", "--tau", 0)
    assert report["already_done"] and report["format"] == 1
    assert "ImageDescription" in run("nlc", "pack", "a.tif", "--tau", 0, "--rm", status=1).stderr
    run("nlc", "unpack", "a.nlc", "-o", "b.png")
    np.testing.assert_array_equal(read("b.png"), GREY)


def test_options_reach_the_archive():
    write_tree({"a.tif": tiff(GREY / np.float32(7)), "b.tif": tiff(GREY)})
    (report,) = reports("nlc", "pack", "a.tif", "--tau", 0.25, "--nodata", 12, "--level", "best")
    assert [report[key] for key in ("tau", "nodata", "level", "format")] == [0.25, 12, "best", 2]
    assert (
        "does not match"
        in run("nlc", "pack", "a.tif", "--tau", 0.25, "--nodata", 3, status=1).stderr
    )
    assert "whole number" in run("nlc", "pack", "b.tif", "--tau", 0.25, status=1).stderr
    assert "nodata" in run("nlc", "pack", "b.tif", "--tau", 1, "--nodata", -1, status=1).stderr
    assert "finite" in run("nlc", "pack", "b.tif", "--tau", "nan", status=2).stderr


def test_an_array_comes_out_as_a_file():
    stack = np.stack([GREY, GREY[::-1], GREY // 2]).astype(np.float32)
    write_tree({"a.nlc": jsr.nlc.pack(stack, 0, channels=False, nodata=-9999)})
    assert "3 slices of 33 x 21" in run("info", "a.nlc").stdout
    run("nlc", "unpack", "a.nlc")
    with tifffile.TiffFile("a.tif") as file:
        np.testing.assert_array_equal(file.asarray(), stack, strict=True)
        assert file.pages.first.nodata == -9999


def test_removing_a_source_after_lossy_coding_needs_force():
    write_tree({"a.png": png(RGB), "b.png": png(photo())})
    assert (
        "--rm needs --allow-loss"
        in run("nlc", "pack", "a.png", "--tau", 1, "--rm", status=2).stderr
    )
    run("nlc", "pack", "a.png", "--tau", 1, "--rm", "-f")
    run("nlc", "pack", "b.png", "--tau", 0, "--rm")
    assert sorted(read_tree()) == ["a.nlc", "b.nlc"]


def animation():
    return encoded(RGB, "PNG", save_all=True, append_images=[Image.fromarray(255 - RGB)])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: tiff(GREY.astype(np.complex64)), "complex64"),
        (lambda: tiff(GREY.astype(np.int64)), "int64"),
        (lambda: tiff(RGB)[:-100], "cut short"),
        (lambda: b"II*\0junk", "TIFF"),
        (animation, "animated"),
        (lambda: png(RGB)[:-40], "cut short"),
        (lambda: pnm(5, GREY, 255) * 2, "more after its image"),
        (lambda: pnm(5, GREY, 255)[:-1], "cut short"),
        (lambda: b"P5 65535 65535 255 x", "past the limit"),
        (lambda: encoded(RGB, "JPEG"), "it is a JPEG"),
    ],
)
def test_what_cannot_be_kept_whole_is_refused(make, message):
    files = write_tree({"a.tif": make()})
    assert message in run("nlc", "pack", "a.tif", "--tau", 1, status=1).stderr
    assert read_tree() == files


@pytest.mark.parametrize("output", ["b.png", "b.pgm", "b.jpg", "b.dcm"])
def test_samples_are_never_narrowed_on_the_way_out(output):
    write_tree({"a.nlc": jsr.nlc.pack(SIGNED, 1)})
    assert ".tif" in run("nlc", "unpack", "a.nlc", "-o", output, status=1).stderr
    assert not Path(output).exists()


def test_soft_decoding_states_its_bound():
    write_tree({"a.nlc": jsr.nlc.pack(GREY, 4)})
    assert "2 x tau = 8" in run("nlc", "unpack", "--soft", "a.nlc").stderr
    np.testing.assert_array_equal(
        read("a.png"), jsr.nlc.unpack(Path("a.nlc").read_bytes(), soft=True)
    )
    assert "2 x tau" in " ".join(run("nlc", "unpack", "--help").stdout.split())


def test_batches_verify_info_and_reruns():
    write_tree({"in/a.png": png(RGB), "in/a.tif": tiff(GREY), "in/notes.txt": b""})
    run("nlc", "pack", "-r", "in", "--tau", 2)
    assert all(report["already_done"] for report in reports("nlc", "pack", "-r", "in", "--tau", 2))
    assert "does not match" in run("nlc", "pack", "-r", "in", "--tau", 3, status=1).stderr
    assert [report["channels"] for report in reports("info", "-r", "in")] == [3, 1]
    run("nlc", "unpack", "-r", "in", "-o", "out")
    assert sorted(read_tree("out")) == ["out/a.png", "out/a.tif"]
    run("verify", "in/a.nlc")
    Path("in/a.nlc").write_bytes(Path("in/a.nlc").read_bytes()[:-1])
    assert "cut short" in run("verify", "-r", "in", status=1).stderr


def test_pipes():
    archive = run("nlc", "pack", "-", "--tau", 0, stdin=png(DEEP)).stdout_bytes
    result = run("nlc", "unpack", "-", stdin=archive).stdout_bytes
    np.testing.assert_array_equal(imagecodecs.png_decode(result), DEEP)
