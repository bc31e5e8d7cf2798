"""Scores a retriever as the papers do: by the plain XOR of true and retrieved signs."""

import time
from dataclasses import dataclass

import constriction
import numpy as np
from numpy.typing import NDArray

from jsr.retrievers.base import Logits, Retriever
from jsr.support.plane import BANDS, Plane
from jsr.support.progress import Progress, ignore_progress, share_of


@dataclass(frozen=True)
class Score:
    signs: int
    #: 1 if there are no signs.
    accuracy: float
    bits_per_sign: float
    seconds: float


def _band_errors(planes: list[Plane], logits: list[Logits], band: int) -> NDArray[np.int32]:
    parts = []
    for plane, guesses in zip(planes, logits, strict=True):
        values = plane.coefficients[..., band]
        parts.append(((values < 0) != (guesses[..., band] < 0))[values != 0])
    return np.concatenate(parts).astype(np.int32)


def measure(
    retriever: Retriever, planes: list[Plane], progress: Progress = ignore_progress
) -> tuple[Score, list[Logits]]:
    """The bits are those of the real coder's output, without the 63 probabilities themselves."""
    total = sum(plane.coefficients.size for plane in planes)
    started = time.perf_counter()
    logits = [
        retriever.logits(plane.without_signs(), share_of(progress, plane.coefficients.size / total))
        for plane in planes
    ]
    seconds = time.perf_counter() - started
    encoder = constriction.stream.queue.RangeEncoder()
    signs = wrong = 0
    for band in range(1, BANDS):
        errors = _band_errors(planes, logits, band)
        if errors.size:
            model = constriction.stream.model.Bernoulli(float(errors.mean()), perfect=False)
            encoder.encode(errors, model)
            signs, wrong = signs + errors.size, wrong + int(errors.sum())
    bits = 32 * len(encoder.get_compressed())
    return Score(signs, 1 - wrong / max(signs, 1), bits / max(signs, 1), seconds), logits
