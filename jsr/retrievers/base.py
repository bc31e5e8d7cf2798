"""The one interface of all sign retrievers."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jsr.support.plane import Plane
from jsr.support.progress import Progress, ignore_progress

Logits = NDArray[np.int8]


class Retriever(ABC):
    """Predicts AC signs from the DC values and the AC magnitudes."""

    @abstractmethod
    def logits(self, plane: Plane, progress: Progress = ignore_progress) -> Logits:
        """16 * log2 of the odds of a positive sign, shaped like the coefficients.

        The retrieved sign is negative where the logit is. The plane's AC signs are ignored.
        """


def logits_from_estimate(estimate: NDArray[np.float64], magnitudes: NDArray[Any]) -> Logits:
    """For retrievers that restore a picture: the nearer to its bound, the surer a sign."""
    ratios = np.floor_divide(32 * estimate, np.maximum(magnitudes, 1))
    logits: Logits = np.clip(ratios, -32, 32).astype(np.int8)
    return logits
