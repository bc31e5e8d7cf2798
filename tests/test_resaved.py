"""The first JPEG is found inside a re-saved one, and any planes come back."""

import hashlib
import io

import numpy as np
import pytest
import resaved_reference
from commands import spawn
from forgery import with_section
from pictures import encoded, photo
from PIL import Image

import jsr
from jsr.coding import resaved
from jsr.coding.policy import choose_models
from jsr.coding.stripes import encode_stripe
from jsr.jpeg.reader import read_jpeg
from jsr.support.plane import Plane


def planes_of(data):
    return read_jpeg(data, 0, whole=True).planes


def saved_twice(pixels, first, second, mode=None, edit=lambda image: image, **options):
    """The planes of both JPEGs. `first` and `second` are a quality, or options."""
    first, second = ({"quality": q} if isinstance(q, int) else q for q in (first, second))
    original, again = encoded(pixels, "JPEG", mode, **first, **options), io.BytesIO()
    edit(Image.open(io.BytesIO(original))).save(again, "JPEG", **second, **options)
    return planes_of(original), planes_of(again.getvalue())


def textured(width=256, height=192, contrast=1.0):
    """With much contrast, its colours clip."""
    grain = np.random.default_rng(0).normal(0, 6, (height, width, 1))
    return ((photo(width, height) + grain - 128) * contrast + 128).clip(0, 255).astype(np.uint8)


def copies(values, steps):
    return [Plane(a.coefficients.copy(), b.steps) for a, b in zip(values, steps, strict=True)]


def assert_same(planes, others):
    for plane, other in zip(planes, others, strict=True):
        np.testing.assert_array_equal(plane.coefficients, other.coefficients)
        np.testing.assert_array_equal(plane.steps, other.steps)


def round_trip(planes, join=resaved.join):
    before = copies(planes, planes)
    found = resaved.split(planes)
    assert_same(planes, before)
    restored = copies(found.first_planes, planes)
    join(restored, found.rounding)
    assert_same(restored, planes)
    return found


def coded_size(planes):
    models = choose_models("fast", "subband", 0, 0)
    return sum(map(len, encode_stripe(planes, models, lambda _: None)))


@pytest.mark.parametrize("qualities", [(60, 85), (70, 92), (75, 95), (85, 100)])
@pytest.mark.parametrize(
    "options",
    [{}, {"subsampling": 0}, {"subsampling": 1}, {"mode": "L"}, {"mode": "CMYK"}],
    ids=str,
)
def test_libjpegs_first_jpeg_is_found(qualities, options):
    first, second = saved_twice(textured(), *qualities, **options)
    found = round_trip(second)
    # CMYK's last plane is blank here, and blank planes have no steps to find.
    for plane, original in zip(found.first_planes[:3], first[:3], strict=True):
        np.testing.assert_array_equal(plane.steps, original.steps)
        # Clipping and blending can hide a value for good.
        assert np.mean(plane.coefficients != original.coefficients) < 0.001
    assert len(found.rounding) < 0.02 * coded_size(first)


@pytest.mark.parametrize("subsampling", [0, 1, 2])
@pytest.mark.parametrize("size", [(243, 185), (250, 182)])
def test_padding_and_clipping_cost_little(size, subsampling):
    first, second = saved_twice(textured(*size, contrast=2), 75, 95, subsampling=subsampling)
    found = round_trip(second)
    assert coded_size(found.first_planes) + len(found.rounding) < 1.05 * coded_size(first)


def requantised(planes, steps):
    return [
        Plane(np.rint(plane.dequantised() / steps).astype(np.int16), np.full(64, steps, np.int16))
        for plane in planes
    ]


ODD_WAYS = {
    "other tables": lambda p: saved_twice(p, {"qtables": "web_low"}, 95)[1],
    "other sampling": lambda p: saved_twice(p, 60, {"quality": 95, "subsampling": 0})[1],
    "brightened": lambda p: saved_twice(p, 60, 95, edit=lambda i: i.point(lambda v: v * 1.02))[1],
    "no pixels": lambda p: requantised(planes_of(encoded(p, "JPEG", quality=70)), 2),
}


@pytest.mark.parametrize("name", ODD_WAYS)
def test_other_ways_to_a_second_jpeg_still_pay(name):
    planes = ODD_WAYS[name](textured())
    found = round_trip(planes)
    assert coded_size(found.first_planes) + len(found.rounding) < 0.85 * coded_size(planes)


@pytest.mark.parametrize("quality", [20, 50, 75, 90, 100])
def test_a_jpeg_that_was_saved_once_is_left_alone(quality):
    assert resaved.split(planes_of(encoded(textured(), "JPEG", quality=quality))) is None


@pytest.mark.parametrize("qualities", [(90, 70), (75, 75)])
def test_a_first_jpeg_that_is_no_coarser_is_left_alone(qualities):
    assert resaved.split(saved_twice(textured(), *qualities)[1]) is None


def test_a_comb_that_would_not_pay_is_left_alone():
    values = np.random.default_rng(0).integers(-3000, 3000, (30, 30, 64), np.int16)
    values[..., [1, 8, 9]] = values[..., [1, 8, 9]] // 1000 * 2
    assert resaved.split([Plane(values, np.ones(64, np.int16))]) is None


def test_no_ordinary_photo_gets_larger(corpus):
    for path in sorted((corpus / "train").glob("*/*.jpg")):
        planes = planes_of(path.read_bytes())
        if found := resaved.split(planes):
            assert coded_size(found.first_planes) + len(found.rounding) < coded_size(planes), path


SHAPES = {
    "grey": [(3, 2)],
    "one unit": [(2, 2), (1, 1), (1, 1)],
    "4:2:0": [(6, 6), (3, 3), (3, 3)],
    "4:2:2": [(2, 6), (2, 3), (2, 3)],
    "4:4:4": [(2, 3)] * 3,
    "4:4:0": [(4, 2), (2, 2), (2, 2)],
    "four planes": [(1, 2), (2, 1), (1, 1), (2, 2)],
}


def noise(rng, shape, largest):
    values = rng.integers(-largest - 1, largest + 1, (*shape, 64))
    return (values >> rng.integers(0, 8, values.shape)).astype(np.int16)


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("seed", range(8))
def test_any_bytes_decode_as_the_specification_says(name, seed):
    rng = np.random.default_rng([seed, len(name)])
    steps = rng.integers(1, [4, 256][seed % 2], 64).astype(np.int16)
    ours = [Plane(noise(rng, shape, [3, 32767][seed > 5]), steps) for shape in SHAPES[name]]
    theirs, rounding = copies(ours, ours), rng.bytes([0, 3000][seed > 0])
    first_steps = resaved.first_steps(rounding, ours)
    resaved.join(ours, rounding)
    np.testing.assert_array_equal(first_steps, resaved_reference.join(theirs, rounding))
    assert_same(ours, theirs)


def combed(shapes, seed=0):
    """Planes with a comb, and with the most extreme values in some blocks."""
    rng = np.random.default_rng(seed)
    planes = []
    for shape in shapes:
        values = (rng.geometric(0.6, (*shape, 64)) - 1) * rng.choice([-7, 7], (*shape, 64))
        values += rng.random(values.shape) < 0.02
        values[-1, 0], values[0, -1] = noise(rng, (), 32767), rng.choice([-32768, 32767], 64)
        planes.append(Plane(values.astype(np.int16), np.full(64, 1 + seed % 3, np.int16)))
    return planes


@pytest.mark.parametrize("name", SHAPES)
def test_any_values_come_back(name):
    round_trip(combed([(12 * rows, 12 * columns) for rows, columns in SHAPES[name]], len(name)))


def test_extreme_values_come_back_on_the_way_through_pixels():
    planes = saved_twice(textured(139, 101, contrast=2), 60, 95)[1]
    for index, plane in enumerate(planes):
        plane.coefficients[0, 0] = np.resize([32767, -32768, 0][index:], 64)
    round_trip(planes, resaved_reference.join)


@pytest.mark.parametrize("name", ["brightened", "no pixels"])
def test_the_specification_decodes_what_is_written(name):
    round_trip(ODD_WAYS[name](textured(139, 101)), resaved_reference.join)


def test_colours_that_rgb_holds_are_unchanged_by_it():
    """The core passes over such pixels."""
    y, cb, cr = np.mgrid[-127:128, -63:64, -63:64]
    held = abs(y) + 2 * np.maximum(abs(cb), abs(cr)) <= 127
    colours = [y[held], cb[held], cr[held]]
    np.testing.assert_array_equal(resaved_reference.clip_colours(*colours), colours)


def digest():
    found = resaved.split(saved_twice(textured(243, 185, contrast=2), 75, 95)[1])
    first = b"".join(plane.coefficients.tobytes() for plane in found.first_planes)
    return hashlib.sha256(first + found.rounding).hexdigest()


def test_the_portable_code_writes_the_same_bytes():
    assert spawn(__file__, environment={"JSR_PORTABLE": "1"}).stdout.decode().strip() == digest()


if __name__ == "__main__":
    print(digest())


def saved_again(data):
    return encoded(np.asarray(Image.open(io.BytesIO(data))), "JPEG", quality=95)


@pytest.mark.parametrize("size", [(256, 192), (512, 384)])
@pytest.mark.parametrize("level", ["fast", "normal", "best"])
def test_an_archive_costs_little_more_than_the_first_jpegs(level, size):
    first = encoded(textured(*size), "JPEG", quality=75)
    archive = jsr.pack(again := saved_again(first), level=level)
    info = jsr.info(archive)
    assert info["format"] == 2 and "resaved-1" in info["models"] and info["streams"]["rounding"]
    assert len(archive) < 1.05 * len(jsr.pack(first, level=level))
    assert jsr.unpack(archive) == again


def test_a_damaged_rounding_is_noticed():
    archive = jsr.pack(saved_again(encoded(textured(), "JPEG", quality=75)), level="fast")
    for damage in (lambda old: b"", lambda old: old[::-1]):
        with pytest.raises(jsr.DamagedError):
            jsr.unpack(with_section(archive, 5, damage))
