"""Blocks to train on, with the sources that the core records for them."""

from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from jsr import _core
from jsr.coding.catalogue import RETRIEVER_MODELS
from jsr.coding.retrieval import with_logits
from jsr.support.plane import BANDS
from jsr.support.progress import ignore_progress
from jsr.train.data import Picture, Pool
from jsr.train.gen2.shapes import Design, Kind, source_count

_CROP_SIDE = 64


class Batch(NamedTuple):
    """Blocks run along the last axis."""

    sources: Tensor
    #: By band, as are the steps. For DC models, band 0 holds the DC less its base.
    coefficients: Tensor
    steps: Tensor
    weights: Tensor


def _interest(kind: Kind, coefficients: NDArray[np.int16]) -> NDArray[np.float32]:
    """Busy blocks teach more, so they are drawn more often and weigh less."""
    counts = np.asarray(np.count_nonzero(coefficients[..., 1:], axis=-1), np.float32)
    if kind == Kind.DC:
        return np.ones_like(counts)
    return np.asarray(np.power(counts + (0 if kind == Kind.SIGNS else 1), 0.6), np.float32)


def arrays_up_to(design: Design, picture: Picture, index: int) -> list["_core.PlaneArrays"]:
    retriever = RETRIEVER_MODELS[design.retriever] if design.retriever else None
    return with_logits(picture[: index + 1], retriever, ignore_progress)


def record(
    design: Design, picture: Picture, index: int, keep: NDArray[np.bool_]
) -> NDArray[np.int16]:
    """A row for each kept block of one plane: its sources, coefficients and steps."""
    plane, arrays = picture[index], arrays_up_to(design, picture, index)
    data = _core.gen2_examples(design.kind_for(index), arrays, index, keep.ravel().view(np.uint8))
    rows = np.frombuffer(data, np.int16).reshape(-1, source_count(design.kind) + BANDS)
    return np.hstack([rows, np.broadcast_to(plane.steps, (len(rows), BANDS))])


def to_batch(rows: NDArray[np.int16], weights: NDArray[np.float32]) -> Batch:
    columns = torch.from_numpy(rows).T.contiguous().float()
    sources, coefficients, steps = columns.split([len(columns) - 2 * BANDS, BANDS, BANDS])
    return Batch(sources, coefficients, steps, torch.from_numpy(weights))


class Examples:
    """Enough shuffled blocks for `batches` batches of each of a design's networks."""

    def __init__(self, design: Design, pool: Pool, rng: np.random.Generator, batches: int) -> None:
        self._sizes = [shape.batch for shape in design.shapes]
        rows: list[list[NDArray[np.int16]]] = [[] for _ in self._sizes]
        weights: list[list[NDArray[np.float32]]] = [[] for _ in self._sizes]
        missing = [size * batches for size in self._sizes]
        for _ in range(100 * batches + 1000):
            picture = pool.crop(rng, _CROP_SIDE)
            # A grey picture stands in as its own colour, if the folder has nothing else.
            planes = picture if len(picture) > 1 else picture * 2
            indexes = 0, int(rng.integers(1, len(planes)))
            for which, index in enumerate(indexes[: len(missing)]):
                if missing[which] <= 0:
                    continue
                interest = _interest(design.kind, planes[index].coefficients)
                # The first rows of a crop lack the context that they have in a picture.
                chance = interest * np.minimum(0.3 + 0.25 * np.arange(len(interest)), 1)[:, None]
                chance *= self._sizes[which] / 2 / max(chance.sum(), 1)
                new = record(design, planes, index, rng.random(chance.shape) < chance)
                rows[which].append(new)
                weights[which].append(
                    interest.mean() / _interest(design.kind, new[:, -2 * BANDS : -BANDS])
                )
                missing[which] -= len(new)
            if max(missing) <= 0:
                break
        else:
            raise ValueError("the images are too small or flat to train on")
        self._rows = [np.concatenate(parts) for parts in rows]
        self._weights = [np.concatenate(parts) for parts in weights]
        self._orders = [rng.permutation(len(part)) for part in self._rows]

    def batch(self, which: int, index: int) -> Batch:
        size = self._sizes[which]
        chosen = self._orders[which][index * size : (index + 1) * size]
        return to_batch(self._rows[which][chosen], self._weights[which][chosen])
