"""Scores a retriever as the papers do: by the plain XOR of true and retrieved signs."""

import time
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from jsr import _core
from jsr.retrievers.base import Logits, Retriever
from jsr.support.plane import BANDS, Plane
from jsr.support.progress import Progress, ignore_progress, share_of

#: The range coder's probability of one.
_CERTAIN = 1 << 24


@dataclass(frozen=True)
class Score:
    signs: int
    #: 1 if there are no signs.
    accuracy: float
    bits_per_sign: float
    seconds: float


def _band_errors(planes: list[Plane], logits: list[Logits], band: int) -> NDArray[np.bool_]:
    parts = []
    for plane, guesses in zip(planes, logits, strict=True):
        values = plane.coefficients[..., band]
        parts.append(((values < 0) != (guesses[..., band] < 0))[values != 0])
    return np.concatenate(parts)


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
    errors: list[bool] = []
    shares_right: list[int] = []
    for band in range(1, BANDS):
        in_band = _band_errors(planes, logits, band)
        if in_band.size:
            share = round(_CERTAIN * (1 - float(in_band.mean())))
            errors += in_band.tolist()
            shares_right += [min(max(share, 1), _CERTAIN - 1)] * in_band.size
    signs, wrong = len(errors), sum(errors)
    bits = 8 * len(_core.encode_bits(errors, shares_right))
    return Score(signs, 1 - wrong / max(signs, 1), bits / max(signs, 1), seconds), logits
