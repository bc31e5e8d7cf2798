"""The sub-band CNN's rivals in Ito et al.: its naive control, and direct sign retrieval (DSR)."""

import numpy as np
from numpy.typing import NDArray

from jsr.retrievers.base import Logits
from jsr.retrievers.dct import blocks_to_image, image_to_blocks
from jsr.retrievers.exact.convolutional import Convolutional
from jsr.support.plane import ZIGZAG, Plane
from jsr.support.progress import Progress, ignore_progress

DSR_BANDS = ZIGZAG[:28]


def _octaves(values: NDArray[np.int32], knee: int) -> NDArray[np.uint8]:
    """32 * log2(1 + values / knee), linear between powers of two: read off the float's bits."""
    bits = (values + knee).astype(np.float32).view(np.int32) - np.float32(knee).view(np.int32)
    return np.array(np.minimum(bits >> 18, 255), np.uint8)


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


class Dsr(Convolutional):
    """The first 28 zigzag bands. It has no opinion on the others."""

    def logits(self, plane: Plane, progress: Progress = ignore_progress) -> Logits:
        inputs = dsr_input(plane)
        logits = np.zeros(plane.coefficients.shape, np.int8)
        logits[..., DSR_BANDS] = self._run(inputs.shape, inputs.__getitem__, progress)
        return logits


class Naive(Convolutional):
    """The blocks side by side in one plane, with no sub-band reshaping."""

    def logits(self, plane: Plane, progress: Progress = ignore_progress) -> Logits:
        inputs = naive_input(plane)
        return image_to_blocks(self._run(inputs.shape, inputs.__getitem__, progress)[..., 0])
