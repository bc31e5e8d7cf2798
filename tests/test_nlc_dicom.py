"""DICOM files, read back with pydicom. The samples named here are those that its wheel holds."""

import io
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import pydicom
import pytest
import tifffile
from commands import read_tree, run, write_tree
from pictures import photo
from pydicom import uid
from pydicom.encaps import encapsulate
from round_trips import largest_error, packed, restored, round_trip

import jsr

pytestmark = pytest.mark.usefixtures("here")

SAMPLES = Path(pydicom.__file__).parent / "data" / "test_files"
NATIVE = [
    "CT_small.dcm",
    "MR_small_implicit.dcm",
    "MR_small_bigendian.dcm",
    "MR_small_padded.dcm",
    "ExplVR_BigEnd.dcm",
    "SC_rgb_small_odd.dcm",
    "SC_rgb_small_odd_big_endian.dcm",
    "SC_ybr_full_422_uncompressed.dcm",
    "rtdose.dcm",
    "liver_1frame.dcm",
]
COMPRESSED = [
    "MR_small_RLE.dcm",
    "MR_small_jp2klossless.dcm",
    "SC_rgb_jpeg_dcmtk.dcm",
    "image_dfl.dcm",
]
MARKS = {
    *("SOPInstanceUID", "ImageType", "SourceImageSequence", "DerivationDescription"),
    *("LossyImageCompression", "LossyImageCompressionRatio", "LossyImageCompressionMethod"),
}
FRAMES = np.stack([photo(40, 24, seed)[..., 0] for seed in range(3)]).astype(np.int16) * 4 - 400


def dicom(frames, syntax=uid.ExplicitVRLittleEndian, **elements):
    dataset = pydicom.Dataset()
    dataset.SOPClassUID, dataset.SOPInstanceUID = uid.CTImageStorage, "1.2.3"
    dataset.ImageType = ["ORIGINAL", "PRIMARY", "AXIAL"]
    dataset.set_pixel_data(frames, "MONOCHROME2", 12, generate_instance_uid=False)
    dataset.private_block(0x0009, "a vendor", create=True).add_new(1, "OB", b"secret")
    dataset.file_meta.TransferSyntaxUID = syntax
    for keyword, value in elements.items():
        dataset.add_new(keyword, "SS", value) if "Padding" in keyword else setattr(
            dataset, keyword, value
        )
    dataset.save_as(file := io.BytesIO(), enforce_file_format=True)
    return file.getvalue()


def read(data):
    return pydicom.dcmread(io.BytesIO(data))


def samples(dataset):
    return pydicom.pixels.pixel_array(dataset, raw=True)


def changed(before, after):
    # A group's length, which is retired, is no longer true once an element is added.
    names = {e.keyword for e in before if e.tag.element and after.get(e.tag) != e}
    return (names | {e.keyword for e in after if e.tag not in before}) - {"PixelData"}


@pytest.mark.parametrize("name", NATIVE)
def test_an_uncompressed_file_comes_back_byte_for_byte(name):
    data = (SAMPLES / name).read_bytes()
    assert round_trip(data, 0) == (data, [])


@pytest.mark.filterwarnings("ignore:The pixel data is", "ignore:Invalid value for VR UI")
@pytest.mark.parametrize("name", NATIVE[:-1] + COMPRESSED)
def test_only_the_marks_of_loss_change(name):
    data = (SAMPLES / name).read_bytes()
    before, after = read(data), read(round_trip(data, 2)[0])
    assert changed(before, after) <= MARKS and after.LossyImageCompression == "01"
    assert largest_error(samples(after), samples(before)) <= 2


@pytest.mark.parametrize("name", COMPRESSED)
def test_a_compressed_file_comes_back_uncompressed(name):
    data = (SAMPLES / name).read_bytes()
    before, after = read(data), read(round_trip(data, 0)[0])
    assert after.file_meta.TransferSyntaxUID == uid.ExplicitVRLittleEndian
    assert not changed(before, after) and largest_error(samples(after), samples(before)) == 0


@pytest.mark.parametrize(
    ("syntax", "encode"),
    [
        (uid.JPEGLSLossless, imagecodecs.jpegls_encode),
        (
            uid.JPEGLosslessSV1,
            lambda a: imagecodecs.jpeg8_encode(a, lossless=True, bitspersample=12),
        ),
    ],
)
def test_signed_frames_in_a_codec_that_has_no_sign(syntax, encode):
    pixels = encapsulate([bytes(encode(frame.view(np.uint16) & 4095)) for frame in FRAMES])
    result, _ = round_trip(dicom(FRAMES, syntax, PixelData=pixels), 0)
    np.testing.assert_array_equal(read(result).pixel_array, FRAMES)


@pytest.mark.parametrize(
    ("syntax", "encode", "options", "mark"),
    [
        (uid.JPEGLSNearLossless, imagecodecs.jpegls_encode, {"level": 2}, "01"),
        (uid.JPEGLSNearLossless, imagecodecs.jpegls_encode, {"level": 0}, None),
        (uid.JPEG2000, imagecodecs.jpeg2k_encode, {"reversible": False}, "01"),
        (uid.JPEG2000, imagecodecs.jpeg2k_encode, {"reversible": True}, None),
    ],
)
def test_an_earlier_loss_is_not_hidden_by_decompressing(syntax, encode, options, mark):
    frames = (FRAMES + 400).astype(np.uint16)
    dataset = read(dicom(frames))
    dataset.file_meta.TransferSyntaxUID = syntax
    dataset.PixelData = encapsulate([bytes(encode(frame, **options)) for frame in frames])
    dataset.save_as(file := io.BytesIO())
    assert read(round_trip(file.getvalue(), 0)[0]).get("LossyImageCompression") == mark


def test_a_lossy_result_is_marked_as_the_standard_requires():
    earlier = {"LossyImageCompressionRatio": "9", "LossyImageCompressionMethod": "ISO_10918_1"}
    archive, _ = packed(dicom(FRAMES, **earlier), 2)
    quick, soft = read(restored(archive)), read(restored(archive, soft=True))
    assert (quick.LossyImageCompression, quick.ImageType) == ("01", ["DERIVED", "PRIMARY", "AXIAL"])
    assert quick.LossyImageCompressionMethod == ["ISO_10918_1", "JSR_NLC"]
    assert quick.LossyImageCompressionRatio[0] == 9 and quick.LossyImageCompressionRatio[1] > 2
    assert quick.SourceImageSequence[0].ReferencedSOPInstanceUID == "1.2.3"
    assert len({"1.2.3", quick.SOPInstanceUID, soft.SOPInstanceUID}) == 3
    for result in (quick, soft):
        assert result.SOPInstanceUID.is_valid
        assert result.file_meta.MediaStorageSOPInstanceUID == result.SOPInstanceUID


@pytest.mark.parametrize("soft", [False, True])
@pytest.mark.parametrize(("low", "high"), [(-2000, -2000), (-8, 12)])
def test_padding_stays_padding_and_nothing_else_becomes_it(low, high, soft):
    frames = FRAMES.copy()
    frames[:, :5] = low
    data = dicom(frames, PixelPaddingValue=low, PixelPaddingRangeLimit=high)
    result = read(round_trip(data, 6, soft)[0]).pixel_array
    padding = (low <= frames) & (frames <= high)
    np.testing.assert_array_equal((low <= result) & (result <= high), padding)
    assert (result[padding] == frames[padding]).all()
    assert 0 < largest_error(result, frames) <= 6 * (1 + soft)


def test_a_file_that_uses_its_spare_bits_stays_exact():
    data = dicom(FRAMES, PixelData=(FRAMES & 4095).tobytes())
    assert round_trip(data, 5) == (data, [])


def test_the_commands_take_dicom_files_with_and_without_a_suffix():
    files = write_tree({"in/a.dcm": dicom(FRAMES), "in/IM0001": dicom(FRAMES[0])})
    run("nlc", "pack", "-r", "in", "in/IM0001", "--tau", 0, "--rm")
    np.testing.assert_array_equal(jsr.nlc.unpack(Path("in/a.nlc").read_bytes()), FRAMES)
    assert "the DICOM elements" in run("nlc", "unpack", "in/a.nlc", "-o", "b.tif").stderr
    np.testing.assert_array_equal(tifffile.imread("b.tif"), FRAMES)
    run("nlc", "unpack", "-r", "in", "--rm")
    assert read_tree("in") == files


@pytest.mark.parametrize(
    ("name", "message"), [("MR_truncated.dcm", "cut short"), ("rtplan.dcm", "holds no image")]
)
def test_what_is_no_whole_image_is_refused(name, message):
    with pytest.raises(jsr.InputError, match=message):
        packed((SAMPLES / name).read_bytes(), 0)


def test_only_packing_needs_pydicom(monkeypatch):
    data = dicom(FRAMES)
    archive, _ = packed(data, 0)
    monkeypatch.setitem(sys.modules, "pydicom", None)
    monkeypatch.delitem(sys.modules, "jsr.nlc.files.dicom")
    monkeypatch.delattr("jsr.nlc.files.dicom")
    assert restored(archive) == data
    with pytest.raises(jsr.InputError, match=r"jsr-jpeg\[dicom\]"):
        packed(data, 0)
