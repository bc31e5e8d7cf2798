"""The bound and nodata for every type and shape of array, and what makes archives small."""

from fractions import Fraction

import imagecodecs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from pictures import encoded, photo
from PIL import Image
from round_trips import largest_error

import jsr
from jsr.nlc.format2 import chunking
from jsr.nlc.layout import SAMPLE_BYTES, Layout
from jsr.train.screenshots import render_screenshot

SHAPES = arrays.array_shapes(min_dims=1, max_dims=4, max_side=5)


@st.composite
def cases(draw, dtype):
    """An array whose samples crowd around its nodata value, if it has one; and a tau."""
    if dtype.kind == "f":
        finite = arrays.from_dtype(dtype, allow_nan=False, allow_infinity=False)
        tau = draw(st.just(0) | st.floats(0, 10) | st.floats(0, 1e308) | finite.map(abs).map(float))
        centre = float(draw(st.just(0) | finite))
        near = st.floats(-3, 3).map(lambda k: centre + k * min(tau, 1e300))
    else:
        low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
        tau = draw(st.integers(0, 5) | st.integers(0, high - low))
        centre = draw(st.sampled_from([low, 0, high]) | st.integers(low, high))
        near = st.integers(max(low, centre - 2 * tau - 2), min(high, centre + 2 * tau + 2))
    shape = draw(SHAPES)
    values = st.just(centre) | near | arrays.from_dtype(dtype).map(lambda value: value.item())
    with np.errstate(over="ignore"):
        array = draw(arrays.arrays(object, shape, elements=values)).astype(dtype)
    return array, tau, draw(st.sampled_from([None, centre]))


@pytest.mark.parametrize("name", SAMPLE_BYTES)
@settings(max_examples=40)
@given(st.data(), st.sampled_from(["normal", "best"]))
def test_the_bound_and_nodata_hold(name, data, level):
    array, tau, nodata = data.draw(cases(np.dtype(name)))
    archive = jsr.nlc.pack(array, tau, nodata=nodata, level=level, threads=1)
    for soft in (False, True):
        result = jsr.nlc.unpack(archive, soft=soft, threads=1)
        assert (result.shape, result.dtype) == (array.shape, array.dtype)
        exact = ~np.isfinite(array) | (array == nodata) | (tau == 0)
        assert result[exact].tobytes() == array[exact].tobytes()
        np.testing.assert_array_equal(result == nodata, array == nodata)
        for before, after in zip(array[~exact].tolist(), result[~exact].tolist(), strict=True):
            assert abs(Fraction(before) - Fraction(after)) <= Fraction(tau) * (1 + soft)


@pytest.mark.parametrize("name", ["float16", "float32", "float64"])
@pytest.mark.parametrize("tau", [0, 0.1])
def test_any_bits_come_back(name, tau):
    array = np.frombuffer(np.random.default_rng(0).bytes(64000), name).reshape(40, -1).copy()
    array.view(f"u{array.itemsize}")[0, :3] = [
        ~array.view(f"u{array.itemsize}").dtype.type(n) for n in range(3)
    ]
    result = jsr.nlc.unpack(jsr.nlc.pack(array, tau))
    exact = ~np.isfinite(array) | (tau == 0)
    assert result[exact].tobytes() == array[exact].tobytes()
    assert largest_error(result[~exact | np.isfinite(array)], array[np.isfinite(array)]) <= tau


def terrain(dtype=np.float32):
    grey = photo(128, 96)[..., 0]
    return (grey * 7.3 + np.random.default_rng(0).random(grey.shape) - 700).astype(dtype)


@pytest.mark.parametrize("tau", [1e-5, 1e-4, 0.003, 0.7])
def test_the_bound_holds_near_the_precision_of_the_type(tau):
    archive = jsr.nlc.pack(terrain(), tau)
    assert largest_error(jsr.nlc.unpack(archive), terrain()) <= tau
    assert tau < 1e-3 or len(archive) < len(imagecodecs.lerc_encode(terrain(), level=tau))


@pytest.mark.parametrize("dtype", [np.int16, np.int32, np.float32])
def test_soft_decoding_gains_beside_voids_and_leaves_them_alone(dtype):
    image = photo()[..., 0].astype(dtype)
    image[10:30, 20:50] = -32768
    for level in ("normal", "best"):
        archive = jsr.nlc.pack(image, 3, nodata=-32768, level=level)
        quick, soft = (jsr.nlc.unpack(archive, soft=s).astype(float) for s in (False, True))
        np.testing.assert_array_equal(soft == -32768, image == -32768)
        assert np.mean((soft - image) ** 2) < 0.9 * np.mean((quick - image) ** 2)


@pytest.mark.parametrize(
    ("shape", "options", "slices", "channels"),
    [
        ((4, 5, 255), {}, 1, 255),
        ((4, 5, 256), {}, 4, 1),
        ((4, 5, 6), {"channels": False}, 4, 1),
        ((2, 3, 4, 5), {}, 6, 1),
        ((2, 4, 5, 3), {}, 2, 3),
        ((2, 4, 5, 6), {"channels": True}, 2, 6),
        ((1_000_001,), {}, 1, 1),
    ],
)
def test_what_the_axes_are_taken_for(shape, options, slices, channels):
    info = jsr.nlc.info(jsr.nlc.pack(np.zeros(shape, np.uint8), 1, **options))
    assert (info["shape"], info["slices"], info["channels"]) == (list(shape), slices, channels)


@pytest.mark.parametrize("shape", [(40, 70, 90, 2), (1, 70, 90, 3)])
def test_chunks_join_up_and_do_not_depend_on_threads(monkeypatch, shape):
    monkeypatch.setattr(chunking, "_SAMPLES", 2000 * len(range(0, shape[0], 2)))
    monkeypatch.setattr(chunking, "_COLUMNS", 32)
    assert chunking.Chunking.choose(layout := Layout("int16", *shape)).count(layout) > 4
    array, steps = np.random.default_rng(0).integers(-99, 99, shape, np.int16), []
    archive = jsr.nlc.pack(array, 2, threads=3, progress=steps.append)
    assert archive == jsr.nlc.pack(array, 2, threads=1) and sum(steps) == pytest.approx(1)
    assert largest_error(jsr.nlc.unpack(archive, threads=3), array) == 2


@given(
    st.sampled_from(list(SAMPLE_BYTES)),
    *[st.integers(1, 10**n) for n in (5, 6, 6)],
    st.integers(1, 255),
)
def test_the_encoder_chooses_chunks_that_the_format_allows(name, slices, height, width, channels):
    layout = Layout(name, slices, height, width, channels)
    assert chunking.Chunking.choose(layout).is_allowed(layout)


def test_slices_are_predicted_from_the_ones_that_are_like_them():
    rng = np.random.default_rng(0)
    scenes = rng.integers(0, 1000, (3, 48, 48))
    stack = (np.tile(scenes, (5, 1, 1)) + rng.integers(0, 8, (15, 48, 48))).astype(np.uint16)
    alone = sum(len(jsr.nlc.pack(page, 0)) for page in stack)
    assert len(jsr.nlc.pack(stack, 0, channels=False)) < 0.8 * alone


def test_best_is_smaller_than_normal():
    normal, best = (len(jsr.nlc.pack(photo(), 0, level=level)) for level in ("normal", "best"))
    assert best < 0.97 * normal


def test_best_is_smaller_than_jpeg_xl_on_photos(corpus):
    paths = sorted((corpus / "bench/kodak").iterdir())[::8]
    crops = [np.array(Image.open(path).convert("RGB").crop((100, 100, 292, 292))) for path in paths]
    theirs = sum(len(imagecodecs.jpegxl_encode(crop, lossless=True, effort=7)) for crop in crops)
    assert sum(len(jsr.nlc.pack(crop, 0, level="best")) for crop in crops) < theirs


@pytest.mark.parametrize("mode", ["RGB", "L"])
def test_a_screenshot_is_smaller_than_its_png(mode):
    image = np.asarray(render_screenshot(3, (400, 300)).convert(mode))
    assert len(jsr.nlc.pack(image, 0)) < 0.9 * len(encoded(image, "PNG", optimize=True))


@pytest.mark.parametrize(
    "widen", [lambda a: a.astype(np.uint16) * 257, np.float32, lambda a: a / 255.0]
)
def test_a_wide_type_costs_little_for_few_values(widen):
    grey = photo(192, 128)[..., 0]
    assert len(jsr.nlc.pack(widen(grey), 0)) < 1.15 * len(jsr.nlc.pack(grey, 0))


@pytest.mark.parametrize(
    "options",
    [
        {"tau": np.nan},
        {"tau": np.inf},
        {"tau": -0.5},
        {"nodata": 1e39},
        {"nodata": "0"},
        {"level": "x"},
    ],
)
def test_bad_options(options):
    with pytest.raises(jsr.OptionError):
        jsr.nlc.pack(terrain(), **{"tau": 1, **options})
