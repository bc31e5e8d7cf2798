"""Deep sign retrieval (Suzuki, Tsutake, Takahashi and Fujii, arXiv:2209.10712).

A small network restores the picture, starting from its DC image, and a projection pulls the
result back inside the known magnitudes. Everything is a whole number: pixels and coefficients
are in 1/16, and float64 holds each sum of the DCT exactly.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from jsr.inference.sessions import Session, load_session
from jsr.inference.tiles import spans
from jsr.retrievers.base import Logits, Retriever, logits_from_estimate
from jsr.retrievers.dct import BASIS_BITS, WHOLE_BASIS, blocks_to_image, image_to_blocks
from jsr.support.plane import Plane
from jsr.support.progress import Progress, ignore_progress

_HALO = 3
_LARGEST_COEFFICIENT, _LARGEST_PIXEL = 2047, 4095
#: In blocks. A tile's 64 channels then stay in the second-level cache.
_TILE_ROWS, _TILE_COLUMNS = 8, 8
_BASIS = WHOLE_BASIS / 2**BASIS_BITS


def _correction(session: Session, padded: NDArray[np.float32]) -> NDArray[np.float64]:
    width = padded.shape[1] - 2 * _HALO
    tiles = [
        session.run(np.ascontiguousarray(padded[None, None, :, span.start : span.stop + 2 * _HALO]))
        for span, _, _ in spans(width, 8 * _TILE_COLUMNS, 0)
    ]
    pixels = np.concatenate(tiles, axis=3)[0, 0].astype(np.float64)
    bands: NDArray[np.float64] = np.rint(image_to_blocks(pixels) @ _BASIS.T)
    return bands


class Recursive(Retriever):
    """One pass for each name in `models`: pdsr has one, rdsr the same 20 times, fdsr 20 others."""

    def __init__(self, models: Sequence[str], *, project: bool = True) -> None:
        self._sessions = [load_session(model) for model in models]
        self._project = project

    def logits(self, plane: Plane, progress: Progress = ignore_progress) -> Logits:
        values = np.clip(plane.dequantised(), -_LARGEST_COEFFICIENT, _LARGEST_COEFFICIENT)
        high = (16 * np.abs(values)).astype(np.int16)
        low = -high
        low[..., 0] = high[..., 0] = 16 * values[..., 0]
        bands = np.zeros_like(high)
        bands[..., 0] = high[..., 0]
        strips = [span.inner for span in spans(len(bands), _TILE_ROWS, 0)]
        for session in self._sessions:
            image = np.concatenate([self._pixels(bands[rows]) for rows in strips])
            padded = np.pad(image, _HALO, mode="edge")
            for rows in strips:
                around = padded[8 * rows.start : 8 * rows.stop + 2 * _HALO]
                bounds = (low[rows], high[rows]) if self._project else (-32767, 32767)
                bands[rows] = np.clip(bands[rows] + _correction(session, around), *bounds)
                progress((rows.stop - rows.start) / len(bands) / len(self._sessions))
        return np.concatenate(
            [logits_from_estimate(bands[rows].astype(np.float64), high[rows]) for rows in strips]
        )

    @staticmethod
    def _pixels(bands: NDArray[np.int16]) -> NDArray[np.float32]:
        pixels = np.clip(
            np.rint(bands.astype(np.float64) @ _BASIS), -_LARGEST_PIXEL, _LARGEST_PIXEL
        )
        return blocks_to_image(pixels.astype(np.float32))
