"""The second generation: its rANS coder against the textbook, and its streams on any planes."""

import numpy as np
import pytest
from forgery import with_section
from pictures import encoded, photo, photo_jpeg

import jsr
from jsr import _core
from jsr.coding import stripes
from jsr.coding.catalogue import LEVELS
from jsr.coding.gen2 import coder
from jsr.coding.policy import choose_models
from jsr.inference.model_files import read_model
from jsr.support.plane import Plane
from jsr.support.progress import ignore_progress
from jsr.train.screenshots import render_screenshot

WHOLE, CHUNK = 65536, 1024


def textbook_chunk(slices):
    """Streaming rANS as in Duda, arXiv:1311.2540, section 3, with L = b = M = 65536."""
    states, words = [WHOLE] * 16, []
    for starts, sizes in reversed(slices):
        for lane in reversed(range(16)):
            state, size = states[lane], sizes[lane]
            if state >= size * WHOLE:
                state, word = divmod(state, WHOLE)
                words.append(word)
            states[lane] = state // size * WHOLE + starts[lane] + state % size
    return [state // WHOLE for state in states] + [state % WHOLE for state in states] + words[::-1]


@pytest.mark.parametrize("groups", [1, 50, CHUNK, 2 * CHUNK + 1])
def test_the_lane_coder_writes_the_textbooks_stream(groups):
    rng = np.random.default_rng(groups)
    shape = (groups, 16)
    extremes = rng.choice([1, 2, WHOLE - 1, WHOLE], shape)
    sizes = np.where(rng.random(shape) < 0.3, extremes, 2 ** rng.uniform(0, 16, shape)).astype(int)
    slices = np.stack([rng.integers(WHOLE - sizes + 1), sizes], axis=1)
    chunks = (slices[start : start + CHUNK].tolist() for start in range(0, groups, CHUNK))
    words = [word for chunk in chunks for word in textbook_chunk(chunk)]
    assert _core.encode_slices(slices.astype(np.int16)) == np.array(words, "<u2").tobytes()


def models_of(level):
    models = choose_models(level, "subband", 10**6, 8)
    assert models.generation.coder() is coder
    return models


def blank(planes):
    return [Plane(np.zeros_like(plane.coefficients), plane.steps) for plane in planes]


def assert_round_trip(planes, models):
    decoded, stripe = blank(planes), stripes.encode_stripe(planes, models, ignore_progress)
    stripes.decode_stripe(decoded, stripe, models, ignore_progress)
    for plane, result in zip(planes, decoded, strict=True):
        np.testing.assert_array_equal(result.coefficients, plane.coefficients)


SIDES = [
    [(1, 1)],
    [(17, 2), (17, 1), (17, 1), (5, 1)],
    [(34, 30), (17, 15), (17, 15)],
    [(18, 31), (18, 31)],
    [(12, 36), (3, 9), (4, 12), (4, 12)],
    [(3, 3), (18, 33), (18, 33)],
]


@pytest.mark.parametrize("sides", SIDES, ids=str)
@pytest.mark.parametrize(("step", "least_shift"), [(1, 0), (255, 0), (6, 12)])
@pytest.mark.parametrize("level", LEVELS)
def test_stripes_hold_any_coefficients(level, step, least_shift, sides):
    rng = np.random.default_rng(step)
    planes = []
    for side in sides:
        shape = (*side, 64)
        values = rng.integers(-32768, 32768, shape) // 2 ** rng.integers(least_shift, 16, shape)
        # Blocks end at different bands, and some rows are blank.
        values *= np.arange(64) < rng.integers(0, 65, (*side, 1)) * (
            rng.random((side[0], 1, 1)) < 0.8
        )
        values[0, 0, :3], values[-1, -1, 0] = (-32768, 32767, -32768), 32767
        planes.append(Plane(values.astype(np.int16), np.full(64, step, np.int16)))
    assert_round_trip(planes, models_of(level))


@pytest.mark.parametrize("length", [0, 3, 5, 3000])
@pytest.mark.parametrize("level", LEVELS)
def test_any_bytes_decode_to_planes_that_survive_another_round(level, length):
    noise = np.random.default_rng(length).bytes(length)
    stream, models = (b"\x20\0\0\0" + noise)[:length], models_of(level)
    planes = [Plane(np.zeros((9, 8, 64), np.int16), np.full(64, 3, np.int16)) for _ in range(3)]
    parts = b"\0" + stream if models.retriever else stream
    stripes.decode_stripe(planes, (stream, parts, parts), models, ignore_progress)
    assert_round_trip(planes, models)


@pytest.mark.parametrize("level", LEVELS)
def test_a_large_photo_takes_these_models_and_the_same_bytes_on_any_threads(level):
    canvas = np.full((1784, 1600, 3), 90, np.uint8)
    canvas[840:960, :160] = photo(160, 120)
    archive = jsr.pack(data := encoded(canvas, "JPEG"), level=level, threads=2)
    assert jsr.info(archive)["models"] == [model.name for model in models_of(level).members]
    assert jsr.pack(data, level=level, threads=1) == archive


@pytest.mark.parametrize("size", [(56, 20000), (20000, 56)])
def test_a_thin_picture_keeps_the_first_generation(size):
    data = encoded(np.resize(photo()[..., 0], size), "JPEG")
    assert jsr.info(jsr.pack(data, level="fast"))["format"] == 1


@pytest.mark.parametrize(("level", "version"), [("fast", 1), ("normal", 1), ("best", 2)])
def test_a_screenshot_takes_the_generation_that_packs_it_smaller(level, version):
    screenshot = encoded(np.asarray(render_screenshot(1, (1600, 900))), "JPEG", quality=95)
    assert jsr.info(jsr.pack(screenshot, level=level))["format"] == version


@pytest.mark.parametrize(("side", "count"), [((7, 99), 1), ((99, 7), 1), ((32, 32), 3)])
def test_planes_on_which_most_lanes_would_idle_are_refused(side, count):
    planes = [Plane(np.zeros((*side, 64), np.int16), np.ones(64, np.int16))]
    with pytest.raises(jsr.DamagedError, match="too small"):
        stripes.decode_planes(
            planes, side[0], [(b"",) * 3] * count, models_of("best"), 1, ignore_progress
        )


@pytest.mark.parametrize("section", [2, 3, 4])
def test_a_damaged_stream_is_noticed(section):
    archive = jsr.pack(photo_jpeg(1024, 704), level="fast")
    assert jsr.info(archive)["format"] == 2
    for damage in (lambda old: old[: len(old) // 2], lambda old: old[::-1]):
        with pytest.raises(jsr.DamagedError):
            jsr.unpack(with_section(archive, section, damage))


@pytest.mark.parametrize(
    "damage",
    [
        lambda old: old[:-4],
        lambda old: old + bytes(4),
        lambda old: b"\5" + old[1:],
        lambda old: old[:64] + b"\3" + old[65:],
        lambda old: old[:129] + b"\x7f" + old[130:],
    ],
    ids=["short", "long", "kind", "shape", "source"],
)
def test_bad_weights_are_refused(damage):
    with pytest.raises(ValueError, match="not a generation 2"):
        _core.Gen2Model(damage(read_model("wave-signed-1.weights")))


def test_the_sign_model_needs_logits():
    plane = np.zeros((1, 1, 64), np.int16), np.ones(64, np.int16), None
    with pytest.raises(ValueError, match="with logits"):
        _core.Gen2Model(read_model("wave-signs-1.weights")).encode([plane], 0)
