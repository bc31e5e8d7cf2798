"""The fixed input of the known-answer test that each exact ONNX graph carries."""

import hashlib
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

PROBE_KEY = "probe_sha256"


def probe_input(shape: Sequence[object]) -> NDArray[np.int64]:
    """Bytes that grow from 0-1 to 0-255 along the array, so that both regimes are tested."""
    # 13 is odd and wider than a kernel's tile, so the remainder paths run too.
    sides = [side if isinstance(side, int) else 13 for side in shape]
    count = math.prod(sides)
    noise = np.frombuffer(hashlib.shake_128(b"jsr").digest(count), np.uint8).astype(np.int64)
    return (noise >> (7 - np.arange(count) * 8 // count)).reshape(sides)
