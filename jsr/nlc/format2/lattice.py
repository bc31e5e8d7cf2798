"""Rounding samples to multiples of a step, which leaves whole numbers to be coded exactly."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

#: Past this, a multiple is no longer a whole number that a double holds.
_LARGEST_MULTIPLE = 2.0**52
#: A little under what the quick coder takes.
_SHORT_SPAN, _MOST_SLACK = 64000, 8


def ends_of(dtype: np.dtype[Any]) -> tuple[float, float]:
    if dtype.kind == "f":
        return -float(np.finfo(dtype).max), float(np.finfo(dtype).max)
    return float(np.iinfo(dtype).min), float(np.iinfo(dtype).max)


def _spacing(largest: float, dtype: np.dtype[Any]) -> float:
    """Of the floats up to `largest`, where it is widest."""
    _, exponent = math.frexp(min(largest, ends_of(dtype)[1]))
    return math.ldexp(1, max(exponent - 1, np.finfo(dtype).minexp) - np.finfo(dtype).nmant)


def _float_step(tau: float, largest: float, dtype: np.dtype[Any]) -> float:
    """If a sample plus half a step is a float too, rounding to the type cannot pass the bound."""
    spacing = _spacing(largest + tau, dtype)
    return 2 * (tau - math.fmod(tau, spacing) if spacing <= tau else tau)


class Lattice(NamedTuple):
    step: float
    #: Decoded samples are clamped to these.
    lowest: float
    highest: float

    @classmethod
    def choose(cls, values: NDArray[Any], tau: float, repeatable: bool) -> "Lattice":
        """A `repeatable` one does not depend on `values`, so its own results pass unchanged."""
        ends = ends_of(values.dtype)
        tau = min(tau, ends[1] / 4) if values.dtype.kind == "f" else tau
        if not repeatable:
            ends = float(values.min()), float(values.max())
        if values.dtype.kind != "f":
            return cls(2.0 * tau + 1, *ends)
        largest = max(map(abs, ends))
        return cls(2.0 * tau if repeatable else _float_step(tau, largest, values.dtype), *ends)

    def subdivided(self, dtype: np.dtype[Any]) -> "tuple[Lattice, int] | None":
        """A finer one for floats, and by how many of its steps a coder may then be off.

        On smooth data, a coder that quantises its own errors does far better than rounding first.
        """
        spacing = _spacing(max(-self.lowest, self.highest) + self.step, dtype)
        steps = (self.highest - self.lowest) / self.step + 1
        if not 3 * steps < _SHORT_SPAN or self.step < 1024 * spacing:
            return None
        slack = min(int(_SHORT_SPAN / steps - 1) // 2, _MOST_SLACK)
        # The margin covers the roundings on the way there and back.
        return self._replace(step=(self.step - 8 * spacing) / (2 * slack + 1)), slack

    @classmethod
    def underlying(cls, values: NDArray[Any], least: float) -> "Lattice | None":
        """For floats that are all multiples of one power of two, which is at least `least`."""
        digits, values = np.finfo(values.dtype).nmant + 1, values.ravel()
        for part in (values[:: 1 + values.size // 1024], values):
            fractions, exponents = np.frexp(part[part != 0].astype(np.float64))
            if not fractions.size:
                continue
            mantissas = np.ldexp(fractions, 53).astype(np.int64)
            last_bits = np.frexp((mantissas & -mantissas).astype(np.float64))[1] + exponents - 54
            step = math.ldexp(1, int(last_bits.min()))
            if step < least or exponents.max() - last_bits.min() >= digits:
                return None
        return cls(step, *ends_of(values.dtype)) if fractions.size else None

    def multiples(self, samples: NDArray[Any]) -> NDArray[np.int64]:
        """0 for a sample that has none, which the caller finds by its error."""
        with np.errstate(all="ignore"):
            nearest = np.rint(np.divide(samples, self.step, dtype=np.float64))
            nearest[~(np.abs(nearest) < _LARGEST_MULTIPLE)] = 0
        multiples: NDArray[np.int64] = nearest.astype(np.int64)
        return multiples

    def samples(self, multiples: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
        """One multiplication and one conversion, both of which IEEE 754 defines to the last bit."""
        with np.errstate(all="ignore"):
            values = np.multiply(multiples, self.step, dtype=np.float64)
            samples: NDArray[Any] = values.clip(self.lowest, self.highest, out=values).astype(dtype)
        return samples
