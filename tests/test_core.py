"""The C++ core against independent references, and its checks on what it is given."""

import constriction
import numpy as np
import pytest

from jsr import _core
from jsr.inference.model_files import read_model
from jsr.retrievers.exact.convolutional import subband_input
from jsr.support.plane import Plane

CERTAIN = 2**24
STEPS = np.full(64, 7, np.int16)
STREAM_MODELS = [
    [f"{stream}-{size}-1" for stream in ("dc", "magnitudes", "signs")]
    for size in ("small", "medium", "large")
]


@pytest.mark.parametrize("seed", range(40))
def test_range_coder_writes_constrictions_stream(seed):
    rng = np.random.default_rng(seed)
    count = [0, 1, 5, 100, 3000][seed % 5]
    shares = np.clip(rng.beta(0.3, 0.3, count) * CERTAIN, 1, CERTAIN - 1).astype(np.int64)
    bits = rng.random(count) >= (shares / CERTAIN if seed % 2 else 0.5)
    theirs = constriction.stream.queue.RangeEncoder()
    for bit, share in zip(bits, shares, strict=True):
        weights = np.array([share - 1, CERTAIN - share - 1], np.float64)
        theirs.encode(int(bit), constriction.stream.model.Categorical(weights, perfect=False))
    stream = _core.encode_bits(bits.tolist(), shares.tolist())
    assert stream == theirs.get_compressed().astype("<u4").tobytes()
    assert _core.decode_bits(stream, shares.tolist()) == bits.tolist()


@pytest.mark.parametrize("names", STREAM_MODELS)
@pytest.mark.parametrize("step", [1, 255])
def test_streams_hold_any_coefficients(names, step):
    rng = np.random.default_rng(step)
    shapes = [(6, 4, 64), (3, 2, 64), (3, 2, 64), (5, 1, 64)]
    planes = [
        (rng.integers(-32767, 32768, s) >> rng.integers(0, 16, s)).astype(np.int16) for s in shapes
    ]
    planes[0][0, :2, 0] = -32768, 32767
    steps, logits = (
        np.full(64, step, np.int16),
        [rng.integers(-128, 128, s, np.int8) for s in shapes],
    )
    decoded = [np.zeros_like(plane) for plane in planes]
    for name in names:
        model = _core.Gen1Model(read_model(f"{name}.weights"))
        stream = model.encode([(p, steps, x) for p, x in zip(planes, logits, strict=True)])
        model.decode([(p, steps, x) for p, x in zip(decoded, logits, strict=True)], stream)
    for plane, result in zip(planes, decoded, strict=True):
        np.testing.assert_array_equal(result, plane)


def test_subband_input_follows_its_specification():
    def octaves(value, knee):
        power = (value + knee).bit_length() - 1
        return min(32 * (power - knee.bit_length()) + (32 * (value + knee) >> power), 255)

    rng = np.random.default_rng(0)
    plane = Plane((rng.laplace(size=(3, 3, 64)) * 99).astype(np.int16), STEPS)
    values = plane.dequantised().tolist()
    rises = [values[y][x][0] - values[1][1][0] for y, x in np.ndindex(3, 3) if (y, x) != (1, 1)]
    expected = [octaves(14, 16), *(octaves(abs(value), 16) for value in values[1][1][1:])]
    expected += [octaves(max(sign * rise, 0), 8) for sign in (1, -1) for rise in rises]
    assert subband_input(plane)[1, 1].tolist() == expected


@pytest.mark.parametrize(
    "planes",
    [
        [],
        [(np.zeros((0, 1, 64), np.int16), STEPS, None)],
        [(np.zeros((1, 1, 64), np.int16), 0 * STEPS, None)],
        [(np.zeros((2, 1, 64), np.int16), STEPS, np.zeros((1, 1, 64), np.int8))],
    ],
)
def test_bad_planes_are_refused(planes):
    with pytest.raises(ValueError):
        _core.Gen1Model(read_model("signs-medium-1.weights")).decode(planes, b"")


def test_weights_of_the_wrong_size_are_refused():
    model = _core.Gen1Model(read_model("dc-small-1.weights")[:-32])
    with pytest.raises(ValueError, match="do not fit"):
        model.encode([(np.zeros((1, 1, 64), np.int16), STEPS, None)])


def test_a_scan_larger_than_its_plane_is_refused():
    component = (np.zeros((1, 1, 64), np.int16), 1, 1, 0, 0)
    scan = _core.Scan([component], 2, 1, False, False, 0, 63, False, 0, 0, [b""] * 8)
    with pytest.raises(ValueError, match="does not fit"):
        scan.read(memoryview(bytes(99)))
