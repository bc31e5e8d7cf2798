"""Samples that do not fill whole bytes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def pack_bits(samples: NDArray[Any], depth: int) -> NDArray[np.uint8]:
    """Highest bit first. Each row, which is the first axis, starts a new byte."""
    rows, width = len(samples), 8 * samples.itemsize
    big_endian = np.ascontiguousarray(samples, f">u{samples.itemsize}").view(np.uint8)
    bits = np.unpackbits(big_endian).reshape(rows, -1, width)[..., width - depth :]
    return np.packbits(bits.reshape(rows, -1), axis=1)
