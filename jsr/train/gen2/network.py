"""core/gen2/network.h in floats, on all positions at once. Tensors are (position, unit, block)."""

import math
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from jsr.support.plane import BANDS, ZIGZAG
from jsr.train.gen2 import sources
from jsr.train.gen2.examples import Batch
from jsr.train.gen2.shapes import Kind, Region, Shape

#: The positions on each diagonal after DC.
DIAGONALS = [*range(2, 9), *range(7, 0, -1)]
ONE = 512
FACTS = 16


class _RoughLog(torch.autograd.Function):
    """The core's logarithm, read off a float's bits, with the slope of the true one."""

    @staticmethod
    def forward(context: Any, values: Tensor) -> Tensor:
        context.save_for_backward(values)
        return (values.view(torch.int32) - (127 << 23)).float().mul_(2.0**-24)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> Tensor:
        result: Tensor = gradient.div(context.saved_tensors[0]).mul_(0.5 / math.log(2))
        return result


class _AddToFirstUnits(torch.autograd.Function):
    """`whole[:, :units] += part`, without the copies that PyTorch makes for its gradient."""

    @staticmethod
    def forward(context: Any, whole: Tensor, part: Tensor) -> Tensor:
        context.units = part.shape[1]
        context.mark_dirty(whole)
        whole[:, : context.units] += part
        return whole

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, Tensor]:
        return gradient, gradient[:, : context.units]


def rough_log(values: Tensor) -> Tensor:
    """In network units, in which an octave is a half."""
    result: Tensor = _RoughLog.apply(values)  # type: ignore[no-untyped-call]
    return result


def level(size: Tensor, knee: Tensor) -> Tensor:
    return rough_log(size + knee) - rough_log(knee)


def distances(prediction: Tensor, size: Tensor, noise: Tensor) -> tuple[Tensor, Tensor]:
    """From a prediction to a positive coefficient of this size, and to a negative one."""
    noise = noise.repeat(1, -(-prediction.shape[1] // noise.shape[1]), 1)[:, : prediction.shape[1]]
    return rough_log((prediction - size).abs() + noise), rough_log(
        (prediction + size).abs() + noise
    )


def _sign(values: Tensor) -> Tensor:
    return torch.where(values < 0, -1.0, 1.0)


class Outputs(NamedTuple):
    outputs: Tensor
    predictions: Tensor
    opinions: Tensor
    spreads: Tensor
    spread_levels: Tensor
    #: These have one unit. Values are dequantised and in Q4, like the predictions and spreads.
    coefficients: Tensor
    values: Tensor
    steps: Tensor
    logits: Tensor


class PositionLayer(nn.Module):
    """A dense layer with weights that all positions share, plus, if `own`, each one's own."""

    def __init__(self, positions: int, inputs: int, outputs: int, gain: float, own: bool) -> None:
        super().__init__()
        self.shared = nn.Parameter(torch.randn(outputs, inputs) * gain * inputs**-0.5)
        self.own = nn.Parameter(torch.zeros(positions * outputs, inputs)) if own else None
        self.shared_bias = nn.Parameter(torch.zeros(outputs))
        self.own_bias = nn.Parameter(torch.zeros(positions, outputs))

    def weights(self) -> Tensor:
        shared = self.shared.expand(len(self.own_bias), -1, -1)
        return (
            shared
            if self.own is None
            else torch.add(shared, self.own.view(shared.shape), alpha=0.5)
        )

    def bias(self) -> Tensor:
        return self.shared_bias + self.own_bias

    def forward(self, inputs: Tensor) -> Tensor:
        return torch.baddbmm(self.bias()[..., None], self.weights(), inputs)


class Filters(nn.Module):
    """The predictors and spreads of each position."""

    def __init__(self, kind: Kind, shape: Shape, bands: list[int], later: bool) -> None:
        super().__init__()
        lists = [sources.filter_sources(kind, shape, band, later) for band in bands]
        self.predictor_sources, self.spread_sources = (
            torch.tensor(x) for x in zip(*lists, strict=True)
        )
        sizes = torch.tensor([sources.typical_size(i) for i in range(Region.SOUTH_SIZE + BANDS)])
        if kind == Kind.DC:
            sizes[:] = 1
        own = sizes[Region.OWN + torch.tensor(bands), None]
        self._predictor_units = 0.3 * (own / sizes[self.predictor_sources]).clamp(max=1.5)[:, None]
        self._spread_units = (own / sizes[self.spread_sources])[:, None] / shape.spreads[1]

        (count, width), (spreads, spread_width) = shape.predictors, shape.spreads
        self._start = torch.zeros(len(bands), count, width)
        for index, band in enumerate(bands):
            for unit, weights in enumerate(sources.first_predictors(kind, band, later)[:count]):
                self._start[index, unit] = torch.tensor(
                    [weights.get(s, 0.0) for s in lists[index][0]]
                )
        self.predictors = nn.Parameter(torch.randn(len(bands) * count, width) * 0.05)
        # Each spread starts with a liking of its own for each region, the same at all positions.
        liking = torch.randn(spreads, Region.SOUTH_SIZE // BANDS + 2) * 0.3
        liking[0] = 0
        regions = (self.spread_sources + Region.OWN) // BANDS
        logs = liking[:, regions].transpose(0, 1) + torch.linspace(0.15, -0.2, spread_width)
        self.spreads = nn.Parameter((logs + 0.05 * torch.randn(logs.shape)).flatten(0, 1))

    def predictor_weights(self) -> Tensor:
        return self._start + self.predictors.view(self._start.shape) * self._predictor_units

    def spread_weights(self) -> Tensor:
        logs = self.spreads.view(len(self._start), -1, self.spreads.shape[1])
        return (4 * logs).exp() * self._spread_units

    def forward(self, table: Tensor) -> tuple[Tensor, Tensor]:
        def read(rows: Tensor, lists: Tensor) -> Tensor:
            return rows.index_select(0, lists.flatten()).view(*lists.shape, -1)

        return (
            self.predictor_weights() @ read(table, self.predictor_sources),
            self.spread_weights() @ read(table.abs(), self.spread_sources),
        )


class Network(nn.Module):
    def __init__(self, kind: Kind, shape: Shape, later: bool) -> None:
        super().__init__()
        self.kind, self.shape = kind, shape
        self.bands = [0] if kind == Kind.DC else ZIGZAG[1:].tolist()
        count, gates = len(self.bands), 0 if kind == Kind.MAGNITUDES else shape.predictors[0]
        self.filters = Filters(kind, shape, self.bands, later)
        self.unsigned_sources, self.signed_sources = sources.block_sources(kind, shape, later)
        self.block = nn.Linear(
            len(self.unsigned_sources + self.signed_sources) + FACTS, shape.state
        )
        self.pushes = nn.Parameter(torch.randn((count - 1) * shape.pushes, shape.state) * 0.04)
        self.first_gate = 8 if kind == Kind.MIXTURE else 2
        outputs = self.first_gate + gates
        units, gain = (shape.hidden, 1) if shape.hidden else (outputs, 0.15)
        self.head = PositionLayer(count, shape.state, shape.head or units, 0.5 * gain, count > 1)
        inputs = 2 * shape.predictors[0] + shape.spreads[0] + (4 if kind == Kind.SIGNS else 2)
        own = count > 1 and not shape.shares_step_layer
        self.step = PositionLayer(count, inputs, units, 0.8 * gain, own)
        self.second = None
        if shape.second_hidden:
            self.second = PositionLayer(count, shape.hidden, shape.second_hidden, 1.0, False)
        last = shape.second_hidden or shape.hidden
        self.output = PositionLayer(count, last, outputs, 0.1, count > 1) if last else None
        with torch.no_grad():
            self.step.shared_bias.add_(0.2 if last else 0)
            bias = (self.output or self.step).shared_bias
            bias[self.first_gate :][:2] = 0.2
            if kind == Kind.MIXTURE:
                bias[:3] = torch.tensor([0, 0.5, -0.5])
            elif not last and kind != Kind.SIGNS:
                self.step.shared[0, 2 * shape.predictors[0]], bias[0] = 0.9, -1.5

    def forward(self, batch: Batch) -> Outputs:
        def of_bands(region: int) -> Tensor:
            return batch.sources[[region + band for band in self.bands], None]

        steps, coefficients = batch.steps[self.bands, None], batch.coefficients[self.bands, None]
        values = of_bands(Region.OWN)
        predictions, spreads = self.filters(batch.sources)
        own, step_size = level(values.abs(), 8 * steps), rough_log(steps) / 2
        with_sign = own * _sign(values)
        if self.kind == Kind.SIGNS:
            logits, noise = of_bands(Region.LOGIT) / ONE, spreads + 8 * steps
            base = own + rough_log(8 * steps)
            positive, negative = distances(predictions, values.abs(), noise)
            opinions, sizes = negative - positive, torch.minimum(positive, negative) - base
            spread_levels = rough_log(noise) - base
            pivot = _sign(opinions[:, :1] + opinions[:, 1:2] + logits)
            rest, second = [step_size, own, logits * pivot, logits.abs()], with_sign * logits / 2
        else:
            signs, logits = _sign(predictions), torch.zeros_like(own)
            sizes, spread_levels = level(predictions * signs, 8 * steps), level(spreads, 2 * steps)
            opinions = sizes * signs
            pivot = _sign(opinions[:, :2].sum(1, keepdim=True))
            rest, second = [step_size, torch.cat([logits[:1], own[:-1]])], spread_levels[:, :1]
        first = opinions[:, :4]
        agreements = first * (with_sign / 2)
        pushed = [own, second, agreements[:, :2], with_sign, agreements[:, 2:], first[:, :1].abs()]
        pushes = torch.cat(pushed[: {2: 2, 4: 3, 8: 6}[self.shape.pushes]], 1)

        hidden = self.step(torch.cat([opinions * pivot, sizes, spread_levels, *rest], 1))
        head = self._read_state(self._block_inputs(batch), pushes)
        outputs = _AddToFirstUnits.apply(hidden, head)  # type: ignore[no-untyped-call]
        for layer in (self.second, self.output):
            outputs = layer(outputs.relu_()) if layer else outputs
        return Outputs(
            outputs,
            predictions,
            opinions,
            spreads,
            spread_levels,
            coefficients,
            values,
            steps,
            logits,
        )

    def _block_inputs(self, batch: Batch) -> Tensor:
        table, steps = batch.sources, batch.steps
        if self.kind == Kind.DC:
            common = knees = 8 * steps[:1]
        else:
            common = 4 * (steps[1:2] + steps[8:9])
            rows = [
                (s - Region.OWN) % BANDS if s >= Region.OWN else BANDS
                for s in self.unsigned_sources
            ]
            knees = torch.cat([8 * steps, common])[rows]
        signed = table[self.signed_sources]
        return torch.cat(
            [
                level(table[self.unsigned_sources].abs(), knees),
                level(signed.abs(), common) * signed.sign(),
                table[Region.FACTS : Region.FACTS + FACTS] / ONE,
            ]
        )

    def _read_state(self, block_inputs: Tensor, pushes: Tensor) -> Tensor:
        """What the state, as it stands at the start of each diagonal, adds to the hidden layer."""
        state = torch.addmm(self.block.bias[:, None], self.block.weight, block_inputs)
        counts = [1] if self.kind == Kind.DC else DIAGONALS
        rows = (
            self.pushes.split([count * self.shape.pushes for count in counts[:-1]])
            if counts[1:]
            else ()
        )
        parts, pushed = [], pushes.split(counts)
        for index, weights in enumerate(self.head.weights().split(counts)):
            if index:
                state = torch.addmm(state, rows[index - 1].T, pushed[index - 1].flatten(0, 1))
            parts.append(weights.flatten(0, 1) @ state.relu())
        return torch.cat(parts).view(len(self.bands), -1, state.shape[1])
