"""The best back end runs, and each one's vector primitives give what their definitions say."""

import os
from pathlib import Path

import numpy as np
import pytest

from jsr import _core


def test_avx2_runs_where_the_cpu_has_it():
    description = Path("/proc/cpuinfo")
    if not description.exists() or "JSR_PORTABLE" in os.environ:
        pytest.skip("the CPU's features are unknown, or the portable code is forced")
    has_avx2 = {"avx2", "bmi1", "bmi2"} <= set(description.read_text().split())
    assert ("avx2" in _core.backends()) == has_avx2
    assert _core.backend() == _core.backends()[0]
    assert (_core.backend() != "portable") == has_avx2


def lengths(values):
    return np.frexp(values)[1].astype(np.int64)


def rough_log(values):
    return 256 * (lengths(values) - 2) + (values << 8 >> (lengths(values) - 1))


def curved_log(values):
    bits = ((lengths(values) - 2) << 23) + (values << 23 >> (lengths(values) - 1))
    fraction = bits >> 8 & 32767
    bulge = fraction * (32767 - fraction) >> 20
    return (bits >> 11) + bulge + (bulge >> 2) + (bulge >> 3)


def mask(flags):
    return sum(1 << int(index) for index in np.flatnonzero(flags))


#: By name: the type of its operands' lanes and of its result's, and the result from eight vectors.
DEFINITIONS = {
    "multiply_pairs": ("i2", "i4", lambda v: (v[0] * v[1]).reshape(8, 2).sum(1)),
    "multiply_q15": ("i2", "i2", lambda v: (v[0] * v[1] + 16384) >> 15),
    "with_sign": ("i2", "i2", lambda v: v[0] * np.sign(v[1])),
    "lesser_shorts": ("i2", "i2", lambda v: v[:2].min(0)),
    "lesser_ints": ("i4", "i4", lambda v: v[:2].min(0)),
    "greater_shorts": ("i2", "i2", lambda v: v[:2].max(0)),
    "greater_ints": ("i4", "i4", lambda v: v[:2].max(0)),
    "absolute_shorts": ("i2", "i2", lambda v: abs(v[0])),
    "absolute_ints": ("i4", "i4", lambda v: abs(v[0])),
    "narrow": ("i4", "i2", lambda v: v[:2].clip(-32768, 32767)),
    "widen_low": ("i2", "i4", lambda v: v[0, :8]),
    "widen_high": ("i2", "i4", lambda v: v[0, 8:]),
    "total": ("i4", "i4", lambda v: v[0].sum()),
    "totals": ("i4", "i4", lambda v: v.sum(1)),
    "rough_logs_shorts": ("i2", "i2", lambda v: rough_log(v[0])),
    "rough_logs_ints": ("i4", "i4", lambda v: rough_log(v[0])),
    "curved_logs": ("i4", "i4", lambda v: curved_log(v[0])),
    "nonzero_pairs": ("i2", "i4", lambda v: mask(v[0].reshape(8, 2).any(1))),
    "nonzero_lanes": ("i2", "i4", lambda v: mask(v[:2])),
    "transpose": ("i2", "i2", lambda v: v.reshape(8, 2, 8).transpose(2, 1, 0)),
}


def operands(rng, lane, for_logs):
    """Of every size, and often at the ends of their range, where back ends would differ."""
    limits = np.iinfo(lane)
    low, high = (1, min(limits.max, 2**24)) if for_logs else (limits.min, limits.max)
    shape = (8, 256 // limits.bits)
    values = rng.integers(low, high + 1, shape) >> rng.integers(limits.bits, size=shape)
    ends = rng.choice([low, low + 1, -1, 0, 1, high], shape)
    return np.where(rng.random(shape) < 0.5, ends, values).clip(low, high)


@pytest.mark.parametrize("backend", _core.backends())
@pytest.mark.parametrize("name", DEFINITIONS)
def test_a_primitive_follows_its_definition(backend, name):
    lane, result_lane, define = DEFINITIONS[name]
    rng = np.random.default_rng(0)
    for _ in range(200):
        vectors = operands(rng, lane, "logs" in name)
        expected = np.asarray(define(vectors)).astype(result_lane).tobytes()
        result = _core.apply_primitive(backend, name, vectors.astype(lane).view("i2").ravel())
        assert result[: len(expected)] == expected
