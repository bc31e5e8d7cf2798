"""One colour component as quantised DCT blocks: what JPEG syntax and the models share."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

BANDS = 64
#: The band (8 * vertical + horizontal frequency) at each zigzag position. T.81 figure A.6.
ZIGZAG = np.array(
    sorted(range(BANDS), key=lambda b: (b // 8 + b % 8, b % 8 if (b // 8 + b % 8) % 2 == 0 else b))
)


@dataclass(frozen=True)
class Plane:
    """Blocks of one component."""

    #: Shape (rows, columns, 64), C-contiguous, bands in natural order.
    coefficients: NDArray[np.int16]
    #: The quantisation step of each band on the scale of 8-bit samples, from 1 to 255.
    steps: NDArray[np.int16]

    def dequantised(self) -> NDArray[np.int32]:
        return self.coefficients.astype(np.int32) * self.steps

    def sign_count(self) -> int:
        """The number of non-zero AC coefficients."""
        everything = np.count_nonzero(self.coefficients)
        return int(everything - np.count_nonzero(self.coefficients[..., 0]))

    def looks_drawn(self) -> bool:
        """Whether most blocks are blank and the others busy, as in a screenshot."""
        # A sample is enough. Its stride is a prime, so that it does not follow a column.
        counts = np.count_nonzero(self.coefficients.reshape(-1, BANDS)[::37, 1:], axis=1)
        busy = np.count_nonzero(counts)
        return bool(2 * busy < len(counts) and counts.sum() > 10 * busy)

    def without_signs(self) -> "Plane":
        """What a decoder knows before the signs: signed DC and AC magnitudes."""
        magnitudes = np.abs(self.coefficients)
        magnitudes[..., 0] = self.coefficients[..., 0]
        return Plane(magnitudes, self.steps)


def block_count(planes: list[Plane]) -> int:
    return sum(plane.coefficients[..., 0].size for plane in planes)


def least_side(planes: list[Plane]) -> int:
    """In blocks."""
    return int(min(side for plane in planes for side in plane.coefficients.shape[:2]))
