"""The near-lossless bound, and soft decoding."""

import imagecodecs
import numpy as np
import pytest
from forgery import with_section
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from pictures import photo

import jsr
from jsr import _core
from jsr.nlc import sketch, soft


def error(a, b):
    assert (a.shape, a.dtype) == (b.shape, b.dtype)
    return np.abs(a.astype(np.int64) - b)


@st.composite
def images(draw):
    dtype = draw(st.sampled_from([np.uint8, np.uint16, np.int16]))
    shape = (
        draw(st.integers(1, 14)),
        draw(st.integers(1, 14)),
        *draw(st.lists(st.integers(1, 6), max_size=1)),
    )
    low, high = int(np.iinfo(dtype).min), int(np.iinfo(dtype).max)
    values = st.sampled_from([low, low + 1, high - 1, high]) | st.integers(low, high)
    return draw(arrays.arrays(dtype, shape, elements=values))


taus = st.integers(0, 10) | st.integers(0, 65535) | st.sampled_from([127, 255, 32767, 65535])


@settings(max_examples=150)
@given(images(), taus)
def test_the_bound_holds_and_alpha_is_exact(image, tau):
    errors = error(jsr.nlc.unpack(jsr.nlc.pack(image, tau)), image)
    assert errors.max() <= tau
    if image.shape[2:] in ((2,), (4,)):
        assert not errors[..., -1].any()


@settings(max_examples=50)
@given(images(), taus)
def test_soft_decoding_moves_a_sample_by_at_most_tau(image, tau):
    archive = jsr.nlc.pack(image, tau)
    refined = jsr.nlc.unpack(archive, soft=True)
    assert error(refined, jsr.nlc.unpack(archive)).max() <= tau
    if image.shape[2:] in ((2,), (4,)):
        assert not error(refined, image)[..., -1].any()


@pytest.mark.parametrize("tau", [1, 4])
def test_the_quantiser_is_symmetric_about_zero(tau):
    for offset in range(-3 * tau - 1, 3 * tau + 2):
        samples, residuals = (
            np.full((1, 1, 1), 100 + offset, np.uint16),
            np.empty((1, 1, 1), np.int8),
        )
        _core.nlc_encode(samples, [(tau, 0, 200, False)], residuals)
        assert residuals.item() == round(offset / (2 * tau + 1))
        assert samples.item() == 100 + residuals.item() * (2 * tau + 1)


def test_views_and_other_byte_orders():
    image = (photo().astype(">u2") * 3).astype(">u2")[::-1, ::2]
    np.testing.assert_array_equal(jsr.nlc.unpack(jsr.nlc.pack(image, 0)), image)


def test_alpha_can_be_turned_off():
    bands = np.dstack([photo(), photo(seed=1)[..., 0]])
    assert error(jsr.nlc.unpack(jsr.nlc.pack(bands, 3, alpha=False)), bands)[..., 3].max() == 3


@pytest.mark.parametrize("tau", [0, 2, 8])
def test_smaller_than_jpeg_ls(tau):
    colour = photo(384, 256)
    grey = np.ascontiguousarray(colour[..., 1])
    assert len(jsr.nlc.pack(grey, tau)) < len(imagecodecs.jpegls_encode(grey, level=tau))
    assert len(jsr.nlc.pack(colour, tau)) < 0.8 * len(imagecodecs.jpegls_encode(colour, level=tau))


@pytest.mark.parametrize(
    ("image", "tau"),
    [(photo()[..., 0], 2), (photo(), 6), (photo()[..., 0].astype(np.int16) * 40 - 5000, 200)],
    ids=["grey", "colour", "deep"],
)
def test_soft_decoding_gains(image, tau):
    archive = jsr.nlc.pack(image, tau)
    quick, refined = (
        np.mean(error(jsr.nlc.unpack(archive, soft=s), image) ** 2) for s in (False, True)
    )
    assert refined < 0.9 * quick


def test_soft_decoding_leaves_a_mask_alone():
    image = photo(256, 192)[..., 0].astype(np.uint16) * 4 + 10
    image[:96] = 0
    refined = jsr.nlc.unpack(jsr.nlc.pack(image, 2), soft=True)
    assert np.mean(error(refined, image)[16:80] ** 2) < 0.05


@pytest.mark.parametrize("spread", [6, 80])
def test_soft_decoding_leaves_strong_noise_alone(spread):
    image = np.random.default_rng(0).normal(3000, spread, (200, 200)).astype(np.uint16)
    archive = jsr.nlc.pack(image, 1)
    np.testing.assert_array_equal(jsr.nlc.unpack(archive, soft=True), jsr.nlc.unpack(archive))


def test_the_sketch_holds_the_mean_error_of_each_block():
    decoded = np.full((11, 17), 100, np.uint16)
    original = decoded.copy()
    original[:8, :4] += 7
    original[8:, 16:] -= 7
    levels = sketch.measure(original, decoded, 7)
    assert levels.tolist() == [[2, 0, 0], [0, 0, -4]]
    assert sketch.decode(sketch.encode(levels[None]), 1, 11, 17).tolist() == [levels.tolist()]


def test_the_sketch_undoes_a_drift_that_no_residual_shows():
    # The grain keeps it from being coded exactly, as a drawing.
    image = np.random.default_rng(0).integers(99, 102, (128, 128), np.uint8)
    image[32:96, 32:96] += 5
    image[0, 0], image[-1, -1] = 50, 150
    archive = jsr.nlc.pack(image, 8)
    quick, refined = (jsr.nlc.unpack(archive, soft=s).astype(int) for s in (False, True))
    assert quick[64, 64] == quick[112, 64]
    assert 3 <= refined[64, 64] - refined[112, 64] <= 7


def test_a_wrong_sketch_cannot_break_either_bound():
    image = photo()
    archive = with_section(jsr.nlc.pack(image, 3), 2, lambda chunk: chunk[:-24] + chunk[:-25:-1])
    assert error(jsr.nlc.unpack(archive), image).max() <= 3
    assert error(jsr.nlc.unpack(archive, soft=True), image).max() <= 6


def test_soft_tiles_leave_no_seams(monkeypatch):
    archive, steps = jsr.nlc.pack(photo(231, 187)[..., 0], 5), []
    whole = jsr.nlc.unpack(archive, soft=True)
    monkeypatch.setattr(soft, "TILE", 64)
    differences = error(jsr.nlc.unpack(archive, soft=True, progress=steps.append), whole)
    # Floats may round a tie the other way.
    assert differences.max() <= 1 and np.count_nonzero(differences) < 5
    assert np.count_nonzero(np.round(steps, 9)) == 12 and sum(steps) == pytest.approx(1)


def test_the_encoder_checks_the_bound(monkeypatch):
    encode = _core.grid_encode

    def encode_wrongly(method, setting, tau, planes, samples, *rest):
        samples[:, 5, 5] = [plane.highest for plane in planes]
        return encode(method, setting, tau, planes, samples, *rest)

    monkeypatch.setattr(_core, "grid_encode", encode_wrongly)
    with pytest.raises(jsr.VerificationError):
        jsr.nlc.pack(photo(), 2)


@pytest.mark.parametrize(
    "array",
    [
        np.zeros((2, 2), np.complex64),
        np.zeros((2, 2), int),
        np.zeros((), np.uint8),
        np.zeros((0, 3), np.uint8),
    ],
)
def test_bad_arrays(array):
    with pytest.raises(jsr.InputError):
        jsr.nlc.pack(array, 1)


@pytest.mark.parametrize("tau", [-1, 65536, 1.5, "2"])
def test_bad_tau(tau):
    with pytest.raises(jsr.OptionError):
        jsr.nlc.pack(photo(), tau)
