"""Planes to the dc, magnitudes and signs streams, and back."""

from __future__ import annotations

import functools
from itertools import pairwise
from typing import NamedTuple

from jsr import _core
from jsr.coding.catalogue import ModelSet
from jsr.inference.model_files import read_model
from jsr.retrievers import load_exact_retriever
from jsr.retrievers.base import Logits
from jsr.support.parallel import map_in_threads
from jsr.support.plane import Plane
from jsr.support.progress import Progress, share_of

#: Each stripe starts with no context and with the shipped weights, which costs a little.
_SMALLEST_STRIPE, _LARGEST_STRIPE = 32_000, 100_000


class Stripe(NamedTuple):
    """The streams of a band of MCU rows, which is coded on its own."""

    dc: bytes
    magnitudes: bytes
    signs: bytes


@functools.cache
def _model(name: str) -> _core.Model:
    return _core.Model(read_model(f"{name}.weights"))


def _arrays(planes: list[Plane], logits: list[Logits] | None = None) -> list[_core.PlaneArrays]:
    return [(p.coefficients, p.steps, logits[i] if logits else None) for i, p in enumerate(planes)]


def _retrieve(planes: list[Plane], models: ModelSet, progress: Progress) -> list[Logits] | None:
    """Reports a whole stripe's progress, for want of finer steps in the core."""
    if models.retriever is None:
        progress(1)
        return None
    retriever = load_exact_retriever(models.retriever)
    total = sum(plane.coefficients.size for plane in planes)
    return [retriever.logits(p, share_of(progress, p.coefficients.size / total)) for p in planes]


def _encode_stripe(planes: list[Plane], models: ModelSet, progress: Progress) -> Stripe:
    dc = _model(models.dc).encode(_arrays(planes))
    magnitudes = _model(models.magnitudes).encode(_arrays(planes))
    logits = _retrieve(planes, models, progress)
    return Stripe(dc, magnitudes, _model(models.signs).encode(_arrays(planes, logits)))


def _decode_stripe(
    planes: list[Plane], stripe: Stripe, models: ModelSet, progress: Progress
) -> None:
    _model(models.dc).decode(_arrays(planes), stripe.dc)
    _model(models.magnitudes).decode(_arrays(planes), stripe.magnitudes)
    logits = _retrieve(planes, models, progress)
    _model(models.signs).decode(_arrays(planes, logits), stripe.signs)


def _cut(planes: list[Plane], mcu_rows: int, count: int) -> list[list[Plane]]:
    def rows(plane: Plane, top: int, bottom: int) -> Plane:
        height = len(plane.coefficients) // mcu_rows
        return Plane(plane.coefficients[top * height : bottom * height], plane.steps)

    bounds = pairwise(mcu_rows * index // count for index in range(count + 1))
    return [[rows(plane, top, bottom) for plane in planes] for top, bottom in bounds]


def block_count(planes: list[Plane]) -> int:
    return sum(plane.coefficients[..., 0].size for plane in planes)


def encode_planes(
    planes: list[Plane], mcu_rows: int, models: ModelSet, threads: int, progress: Progress
) -> list[Stripe]:
    # The count follows from the picture alone, so the bytes never depend on the threads.
    blocks = block_count(planes)
    pairs = -(-blocks // (2 * _LARGEST_STRIPE))
    count = min(2 * pairs if blocks >= 2 * _SMALLEST_STRIPE else 1, mcu_rows)
    part = share_of(progress, 1 / count)
    stripes = _cut(planes, mcu_rows, count)
    return map_in_threads(lambda stripe: _encode_stripe(stripe, models, part), stripes, threads)


def decode_planes(
    planes: list[Plane],
    mcu_rows: int,
    stripes: list[Stripe],
    models: ModelSet,
    threads: int,
    progress: Progress,
) -> None:
    """Fills in `planes`, which hold zeros."""
    part = share_of(progress, 1 / len(stripes))
    pairs = list(zip(_cut(planes, mcu_rows, len(stripes)), stripes, strict=True))
    map_in_threads(lambda pair: _decode_stripe(*pair, models, part), pairs, threads)
