"""Convex sign retrieval by the cascaded Fienup method (Tsutake, Takahashi and Fujii, ICIP 2021).

It computes in floating point, so it can measure but never write an archive.
"""

import warnings

import numpy as np
import pywt
from numpy.typing import NDArray

from jsr.retrievers.base import Logits, Retriever, logits_from_estimate
from jsr.retrievers.dct import BASIS, blocks_to_image, image_to_blocks
from jsr.support.plane import Plane
from jsr.support.progress import Progress, ignore_progress

_WAVELET, _LEVELS = "sym12", 3


def _shrink(
    image: NDArray[np.float32], threshold: float, shift: NDArray[np.int64]
) -> NDArray[np.float32]:
    """Soft thresholding. A new shift each time keeps the wavelet's grid out of the result."""
    padded = np.pad(image, [(16 + int(s), 16 - int(s)) for s in shift], mode="symmetric")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It warns of boundary effects in small pictures.
        coarse, *details = pywt.wavedec2(padded, _WAVELET, "periodization", _LEVELS)
    shrunk = [
        tuple(band - np.clip(band, -threshold, threshold) for band in level) for level in details
    ]
    restored: NDArray[np.float32] = pywt.waverec2([coarse, *shrunk], _WAVELET, "periodization")
    top, left = 16 + shift
    return restored[top : top + image.shape[0], left : left + image.shape[1]]


class Convex(Retriever):
    """Shrinks wavelet details, moves towards an anchor, and projects onto the magnitudes."""

    def __init__(
        self, cascades: int = 3, iterations: int = 40, threshold: float = 2.0, pull: float = 0.05
    ) -> None:
        self._cascades, self._iterations = cascades, iterations
        self._threshold, self._pull = threshold, pull

    def logits(self, plane: Plane, progress: Progress = ignore_progress) -> Logits:
        values = plane.dequantised().astype(np.float32)
        high = np.abs(values)
        low = -high
        low[..., 0] = high[..., 0] = values[..., 0]
        bands = np.clip(np.zeros_like(values), low, high)
        rng = np.random.default_rng(0)
        for _ in range(self._cascades):
            anchor = bands
            for _ in range(self._iterations):
                image = _shrink(
                    blocks_to_image(bands @ BASIS), self._threshold, rng.integers(8, size=2)
                )
                bands = np.clip(image_to_blocks(image) @ BASIS.T + self._pull * anchor, low, high)
                progress(1 / self._cascades / self._iterations)
        return logits_from_estimate(bands.astype(np.float64), high)
