"""Trains the networks of one second-generation model."""

import numpy as np
import torch
from torch import Tensor, nn

from jsr.train.data import Pool
from jsr.train.gen2.examples import Batch, Examples
from jsr.train.gen2.heads import make_head
from jsr.train.gen2.network import Network
from jsr.train.gen2.pruning import prune
from jsr.train.gen2.shapes import DESIGNS, Design, Kind, Shape
from jsr.train.gen2.weights_file import write_weights
from jsr.train.loop import CHECKPOINT_EVERY, Run, Task

_VALIDATION_BATCHES = 100
_PLANES = "plane 0", "the other planes"


class WavefrontTask(Task):
    # Taller matrices are stacks of positions, whose rows have little in common.
    most_rows = 200

    def __init__(self, run: Run, design: Design) -> None:
        super().__init__(run)
        self.design = design
        self.networks = [Network(design.kind_for(i), s, i > 0) for i, s in enumerate(design.shapes)]
        self.heads = [make_head(network.kind) for network in self.networks]
        self.network = nn.ModuleList([*self.networks, *self.heads])
        self.peak_rate = 2.5e-3 if design.kind == Kind.MIXTURE else 5e-3
        if design.pruned_from:
            wide = WavefrontTask(run, DESIGNS[design.pruned_from])
            wide.network.load_state_dict(run.weights_of(design.pruned_from))
            for pair in zip(wide.networks, self.networks, strict=True):
                prune(*pair)
            self.peak_rate = 1.2e-3
        self._pool = Pool(run.data, run.work, validation=False)
        self._examples: Examples | None = None

    def bits(self, which: int, batch: Batch) -> Tensor:
        """A block's mean, under the first network or the second."""
        bits: Tensor = self.heads[which](self.networks[which](batch))
        return bits.sum((0, 1)).mul(batch.weights).mean()

    def loss(self, step: int) -> Tensor:
        index = step % CHECKPOINT_EVERY
        if index == 0 or self._examples is None:
            self._examples = None  # Frees the old ones first.
            rng = self.run.rng(step - index)
            self._examples = Examples(self.design, self._pool, rng, CHECKPOINT_EVERY)
        planes = range(len(self.networks))
        bits = torch.stack(
            [self.bits(which, self._examples.batch(which, index)) for which in planes]
        )
        return bits.sum() / len(self.networks[0].bands)

    def validate(self) -> str:
        pool = Pool(self.run.data, self.run.work, validation=True)
        examples = Examples(self.design, pool, np.random.default_rng(0), _VALIDATION_BATCHES)
        means = []
        for which in range(len(self.networks)):
            batches = [examples.batch(which, index) for index in range(_VALIDATION_BATCHES)]
            bits = sum(self.bits(which, batch).item() for batch in batches)
            means.append(bits / sum(batch.weights.mean().item() for batch in batches))
        return " and ".join(
            f"{mean:.3f} bits a block in {planes}"
            for mean, planes in zip(means, _PLANES, strict=False)
        )

    def export(self) -> dict[str, bytes]:
        return {".weights": write_weights(self.design, self.networks, self.heads)}

    def describe(self) -> str:
        def of(shape: Shape) -> str:
            widths = " and ".join(
                str(units) for units in (shape.hidden, shape.second_hidden) if units
            )
            return (
                f"{shape.predictors[0]} predictors, {shape.spreads[0]} spreads, a state of "
                f"{shape.state} and {f'hidden units of {widths}' if widths else 'linear outputs'}"
            )

        parts = [f"For {p}: {of(s)}." for s, p in zip(self.design.shapes, _PLANES, strict=False)]
        logits = f", on the logits of {self.design.retriever}" if self.design.retriever else ""
        start = f", pruned from {self.design.pruned_from}" if self.design.pruned_from else ""
        return " ".join([f"Int16 wavefront networks{logits}{start}.", *parts])
