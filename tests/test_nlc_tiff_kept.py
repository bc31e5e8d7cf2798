"""TIFF files come back as other programs knew them: GDAL, ImageJ's layout, OME and libtiff."""

import io
import struct
import tracemalloc

import numpy as np
import pytest
import rasterio
import tifffile
from commands import run
from pictures import encoded, photo
from PIL import Image
from round_trips import largest_error, packed, round_trip
from test_nlc_files import DEEP, GREY, RGB, tiff
from test_nlc_tiff import first_page, with_tags, without_tag

import jsr
from jsr.format import container_file
from jsr.nlc.files import read_picture
from jsr.nlc.format2 import chunking

pytestmark = pytest.mark.usefixtures("here")

STACK = np.stack([np.roll(DEEP[..., 0], shift, axis=1) for shift in range(6)])
PLACES = {"StripOffsets", "StripByteCounts", "TileOffsets", "TileByteCounts", "SubIFDs"}


def geotiff(bands, overviews=(), mask=None, driver="GTiff", **options):
    count, height, width = bands.shape
    place = {"crs": "EPSG:32618", "transform": rasterio.Affine(30, 0, 1e5, 0, -30, 2e6)}
    with rasterio.MemoryFile() as memory:
        with memory.open(
            driver, width, height, count, dtype=bands.dtype, **place, **options
        ) as file:
            file.write(bands)
            file.update_tags(SENSOR="a test")
            file.set_band_description(1, "red")
            file.scales = [0.5] * count
            if mask is not None:
                file.write_mask(mask)
            if overviews:
                file.build_overviews(overviews)
        return memory.read()


def as_gdal_sees(data):
    with rasterio.MemoryFile(data) as memory, memory.open() as file:
        facts = file.profile, file.tags(), file.descriptions, file.scales, file.colorinterp
        return repr((*facts, file.overviews(1))), file.read(), file.read_masks()


def with_voids(dtype, nodata):
    """Valid samples lie on both sides of the nodata value, if the type has room."""
    bands = photo(80, 48).transpose(2, 0, 1).astype(np.float64) - 100
    bands = (np.abs(bands) if np.dtype(dtype).kind == "u" else bands).astype(dtype)
    bands[:, :9, :30] = nodata
    return bands


GEOTIFFS = {
    "bytes": lambda: geotiff(with_voids("uint8", 0), nodata=0),
    "signed": lambda: geotiff(with_voids("int16", 0), nodata=0, compress="lzw", predictor=2),
    "int32": lambda: geotiff(with_voids("int32", -9999), nodata=-9999, endianness="big"),
    "floats": lambda: geotiff(with_voids("float32", 0) / 3, nodata=0, compress="zstd", predictor=3),
    "float differences": lambda: geotiff(with_voids("float32", 1), compress="lzw", predictor=2),
    "lowest float": lambda: geotiff(with_voids("float32", -3.4e38), nodata=-3.4e38),
    "NaN": lambda: geotiff(with_voids("float64", np.nan), nodata=np.nan, interleave="band"),
    "overviews": lambda: geotiff(
        with_voids("uint16", 7), [2, 4], nodata=7, tiled=True, blockxsize=32, blockysize=32
    ),
    "mask": lambda: geotiff(with_voids("uint8", 0), [2], photo(80, 48)[..., 0] > 99, bigtiff="yes"),
    "cloud-optimised": lambda: geotiff(with_voids("int16", -1), driver="COG", blocksize=32),
    "sparse": lambda: geotiff(with_voids("int16", -1), nodata=-1, blockysize=1, sparse_ok=True),
    "nibbles": lambda: geotiff(with_voids("uint8", 0)[:1] // 12, nbits=4, compress="packbits"),
}


@pytest.mark.parametrize(("tau", "soft"), [(0, False), (2, False), (2, True)])
@pytest.mark.parametrize("name", GEOTIFFS)
def test_gdal_sees_the_same_geotiff(name, tau, soft):
    data = GEOTIFFS[name]()
    result, dropped = round_trip(data, tau, soft)
    (facts, bands, masks), (new_facts, new_bands, new_masks) = map(as_gdal_sees, (data, result))
    assert (new_facts, dropped) == (facts, [])
    np.testing.assert_array_equal(new_masks, masks)
    assert largest_error(new_bands, bands) <= tau * (1 + soft)


def test_overviews_and_masks_are_no_slices():
    info = jsr.nlc.info(packed(GEOTIFFS["mask"](), 0)[0])
    assert (info["shape"], info["images"]) == ([48, 80, 3], 4)


def test_nan_in_lerc_is_kept():
    data = geotiff(with_voids("float32", np.nan)[:1], compress="lerc_zstd")
    np.testing.assert_array_equal(as_gdal_sees(round_trip(data, 0)[0])[1], as_gdal_sees(data)[1])


def test_landsat_keeps_its_voids(corpus):
    data = (corpus / "instruments/rgb1.tif").read_bytes()
    (facts, bands, _), (new_facts, new_bands, _) = map(as_gdal_sees, (data, round_trip(data, 2)[0]))
    assert new_facts == facts and largest_error(new_bands, bands) == 2
    np.testing.assert_array_equal(new_bands == 0, bands == 0)


def pages_of_two_sizes():
    file = io.BytesIO()
    with tifffile.TiffWriter(file) as writer:
        for page in (GREY, RGB[:9], GREY[::-1]):
            writer.write(page, metadata=None, description=f"{page.sum()}")
    return file.getvalue()


def pyramid():
    file = io.BytesIO()
    with tifffile.TiffWriter(file, ome=True) as writer:
        writer.write(STACK, subifds=2, tile=(16, 16), compression="zlib")
        for step in (2, 4):
            writer.write(STACK[:, ::step, ::step], subfiletype=1)
    return file.getvalue()


KINDS = {
    "pages": lambda: tiff(STACK),
    "pages of two sizes": pages_of_two_sizes,
    "ImageJ": lambda: tiff(
        STACK.reshape(3, 2, 21, 33), imagej=True, byteorder=">", metadata={"Labels": [*"abcdef"]}
    ),
    "ImageJ behind one page": lambda: tiff(STACK, imagej=True, truncate=True),
    "OME": lambda: tiff(STACK.reshape(2, 3, 21, 33), ome=True, metadata={"axes": "TZYX"}),
    "OME pyramid": pyramid,
    "bilevel": lambda: tiff(GREY > 99),
    "CMYK": lambda: encoded(RGB, "TIFF", "CMYK"),
    "palette": lambda: encoded(RGB, "TIFF", "P"),
    "half floats": lambda: tiff(GREY.astype(np.float16) / 3),
}


def as_tifffile_sees(data):
    with tifffile.TiffFile(io.BytesIO(data)) as file:
        tags = [{t.name: repr(t.value) for t in p.tags if t.name not in PLACES} for p in file.pages]
        levels = [level for series in file.series for level in series.levels]
        facts = tags, file.imagej_metadata, [level.axes for level in levels]
        return facts, [level.asarray() for level in levels]


@pytest.mark.parametrize("tau", [0, 3])
@pytest.mark.parametrize("name", KINDS)
def test_tags_and_series_are_kept(name, tau):
    data = KINDS[name]()
    result, dropped = round_trip(data, tau)
    (facts, levels), (new_facts, new_levels) = map(as_tifffile_sees, (data, result))
    assert (new_facts, dropped) == (facts, [])
    most = 0 if name in ("bilevel", "palette") else tau
    assert all(largest_error(*pair) <= most for pair in zip(levels, new_levels, strict=True))


def test_frames_behind_one_page_keep_their_planes_in_order(monkeypatch):
    monkeypatch.setattr(chunking, "_BAND_BYTES", 1000)
    stack = STACK.reshape(2, 3, 21, 33)
    data = tiff(stack, truncate=True, photometric="rgb", planarconfig="separate", rowsperstrip=4)
    np.testing.assert_array_equal(tifffile.imread(io.BytesIO(round_trip(data, 0)[0])), stack)


def test_the_bound_holds_for_readers_that_differ_on_a_predictor():
    data = tiff(GREY, compression="packbits", predictor=2)
    result, _ = round_trip(data, 2)
    for read in (tifffile.imread, lambda file: np.asarray(Image.open(file))):
        assert largest_error(read(io.BytesIO(result)), read(io.BytesIO(data))) <= 2


def test_grey_that_names_no_colour_model_comes_back_so():
    data = without_tag(tiff(GREY), "PhotometricInterpretation")
    result, _ = round_trip(data, 0)
    assert "PhotometricInterpretation" not in first_page(result).tags
    np.testing.assert_array_equal(tifffile.imread(io.BytesIO(result)), GREY)
    assert "the colour model" in read_picture(data).dropped


def test_a_palette_with_alpha_stays_exact():
    data = encoded(RGB, "TIFF", "PA")
    before, after = (Image.open(io.BytesIO(each)) for each in (data, round_trip(data, 2)[0]))
    assert (after.mode, after.getpalette()) == ("PA", before.getpalette())
    assert after.tobytes() == before.tobytes()
    assert "ColorMap" in read_picture(data).dropped


def test_an_imagej_stack_stays_in_one_piece():
    result, _ = round_trip(KINDS["ImageJ"](), 0)
    assert result[first_page(result).dataoffsets[0] :].startswith(STACK.astype(">u2").tobytes())


def test_the_bound_is_on_the_signed_values_of_lab():
    lab = np.dstack([GREY, (GREY.astype(np.int8) // 9).view(np.uint8), GREY])
    result = tifffile.imread(io.BytesIO(round_trip(tiff(lab, photometric="cielab"), 4)[0]))
    assert largest_error(result[..., 1:].view(np.int8), lab[..., 1:].view(np.int8)) <= 4


@pytest.mark.parametrize("compression", ["group3", "group4"])
def test_a_fax_comes_back(compression):
    data = encoded(GREY > 99, "TIFF", compression=compression)
    result, dropped = round_trip(data, 0)
    assert dropped == [] and np.array_equal(Image.open(io.BytesIO(result)), GREY > 99)
    assert round_trip(with_tags(data, ImageLength=9), 0)[1] == ["surplus image data"]


def test_exif_directories_are_kept():
    exif = Image.Exif()
    exif[34665], exif[34853] = {36867: "2020:01:02 03:04:05"}, {1: "N"}
    result, dropped = round_trip(encoded(RGB, "TIFF", exif=exif.tobytes()), 1)
    kept = Image.open(io.BytesIO(result)).getexif()
    assert (kept.get_ifd(34665), kept.get_ifd(34853), dropped) == (exif[34665], exif[34853], [])


def test_pages_may_share_a_directory():
    plain = tiff(STACK[:2], metadata=None, extratags=[(65000, "I", 1, 0, False)])
    stand_in, shared = (
        struct.pack("<HHII", 65000, 4, 1, 0),
        struct.pack("<HHII", 34853, 4, 1, len(plain)),
    )
    data = plain.replace(stand_in, shared) + struct.pack("<HHHI4sI", 1, 1, 2, 2, b"N", 0)
    pages = tifffile.TiffFile(io.BytesIO(round_trip(data, 0)[0])).pages
    assert [page.tags["GPSTag"].value for page in pages] == [{"GPSLatitudeRef": "N"}] * 2


def test_a_private_tag_that_points_at_data_is_named_and_left_out():
    plain = tiff(GREY, extratags=[(65100, "I", 1, 0, True)])
    data = with_tags(plain + b"a vendor's own block", **{"65100": len(plain)})
    result, dropped = round_trip(data, 0)
    assert dropped == ["tag 65100", "trailing data"] and 65100 not in first_page(result).tags


@pytest.mark.parametrize("compression", ["zlib", "lzw", "zstd", "png", "jpeg2000"])
def test_no_message_is_a_librarys_own(compression):
    data = tiff(GREY, compression=compression)
    start = first_page(data).dataoffsets[0]
    with pytest.raises(jsr.InputError, match=r"^the TIFF is [a-zA-Z ,:]*$"):
        packed(data[:start] + b"\xfe" * 9 + data[start + 9 :], 0)


@pytest.mark.parametrize(
    "options", [{}, {"tile": (48, 48), "compression": "zlib"}, {"rowsperstrip": 7}]
)
def test_a_page_may_be_read_and_written_in_several_bands(monkeypatch, options):
    monkeypatch.setattr(chunking, "_BAND_BYTES", 3000)
    planes = np.ascontiguousarray(photo().transpose(2, 0, 1))
    result, _ = round_trip(tiff(planes, photometric="rgb", planarconfig="separate", **options), 0)
    np.testing.assert_array_equal(tifffile.imread(io.BytesIO(result)), planes)


def test_a_stack_never_lies_in_memory_whole(monkeypatch, here):
    monkeypatch.setattr(chunking, "_SAMPLES", 1 << 14)
    monkeypatch.setattr(chunking, "_DEPTH", 2)
    monkeypatch.setattr(container_file, "_SPOOL_BYTES", 1 << 16)
    monkeypatch.setattr(container_file, "_PIECE_BYTES", 1 << 16)
    stack = np.random.default_rng(0).integers(0, 60000, (40, 192, 192), np.uint16)
    tifffile.imwrite("a.tif", stack)
    tifffile.imwrite("warm.tif", stack[0])
    run("nlc", "pack", "warm.tif", "--tau", 0)
    run("nlc", "unpack", "warm.nlc", "-f")
    tracemalloc.start()
    try:
        run("nlc", "pack", "a.tif", "--tau", 0, "-j1")
        run("verify", "a.nlc", "-j1")
        run("nlc", "unpack", "a.nlc", "-o", "b.tif", "-j1")
        assert tracemalloc.get_traced_memory()[1] < 0.75 * stack.nbytes
    finally:
        tracemalloc.stop()
    np.testing.assert_array_equal(tifffile.imread("b.tif"), stack)
