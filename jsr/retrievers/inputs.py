"""What the convolutional retrievers see: uint8, channels last, 32 to an octave."""

import numpy as np
from numpy.typing import NDArray

from jsr import _core
from jsr.retrievers.dct import blocks_to_image
from jsr.support.plane import ZIGZAG, Plane

DSR_BANDS = ZIGZAG[:28]


def _octaves(values: NDArray[np.int32], knee: int) -> NDArray[np.uint8]:
    """32 * log2(1 + values / knee), linear between powers of two: read off the float's bits."""
    bits = (values + knee).astype(np.float32).view(np.int32) - np.float32(knee).view(np.int32)
    return np.array(np.minimum(bits >> 18, 255), np.uint8)


def subband_input(plane: Plane, rows: slice = slice(None)) -> NDArray[np.uint8]:
    """The coarseness of the steps, 63 magnitudes, and the DC rise and fall to 8 neighbours."""
    first, stop, _ = rows.indices(len(plane.coefficients))
    result = np.empty((stop - first, plane.coefficients.shape[1], 80), np.uint8)
    _core.subband_input(plane.coefficients, plane.steps, first, result)
    return result


def _amplitudes(plane: Plane) -> NDArray[np.uint8]:
    """The papers' input: AC magnitudes, and DC as the block's brightness."""
    values = plane.dequantised()
    result = _octaves(np.abs(values), 16)
    result[..., 0] = np.clip((values[..., 0] + 1028) >> 3, 0, 255)
    return result


def dsr_input(plane: Plane) -> NDArray[np.uint8]:
    return np.ascontiguousarray(_amplitudes(plane)[..., DSR_BANDS])


def naive_input(plane: Plane) -> NDArray[np.uint8]:
    return blocks_to_image(_amplitudes(plane))[..., None]
