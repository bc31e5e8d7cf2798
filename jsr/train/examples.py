"""Batches of what the core's own traversals show a stream model, so the two cannot drift apart."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from jsr import _core
from jsr.retrievers.base import Retriever
from jsr.train.data import Pool
from jsr.train.shapes import BLOCK_INPUTS, SHAPES, SIZES, STREAMS

_CROP_SIDE = 24


@dataclass(frozen=True)
class Batch:
    """Blocks of first planes come first. A visit is one coefficient's turn."""

    block_inputs: Tensor
    #: (blocks, 64): what each zigzag position pushes into the accumulator.
    pushed: Tensor
    #: The last position of each block that has a visit.
    lengths: np.ndarray
    visit_inputs: Tensor
    visit_blocks: np.ndarray
    positions: np.ndarray
    first_plane_visits: int
    #: Rows of (visit, decision, outcome).
    decisions: Tensor

    def head_indices(self) -> Tensor:
        """Each visit's position, plus 64 if it is not in a first plane."""
        indices = torch.from_numpy(self.positions.copy())
        indices[self.first_plane_visits :] += 64
        return indices


def _ranges(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The concatenation of range(start, start + count)."""
    ends = np.cumsum(counts)
    return np.asarray(np.repeat(starts - ends + counts, counts) + np.arange(ends[-1]))


def _keep_flags(rng: np.random.Generator, rows: int, columns: int) -> np.ndarray:
    # A crop has far more border than a picture, so most border blocks are dropped.
    odds = np.full((rows, columns), 0.1)
    odds[2:-1, 2:-1] = 0.75
    return (rng.random(odds.shape) < odds).ravel().astype(np.uint8)


class Examples:
    """At least `count` blocks from random crops."""

    def __init__(
        self,
        pool: Pool,
        rng: np.random.Generator,
        count: int,
        model: tuple[str, str],
        retriever: Retriever | None,
    ) -> None:
        stream, size = model
        records, found = [], 0
        while found < count:
            # Negation would make dark of bright, and noise depends on brightness.
            planes = pool.crop(rng, _CROP_SIDE, negate=stream == "signs")
            keep = np.concatenate([_keep_flags(rng, *p.coefficients.shape[:2]) for p in planes])
            arrays = [
                (p.coefficients, p.steps, retriever.logits(p) if retriever else None)
                for p in planes
            ]
            records.append(
                _core.gen1_examples(STREAMS.index(stream), SIZES.index(size), arrays, keep)
            )
            found += len(records[-1][2]) // 12
        self._shape = SHAPES[model]
        parts = [b"".join(part) for part in zip(*records, strict=True)]
        self._block_inputs = np.frombuffer(parts[0], np.int16).reshape(-1, BLOCK_INPUTS)
        self._pushed = np.frombuffer(parts[1], np.int16).reshape(-1, 64)
        self._planes, *self._counts = np.frombuffer(parts[2], np.int32).reshape(-1, 3).T
        self._visit_inputs = np.frombuffer(parts[3], np.int16).reshape(-1, self._shape.visit_inputs)
        self._positions = np.frombuffer(parts[4], np.int16)
        self._decisions = np.frombuffer(parts[5], np.int32).reshape(-1, 3)
        self._starts = [np.cumsum(counts) - counts for counts in self._counts]
        self._order = rng.permutation(found)

    def batch(self, index: int, size: int) -> Batch:
        blocks = self._order[index * size : (index + 1) * size]
        blocks = blocks[np.argsort(self._planes[blocks] > 0, kind="stable")]
        visit_counts, decision_counts = (counts[blocks] for counts in self._counts)
        visits = _ranges(self._starts[0][blocks], visit_counts)
        decisions = self._decisions.take(_ranges(self._starts[1][blocks], decision_counts), 0)
        ends = np.cumsum(visit_counts)
        decisions[:, 0] += np.repeat(ends - visit_counts, decision_counts)
        positions = self._positions[visits].astype(np.int64)

        def rows(table: np.ndarray, which: np.ndarray) -> Tensor:
            return torch.from_numpy(table.take(which, 0)).float().mul_(1 / 256)

        wanted = blocks if self._shape.accumulator else blocks[:0]
        return Batch(
            rows(self._block_inputs, wanted),
            rows(self._pushed, wanted),
            positions[ends - 1],
            rows(self._visit_inputs, visits),
            np.repeat(np.arange(size), visit_counts),
            positions,
            int(visit_counts[self._planes[blocks] == 0].sum()),
            torch.from_numpy(decisions).long(),
        )
