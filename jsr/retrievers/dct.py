"""The 8x8 DCT as one matrix, and the reshaping between blocks and pixels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

#: round(2**13 * cos(k * pi / 16)), written out so that no maths library is involved.
_COSINES = (8192, 8035, 7568, 6811, 5793, 4551, 3135, 1598, 0)
BASIS_BITS = 28


def _basis_value(frequency: int, position: int) -> int:
    if frequency == 0:
        return _COSINES[4]
    angle = (2 * position + 1) * frequency % 32
    angle = min(angle, 32 - angle)
    return _COSINES[angle] if angle <= 8 else -_COSINES[16 - angle]


_LINE = np.array([[_basis_value(u, x) for x in range(8)] for u in range(8)], np.float64)
#: Whole numbers, indexed [band, pixel]: the orthonormal basis times 2**BASIS_BITS.
WHOLE_BASIS = np.kron(_LINE, _LINE)
BASIS = (WHOLE_BASIS / 2**BASIS_BITS).astype(np.float32)


def blocks_to_image(blocks: NDArray[Any]) -> NDArray[Any]:
    """(rows, columns, 64) to (8 * rows, 8 * columns)."""
    rows, columns, _ = blocks.shape
    return blocks.reshape(rows, columns, 8, 8).swapaxes(1, 2).reshape(8 * rows, 8 * columns)


def image_to_blocks(image: NDArray[Any]) -> NDArray[Any]:
    """(8 * rows, 8 * columns) to (rows, columns, 64)."""
    rows, columns = image.shape[0] // 8, image.shape[1] // 8
    return image.reshape(rows, 8, columns, 8).swapaxes(1, 2).reshape(rows, columns, 64)
