"""Retrievers that classify signs directly, in one pass of a CNN.

Ito, Tsutake, Takahashi and Fujii: sign retrieval by sub-band convolution, its naive control,
and direct sign retrieval (DSR).
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from jsr.inference.sessions import load_session
from jsr.inference.tiles import spans
from jsr.retrievers.base import Logits, Retriever
from jsr.retrievers.dct import image_to_blocks
from jsr.retrievers.inputs import DSR_BANDS, dsr_input, naive_input, subband_input
from jsr.support.plane import Plane
from jsr.support.progress import Progress, ignore_progress

_TILE_ROWS, _TILE_COLUMNS = 64, 1024


class _Convolutional(Retriever):
    def __init__(self, model: str) -> None:
        self._session = load_session(model)

    def _run(
        self,
        shape: tuple[int, ...],
        rows_of: Callable[[slice], NDArray[np.uint8]],
        progress: Progress,
    ) -> Logits:
        halo = int(self._session.metadata["halo"])
        result = np.empty(shape, np.uint8)
        for rows in spans(shape[0], _TILE_ROWS, halo):
            inputs = rows_of(rows.outer)
            for columns in spans(shape[1], _TILE_COLUMNS, halo):
                tile = self._session.run(np.ascontiguousarray(inputs[None, :, columns.outer]))[0]
                # The graph's zero is 128.
                np.bitwise_xor(
                    tile[rows.kept, columns.kept], 128, out=result[rows.inner, columns.inner]
                )
            progress((rows.inner.stop - rows.inner.start) / shape[0])
        return result.view(np.int8)


class Subband(_Convolutional):
    """All 64 bands as channels at block resolution."""

    def logits(self, plane: Plane, progress: Progress = ignore_progress) -> Logits:
        return self._run(
            plane.coefficients.shape, lambda rows: subband_input(plane, rows), progress
        )


class Dsr(_Convolutional):
    """The first 28 zigzag bands. It has no opinion on the others."""

    def logits(self, plane: Plane, progress: Progress = ignore_progress) -> Logits:
        inputs = dsr_input(plane)
        logits = np.zeros(plane.coefficients.shape, np.int8)
        logits[..., DSR_BANDS] = self._run(inputs.shape, inputs.__getitem__, progress)
        return logits


class Naive(_Convolutional):
    """The blocks side by side in one plane, with no sub-band reshaping."""

    def logits(self, plane: Plane, progress: Progress = ignore_progress) -> Logits:
        inputs = naive_input(plane)
        return image_to_blocks(self._run(inputs.shape, inputs.__getitem__, progress)[..., 0])
