"""What a decoded sample owes to its original: to be near it, and a void only if that was one."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jsr.nlc.format2.lattice import ends_of
from jsr.nlc.source import Nodata, as_bits

#: GDAL takes a float for nodata if it is within a few units in the last place of a float32.
_FLOAT_TOLERANCE = 2.0**-20


def _widened(nodata: Nodata, dtype: np.dtype[Any]) -> Nodata:
    """To all that a reader may take for it, with ends that the type holds."""
    ends = np.array(nodata, np.float64)
    with np.errstate(over="ignore"):
        if dtype.kind == "f":
            ends += np.abs(ends) * [-_FLOAT_TOLERANCE, _FLOAT_TOLERANCE]
        return Nodata(*ends.clip(*ends_of(dtype)).astype(dtype).tolist())


class Bound(NamedTuple):
    tau: float
    nodata: tuple[Nodata, ...]

    @classmethod
    def of(cls, dtype: np.dtype[Any], tau: float, nodata: tuple[Nodata, ...]) -> "Bound":
        whole = tau if dtype.kind == "f" else min(int(tau), 256**dtype.itemsize - 1)
        return cls(whole, tuple(_widened(each, dtype) for each in nodata))

    def voids(self, samples: NDArray[Any]) -> NDArray[np.bool_]:
        """Nodata, NaN and the infinities."""
        found = ~np.isfinite(samples) if samples.dtype.kind == "f" else np.zeros(samples.shape, "?")
        for lowest, highest in self.nodata:
            found |= (samples >= lowest) & (samples <= highest)
        return found

    def breaches(self, original: NDArray[Any], decoded: NDArray[Any]) -> NDArray[np.bool_]:
        if not self.tau:
            return np.asarray(as_bits(original) != as_bits(decoded))
        if original.dtype.kind == "f":
            with np.errstate(all="ignore"):
                errors = np.abs(np.subtract(original, decoded, dtype=np.float64))
        else:
            errors = as_bits(np.maximum(original, decoded))
            errors -= as_bits(np.minimum(original, decoded))
        wrong: NDArray[np.bool_] = errors > self.tau
        if self.nodata or original.dtype.kind == "f":
            changed = as_bits(original) != as_bits(decoded)
            wrong |= changed & (self.voids(original) | self.voids(decoded))
        return wrong
