"""Soft decoding with l-infinity-SDNet (Zhang and Wu, "Ultra High Fidelity Deep Image Decompression
with l-infinity-Constrained Compression"). It uses floats: no archive depends on its output."""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jsr.inference.sessions import load_session
from jsr.inference.tiles import Span, spans
from jsr.nlc.sketch import BLOCK, LEVELS_PER_STEP, Sketch
from jsr.support.parallel import map_in_threads
from jsr.support.progress import Progress

INPUT_CHANNELS = 8
#: Both are whole blocks of the sketch. The halo covers the network's receptive field.
TILE, HALO = 512, 56
#: Of the squared error. A gain that the network puts below this is as likely to be a loss.
_LEAST_GAIN = 0.01


class QuickDecode(NamedTuple):
    """All that an archive says about one channel."""

    samples: NDArray[np.uint16]
    residuals: NDArray[np.int8]
    sketch: Sketch
    tau: int
    #: The range of the original's samples.
    lowest: int
    highest: int

    def crop(self, window: tuple[slice, ...]) -> "QuickDecode":
        """`window` starts at the corner of a block."""
        blocks = tuple(slice(side.start // BLOCK, -(-side.stop // BLOCK)) for side in window)
        return self._replace(
            samples=self.samples[window],
            residuals=self.residuals[window],
            sketch=self.sketch[blocks],
        )


def _stretch_down(blocks: NDArray[np.float32]) -> NDArray[np.float32]:
    """A row for each row of samples, interpolated between the blocks' centres."""
    rows = np.repeat(np.pad(blocks, [(1, 1), (0, 0)], mode="edge"), BLOCK, axis=0)
    centres = np.arange(len(blocks) * BLOCK, dtype=np.float32)[:, None] + 0.5
    offsets = centres % BLOCK / BLOCK - 0.5
    own = rows[BLOCK:-BLOCK]
    neighbour = np.where(offsets < 0, rows[: -2 * BLOCK], rows[2 * BLOCK :])
    return np.asarray(own + np.abs(offsets) * (neighbour - own), np.float32)


def network_input(channel: QuickDecode) -> NDArray[np.float32]:
    """Everything is local and in quantiser steps, so that the bit depth does not matter."""
    step, (height, width) = np.float32(2 * channel.tau + 1), channel.samples.shape
    steps, residuals = channel.samples / step, channel.residuals.astype(np.float32)
    across = np.diff(steps, axis=1, prepend=steps[:, :1])
    down = np.diff(steps, axis=0, prepend=steps[:1])
    room_below, room_above = steps - channel.lowest / step, channel.highest / step - steps
    drift = channel.sketch * np.float32(4 / LEVELS_PER_STEP)
    planes = [
        # Linear for small differences, where the work is, and bounded for large ones.
        *(4 * value / np.sqrt(16 + value**2) for value in (across, down, residuals)),
        residuals != 0,
        np.full((height, width), np.log2(min(channel.tau, 8)) / 2, np.float32),
        # Near an end of the range, the original can lie to one side only.
        2 * (np.minimum(room_above, 0.5) - np.minimum(room_below, 0.5)),
        drift.repeat(BLOCK, axis=0).repeat(BLOCK, axis=1),
        _stretch_down(_stretch_down(drift.T).T),
    ]
    return np.stack([plane[:height, :width] for plane in planes], dtype=np.float32)


def _is_informative(residuals: NDArray[np.int8]) -> NDArray[np.bool_]:
    """Where a sample can be foretold only to within several steps, its error cannot be at all."""
    sizes = np.pad(np.abs(residuals).astype(np.int32), (5, 4), mode="edge")
    sums = sizes.cumsum(axis=0).cumsum(axis=1)
    mean_of_9x9 = (sums[9:, 9:] - sums[:-9, 9:] - sums[9:, :-9] + sums[:-9, :-9]) / 81
    informative: NDArray[np.bool_] = mean_of_9x9 < 3
    return informative


def _estimate_errors(channel: QuickDecode) -> NDArray[np.float32]:
    inputs, (height, width) = network_input(channel), channel.samples.shape
    even = np.pad(inputs, [(0, 0), (0, height % 2), (0, width % 2)])
    steps = load_session("sdnet-1", exact=False).run(even[None])[0, 0, :height, :width]
    errors = np.nan_to_num(steps) * (2 * channel.tau + 1) * _is_informative(channel.residuals)
    return np.asarray(errors, np.float32)


def refine(channel: QuickDecode, threads: int, progress: Progress) -> NDArray[np.uint16]:
    """The channel's samples, each moved by at most tau."""
    samples, tau, result = channel.samples, channel.tau, np.empty_like(channel.samples)

    def refine_tile(tile: tuple[Span, ...]) -> float:
        """Returns how much squared error the network expects to have removed."""
        inner, outer, kept = zip(*tile, strict=True)
        errors = _estimate_errors(channel.crop(outer))[kept]
        # A move of half a level only breaks even, so rounding leans towards staying put.
        moves = np.sign(errors) * np.floor(np.abs(errors) + 0.45)
        moves = np.clip(moves, -tau, tau)  # The paper's truncated activation.
        result[inner] = np.clip(samples[inner] + moves, channel.lowest, channel.highest)
        progress(moves.size / samples.size)
        return float(np.sum(errors**2 - (errors - moves) ** 2))

    tiles = list(itertools.product(*(spans(side, TILE, HALO) for side in samples.shape)))
    gain = sum(map_in_threads(refine_tile, tiles, threads))
    uniform_error = samples.size * tau * (tau + 1) / 3
    return result if gain >= _LEAST_GAIN * uniform_error else samples
