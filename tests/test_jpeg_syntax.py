"""The reader finds the right coefficients, and the writer gives the file back."""

import jpeglib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jpeg_builder import EOI, Frame, dnl, segment
from jpeg_kinds import INTACT, OTHERS, corrupted, modelled_kind
from pictures import arithmetic_jpeg, photo_jpeg

import jsr
from jsr.coding.catalogue import LEVELS
from jsr.jpeg.reader import find_start, read_jpeg
from jsr.jpeg.writer import JpegWriter
from jsr.support.plane import Plane


def round_trip(data):
    parsed = read_jpeg(data, find_start(data), whole=True)
    if parsed.layout is None:
        assert parsed.skeleton == data
    else:
        copies = [Plane(plane.coefficients.copy(), plane.steps) for plane in parsed.planes]
        assert JpegWriter(parsed.skeleton, parsed.layout).write(copies, len(data)) == data
    return parsed


def assert_holds(parsed, frame):
    for index, (plane, expected) in enumerate(zip(parsed.planes, frame.planes, strict=True)):
        rows, columns = frame.visible(index)
        np.testing.assert_array_equal(
            plane.coefficients[:rows, :columns], expected[:rows, :columns]
        )


LIBJPEG_FILES = {
    "4:2:0": lambda: photo_jpeg(101, 67),
    "4:2:2": lambda: photo_jpeg(101, 67, subsampling=1, optimize=True),
    "4:4:4": lambda: photo_jpeg(subsampling=0, quality=100),
    "grey": lambda: photo_jpeg(mode="L"),
    "restarts": lambda: photo_jpeg(restart_marker_blocks=2),
    "progressive": lambda: photo_jpeg(101, 67, progressive=True),
    "arithmetic": arithmetic_jpeg,
    "arithmetic progressive": lambda: arithmetic_jpeg(progressive=True),
}


@pytest.mark.parametrize("name", LIBJPEG_FILES)
def test_coefficients_match_libjpeg_and_need_no_quirks(name, tmp_path):
    data = LIBJPEG_FILES[name]()
    assert (b"\xff\xc9" in data or b"\xff\xca" in data) == ("arithmetic" in name)
    (tmp_path / "a.jpg").write_bytes(data)
    with jpeglib.version("9e"):
        theirs = jpeglib.read_dct(str(tmp_path / "a.jpg"))
        components = [blocks for blocks in (theirs.Y, theirs.Cb, theirs.Cr) if blocks is not None]
    parsed = round_trip(data)
    assert not any(parsed.layout.quirks)
    np.testing.assert_array_equal(parsed.planes[0].steps, theirs.qt[0].ravel())
    for plane, blocks in zip(parsed.planes, components, strict=True):
        rows, columns = blocks.shape[:2]
        np.testing.assert_array_equal(
            plane.coefficients[:rows, :columns], blocks.reshape(rows, columns, 64)
        )


@pytest.mark.parametrize("name", INTACT)
def test_every_coefficient_of_an_odd_file_is_read(name):
    frame, data = INTACT[name]()
    assert_holds(round_trip(data), frame)


@pytest.mark.parametrize(
    "kind", ["restarts", "progressive-restarts", "reconditioned", "final-zeros", "lowest-code"]
)
def test_libjpeg_agrees_with_the_arithmetic_builder(kind, tmp_path):
    frame, data = INTACT[f"arithmetic-{kind}"]()
    (tmp_path / "a.jpg").write_bytes(data)
    with jpeglib.version("9e"):
        theirs = jpeglib.read_dct(str(tmp_path / "a.jpg"))
        components = theirs.Y, theirs.Cb, theirs.Cr
    for blocks, plane in zip(components, frame.planes, strict=True):
        rows, columns = blocks.shape[:2]
        np.testing.assert_array_equal(blocks.reshape(rows, columns, 64), plane[:rows, :columns])


@pytest.mark.parametrize("name", [name for name in (*INTACT, *OTHERS) if name != "one-pixel"])
def test_every_kind_is_large_enough_to_be_modelled(name):
    for level in LEVELS:
        assert jsr.info(jsr.pack(modelled_kind(name), level=level))["reason"] is None


@pytest.mark.parametrize("false_dnl", [dnl(0), dnl(65535), segment(0xDC, b"\0\1\0")])
def test_an_unusable_dnl_leaves_the_height_alone(false_dnl):
    frame = Frame(16000, 9, ((1, 1),), scale=1)
    parsed = round_trip(frame.file()[:-2] + false_dnl + EOI)
    assert parsed.layout.late_height == 0
    assert_holds(parsed, frame)


def test_padding_blocks_keep_their_data():
    frame = Frame(17, 17)
    assert frame.planes[0][3].any()
    np.testing.assert_array_equal(round_trip(frame.file()).planes[0].coefficients, frame.planes[0])


def test_bits_that_no_scan_codes_are_left_out():
    frame = Frame(progressive=True, scale=60)
    luma = round_trip(frame.file(*frame.progression()[:7])).planes[0]
    assert list(luma.steps[:2]) == [8, 16]
    np.testing.assert_array_equal(
        luma.coefficients[:3, :5, 1], np.fix(frame.planes[0][:3, :5, 1] / 4)
    )


@pytest.mark.parametrize("restarts", [0, 4])
def test_reading_goes_on_after_a_corrupt_stretch(restarts):
    data = corrupted(photo_jpeg(256, 192, restart_marker_blocks=restarts), at=0.3)
    parsed = round_trip(data)
    assert len(parsed.layout.quirks[0]) > 0
    assert len(parsed.skeleton) - 630 + len(parsed.layout.quirks[0]) < len(data) / 20


def test_no_blocks_are_made_up_after_a_cut_arithmetic_scan_with_restarts():
    data = Frame(64, 640, arithmetic=True).file(restart_interval=1)
    layout = round_trip(data[: len(data) // 4]).layout
    assert layout.mcu_rows < 14
    assert len(layout.quirks[0]) < 20


@pytest.mark.parametrize(
    "name", ["restart-trails", "progressive-restarts", "arithmetic-progressive"]
)
def test_a_file_may_be_cut_anywhere(name):
    data = INTACT[name]()[1] if name in INTACT else OTHERS[name]()
    lengths = [len(round_trip(data[:end]).skeleton) for end in range(1, len(data))]
    assert max(lengths) < len(round_trip(data).skeleton) + 100


factors = st.tuples(st.integers(1, 4), st.integers(1, 4))
frames = st.builds(
    Frame,
    width=st.integers(1, 50),
    height=st.integers(1, 50),
    sampling=st.lists(factors, min_size=1, max_size=4).map(tuple),
    progressive=st.booleans(),
    arithmetic=st.booleans(),
    scale=st.sampled_from([1, 12, 150, 2000]),
    seed=st.integers(0, 99),
)
habits = st.fixed_dictionaries(
    {},
    optional={
        "restart_interval": st.integers(1, 5),
        "padding": st.text("01", min_size=7, max_size=7).map(lambda bits: lambda _: bits),
        "longest_band_run": st.integers(1, 5),
        "spare_zero_runs": st.integers(0, 4),
        "runs_past_end": st.booleans(),
        "conditioning": st.dictionaries(st.sampled_from([0x00, 0x10]), st.integers(0, 255)),
        "ending": st.sampled_from(["shortest", "zeros", "lowest"]),
    },
)


@settings(max_examples=150)
@given(frames, habits)
def test_any_frame_with_any_habits(frame, options):
    assert_holds(round_trip(frame.file(**options)), frame)


@pytest.fixture(scope="module")
def samples():
    return [make() for make in LIBJPEG_FILES.values()]


@settings(max_examples=1000)
@given(st.data())
def test_any_damage_comes_back(samples, data):
    damaged = bytearray(data.draw(st.sampled_from(samples)))
    patches = st.binary(max_size=6) | st.sampled_from(
        [b"\xff", b"\xff\xd3", b"\xff\xd9", bytes(20)]
    )
    for _ in range(data.draw(st.integers(1, 4))):
        # The frame's size is left alone: past the limits, a file is rightly refused.
        at = data.draw(st.integers(180, len(damaged)))
        damaged[at : at + data.draw(st.integers(0, 6))] = data.draw(patches)
    round_trip(bytes(damaged))
