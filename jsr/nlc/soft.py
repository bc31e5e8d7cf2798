"""Soft decoding with l-infinity-SDNet (Zhang and Wu, "Ultra High Fidelity Deep Image Decompression
with l-infinity-Constrained Compression"). It uses floats: no archive depends on its output."""

import itertools

import numpy as np
from numpy.typing import NDArray

from jsr.inference import load_session
from jsr.parallel import map_in_threads
from jsr.progress import Progress
from jsr.tiles import Span, spans

INPUT_CHANNELS = 5
#: Both even, as the network halves the resolution. The halo covers its receptive field.
TILE, HALO = 512, 56


def network_input(
    samples: NDArray[np.uint16], residuals: NDArray[np.int8], tau: int
) -> NDArray[np.float32]:
    """Local differences in quantiser steps, so that the bit depth does not matter."""
    steps = samples.astype(np.float32) / np.float32(2 * tau + 1)
    across = np.diff(steps, axis=1, prepend=steps[:, :1])
    down = np.diff(steps, axis=0, prepend=steps[:1])
    planes = [
        # Linear for small differences, where the work is, and bounded for large ones.
        *(4 * value / np.sqrt(16 + value**2) for value in (across, down, np.float32(residuals))),
        residuals != 0,
        np.full(samples.shape, np.log2(min(tau, 8)) / 2),
    ]
    return np.stack(planes, dtype=np.float32)


def _is_informative(residuals: NDArray[np.int8]) -> NDArray[np.bool_]:
    """Where a sample can be foretold only to within several steps, its error cannot be at all."""
    sizes = np.pad(np.abs(residuals).astype(np.int32), (5, 4), mode="edge")
    sums = sizes.cumsum(axis=0).cumsum(axis=1)
    informative: NDArray[np.bool_] = (
        sums[9:, 9:] - sums[:-9, 9:] - sums[9:, :-9] + sums[:-9, :-9] < 2 * 81
    )
    return informative


def refine(
    samples: NDArray[np.uint16],
    residuals: NDArray[np.int8],
    tau: int,
    bounds: tuple[int, int],
    threads: int,
    progress: Progress,
) -> NDArray[np.uint16]:
    """One channel, with each sample moved by at most `tau`."""
    session = load_session("sdnet-1", exact=False)
    result = np.empty_like(samples)

    def refine_tile(tile: tuple[Span, ...]) -> None:
        inner, outer, kept = zip(*tile, strict=True)
        inputs = network_input(samples[outer], residuals[outer], tau)
        padded = np.pad(inputs, [(0, 0), *((0, side % 2) for side in inputs.shape[1:])])
        steps = np.nan_to_num(session.run(padded[None])[0, 0][kept])
        wanted = steps * (2 * tau + 1) * _is_informative(residuals[outer])[kept]
        # A move of half a level only breaks even, so rounding leans towards staying put.
        change = np.sign(wanted) * np.floor(np.abs(wanted) + 0.42)
        change = np.clip(change, -tau, tau)  # The paper's truncated activation.
        result[inner] = np.clip(samples[inner] + change, *bounds)
        progress(change.size / samples.size)

    tiles = list(itertools.product(*(spans(side, TILE, HALO) for side in samples.shape)))
    map_in_threads(refine_tile, tiles, threads)
    return result
