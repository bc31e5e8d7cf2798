"""The sketch: the mean error of each 8x8 block, coarsely quantised, for the soft decoder.

Where an image is smooth, the quick decode drifts up to tau away and no residual records it. No
network can guess that drift, and it takes about one bit a block to state.

FROZEN: both formats store it. docs/format-nlc.md, "Sketch".
"""

import numpy as np
from numpy.typing import NDArray

from jsr import _core

BLOCK = 8
#: A level is this fraction of a quantiser step. An error is under half a step, hence `_LARGEST`.
LEVELS_PER_STEP = 8
_LARGEST = LEVELS_PER_STEP // 2

#: Channels, rows of blocks, columns of blocks.
Sketch = NDArray[np.int8]


def _block_sums(plane: NDArray[np.int32]) -> NDArray[np.int32]:
    whole = len(plane) // BLOCK * BLOCK
    bands = [plane[:whole].reshape(-1, BLOCK, plane.shape[1]).sum(axis=1, dtype=np.int32)]
    if whole < len(plane):
        bands.append(plane[whole:].sum(axis=0, dtype=np.int32, keepdims=True))
    starts = np.arange(0, plane.shape[1], BLOCK)
    return np.add.reduceat(np.concatenate(bands), starts, axis=1, dtype=np.int32)


def measure(original: NDArray[np.uint16], decoded: NDArray[np.uint16], tau: int) -> Sketch:
    return of_errors(np.subtract(original, decoded, dtype=np.int32), tau)


def of_errors(errors: NDArray[np.int32], tau: int) -> Sketch:
    """The levels of one channel. A block that the edge cuts has the mean of what is left."""
    heights, widths = (np.minimum(side - np.arange(0, side, BLOCK), BLOCK) for side in errors.shape)
    means = _block_sums(errors) / np.outer(heights, widths)
    levels: Sketch = np.rint(means * LEVELS_PER_STEP / (2 * tau + 1)).astype(np.int8)
    return levels


def _core_channels(count: int) -> list[tuple[int, int, int, bool]]:
    return [(0, 0, 2 * _LARGEST, False)] * count


def encode(sketch: Sketch) -> bytes:
    """Codes the levels as a small lossless image."""
    planes = (sketch + _LARGEST).astype(np.uint16)
    return _core.nlc_encode(planes, _core_channels(len(planes)), None)


def decode(stream: bytes, channels: int, height: int, width: int) -> Sketch:
    """The sketch of an image of that size."""
    planes = np.empty((channels, -(-height // BLOCK), -(-width // BLOCK)), np.uint16)
    _core.nlc_decode(planes, _core_channels(channels), None, stream)
    return planes.astype(np.int8) - np.int8(_LARGEST)
