"""Training of the DC, magnitude and sign residual models."""

import math
import struct

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from jsr.coding.catalogue import RETRIEVER_MODELS
from jsr.retrievers import load_exact_retriever
from jsr.train.data import Pool
from jsr.train.examples import Batch, Examples
from jsr.train.loop import CHECKPOINT_EVERY, Run, Task
from jsr.train.shapes import DC_COMPONENTS, RATES, SHAPES, SIZES, STREAMS
from jsr.train.stream_network import StreamNetwork, make_network

_LN2 = math.log(2)


def _dc_bits(outputs: Tensor, batch: Batch, components: int) -> Tensor:
    weights, means, log_scales = (outputs[:, i : i + components] for i in (0, 4, 8))
    spread, difference = batch.decisions[:, 1:2] / 8, batch.decisions[:, 2:3]
    slopes = _LN2 * torch.exp2(-(log_scales + spread.log2()).clamp(-5, 13))
    distance = (difference - means * spread).abs()
    masses = torch.sigmoid((0.5 - distance) * slopes) - torch.sigmoid((-0.5 - distance) * slopes)
    return -((torch.softmax(weights * _LN2, 1) * masses).sum(1) + 1e-9).log2().sum()


class StreamTask(Task):
    """The code length of one stream, without the adaptation that coding adds."""

    network: StreamNetwork
    peak_rate = 4e-3

    def __init__(self, run: Run, stream: str, size: str, retriever: str | None = None) -> None:
        super().__init__(run)
        self.stream, self.size, self.retriever_name = stream, size, retriever
        model = RETRIEVER_MODELS[retriever] if retriever else None
        self.retriever = load_exact_retriever(model.family, model.name) if model else None
        self.slow_retriever = model is not None and model.family == "rdsr"
        self.pool = Pool(run.data, run.work, validation=False)
        self.network = make_network(stream, SHAPES[stream, size])
        self.batch_size = 2048 if stream == "dc" else 1024
        if size == "small" or not SHAPES[stream, size].first:
            self.peak_rate = 8e-3
        if self.slow_retriever:
            # rdsr's logits cost so much to compute that training starts from subband's model.
            self.network.load_state_dict(run.weights_of("signs-medium"))
            self.peak_rate = 8e-3
        self._examples: Examples | None = None

    def _draw(self, pool: Pool, rng: np.random.Generator, batches: int) -> Examples:
        model = (self.stream, self.size)
        return Examples(pool, rng, batches * self.batch_size, model, self.retriever)

    def _bits(self, batch: Batch) -> Tensor:
        outputs = self.network(batch)
        if self.stream == "dc":
            return _dc_bits(outputs, batch, DC_COMPONENTS[self.size])
        return functional.softplus(outputs * (1 - 2 * batch.decisions[:, 2]), beta=_LN2).sum()

    def loss(self, step: int) -> Tensor:
        self.network.keep_in_range()
        if step % CHECKPOINT_EVERY == 0 or self._examples is None:
            batches = min(CHECKPOINT_EVERY, self.run.steps)
            self._examples = self._draw(self.pool, self.run.rng(step), batches)
        batch = self._examples.batch(step % CHECKPOINT_EVERY, self.batch_size)
        return self._bits(batch) / self.batch_size / 8

    def validate(self) -> str:
        pool = Pool(self.run.data, self.run.work, validation=True)
        count = 20 if self.slow_retriever else 100
        examples = self._draw(pool, np.random.default_rng(0), count)
        batches = [examples.batch(index, self.batch_size) for index in range(count)]
        bits = sum(float(self._bits(batch)) for batch in batches)
        if self.stream == "signs":
            return (
                f"{bits / sum(len(batch.positions) for batch in batches):.4f} bits a modelled sign"
            )
        raw = ", not counting raw low bits" if self.stream == "magnitudes" else ""
        return f"{bits / count / self.batch_size:.3f} bits a block{raw}"

    def export(self) -> dict[str, bytes]:
        fields = (
            STREAMS.index(self.stream),
            SIZES.index(self.size),
            *RATES[self.stream, self.size],
        )
        return {".weights": struct.pack("<7h18x", *fields) + self.network.to_bytes()}

    def describe(self) -> str:
        shape = SHAPES[self.stream, self.size]
        layers = "-".join(str(width) for width in shape[2:] if width)
        text = (
            f"An int16 MLP of {layers}"
            if shape.first
            else f"An int16 linear layer for each position, on {shape.visit_inputs} features"
        )
        if shape.accumulator:
            text += f", fed by an accumulator of {shape.accumulator}"
        if self.stream == "dc":
            text += f", giving a mixture of {DC_COMPONENTS[self.size]} logistics"
        if self.retriever_name:
            text += f", on the logits of {self.retriever_name}"
        return text + "."
