"""Sign retrieval by sub-band convolution (Ito, Tsutake, Takahashi and Fujii): one CNN pass."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from jsr import _core
from jsr.inference.sessions import load_session
from jsr.inference.tiles import spans
from jsr.retrievers.base import Logits, Retriever
from jsr.support.plane import Plane
from jsr.support.progress import Progress, ignore_progress

_TILE_ROWS, _TILE_COLUMNS = 64, 1024


class Convolutional(Retriever):
    """Runs a CNN in tiles. It sees uint8, channels last, 32 to an octave."""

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


def subband_input(plane: Plane, rows: slice = slice(None)) -> NDArray[np.uint8]:
    """The coarseness of the steps, 63 magnitudes, and the DC rise and fall to 8 neighbours."""
    first, stop, _ = rows.indices(len(plane.coefficients))
    result = np.empty((stop - first, plane.coefficients.shape[1], 80), np.uint8)
    _core.subband_input(plane.coefficients, plane.steps, first, result)
    return result


class Subband(Convolutional):
    """All 64 bands as channels at block resolution."""

    def logits(self, plane: Plane, progress: Progress = ignore_progress) -> Logits:
        return self._run(
            plane.coefficients.shape, lambda rows: subband_input(plane, rows), progress
        )
