"""The networks of jsr/core/gen1 in PyTorch, and their weights files."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from jsr.train.examples import Batch
from jsr.train.shapes import BLOCK_INPUTS, Shape

_WEIGHT_BITS, _BIAS_BITS = 12, 8


class _Heads(torch.autograd.Function):
    """Reads the accumulators at every position, pushing a row into them after each.

    Blocks come longest first, so those still active are a prefix. The backward pass undoes the
    pushes instead of storing 63 copies of the accumulators, which keeps them in the cache.
    """

    @staticmethod
    def forward(
        context: Any, start: Tensor, rows: Tensor, heads: Tensor, pushed: Tensor, active: list[int]
    ) -> Tensor:
        accumulators, scratch = start.clone(), torch.empty_like(start)
        result = start.new_empty(sum(active), heads.shape[2])
        for position, part in enumerate(result.split(active)):
            if count := active[position]:
                live = accumulators[:count]
                torch.mm(torch.clamp(live, min=0, out=scratch[:count]), heads[position], out=part)
                live.addmm_(pushed[position, :count, None], rows[position, None])
        context.saved = accumulators, rows, heads, pushed, active
        return result

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> Any:
        final, rows, heads, pushed, active = context.saved
        accumulators = final.clone()
        to_start, to_rows, to_heads = map(torch.zeros_like, (accumulators, rows, heads))
        scratch, to_hidden = torch.empty_like(accumulators), torch.empty_like(accumulators)
        for position, part in reversed(list(enumerate(gradients[0].contiguous().split(active)))):
            if count := active[position]:
                live, values = accumulators[:count], pushed[position, :count]
                torch.mv(to_start[:count].T, values, out=to_rows[position])
                live.addmm_(values[:, None], rows[position, None], alpha=-1)
                hidden = torch.clamp(live, min=0, out=scratch[:count])
                torch.mm(hidden.T, part, out=to_heads[position])
                torch.mm(part, heads[position].T, out=to_hidden[:count])
                to_start[:count].addcmul_(to_hidden[:count], hidden.sign_())
        return to_start, to_rows, to_heads, None, None


def _whole(values: Tensor, bits: int) -> np.ndarray:
    return np.asarray(torch.round(values.detach() * 2**bits).clamp(-32767, 32767)).astype("<i2")


def _dense_bytes(weight: Tensor, bias: Tensor) -> bytes:
    """`weight` is (outputs, inputs). The core wants the weights of two inputs side by side."""
    pairs = _whole(weight, _WEIGHT_BITS).reshape(len(weight), -1, 2).swapaxes(0, 1)
    return _whole(bias, _BIAS_BITS).tobytes() + pairs.tobytes()


class _Accumulator(nn.Module):
    """The accumulator and its heads, without their biases."""

    def __init__(self, width: int, head: int) -> None:
        super().__init__()
        self.input = nn.Linear(BLOCK_INPUTS, width)
        self.rows = nn.Parameter(torch.randn(64, width) * 0.05)
        # With the accumulator's axis first, the optimiser preconditions along it.
        self.own_heads = nn.Parameter(torch.randn(width, 64, head) * 0.05 / width**0.5)
        self.shared_head = nn.Parameter(torch.randn(width, head) * 0.5 / width**0.5)

    def heads(self) -> Tensor:
        """(position, accumulator, output)."""
        return (self.own_heads + self.shared_head[:, None]).transpose(0, 1).contiguous()

    def forward(self, batch: Batch) -> Tensor:
        order = np.argsort(-batch.lengths, kind="stable")
        active = np.cumsum(np.bincount(batch.lengths, minlength=64)[::-1])[::-1].copy()
        active[0] = 0
        start = self.input(batch.block_inputs[order])
        pushed = batch.pushed[order].T.contiguous()
        read: Any = _Heads.apply
        readings = read(start, self.rows, self.heads(), pushed, active.tolist())
        where = (np.cumsum(active) - active)[batch.positions] + np.argsort(order)[
            batch.visit_blocks
        ]
        result: Tensor = readings.index_select(0, torch.from_numpy(where))
        return result

    def to_bytes(self) -> bytes:
        rows = _whole(self.rows, _WEIGHT_BITS).tobytes()
        return _dense_bytes(self.input.weight, self.input.bias) + rows


class StreamNetwork(nn.Module):
    """Maps a batch to the logit of each decision; for DC, to each block's mixture."""

    def to_bytes(self) -> bytes:
        """The weights as the core's structures hold them."""
        raise NotImplementedError

    @torch.no_grad()
    def keep_in_range(self) -> None:
        for parameter in self.parameters():
            parameter.clamp_(-7.9, 7.9)


class ShallowMagnitudes(StreamNetwork):
    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.accumulator = _Accumulator(shape.accumulator, shape.head)
        # Each table is the sum of a part for all positions, which learns sooner, and its own.
        self.own_features = nn.Parameter(torch.zeros(16, 2, 64, shape.head))
        self.shared_features = nn.Parameter(torch.zeros(16, 2, 1, shape.head))
        self.position_biases = nn.Parameter(torch.zeros(2 * 64 * 16))
        self.level_biases = nn.Parameter(torch.zeros(2 * 8 * 16))

    def _features(self) -> Tensor:
        """(plane, position, decision, feature)."""
        return (self.own_features + self.shared_features).permute(1, 2, 3, 0)

    def _biases(self) -> Tensor:
        """(plane, position, level, decision)."""
        return self.position_biases.view(2, 64, 1, 16) + self.level_biases.view(2, 1, 8, 16)

    def forward(self, batch: Batch) -> Tensor:
        visits, decisions, _ = batch.decisions.T
        heads, readings = batch.head_indices(), self.accumulator(batch)
        rows = heads * 8 + batch.visit_inputs[:, 0].long().clamp(max=7)
        biases = self._biases().flatten().gather(0, rows[visits] * 16 + decisions)
        # The decisions past the heads' are low bits, which have a bias alone.
        count = readings.shape[1]
        headed = (decisions < count).nonzero()[:, 0]
        visits, decisions = visits[headed], decisions[headed]
        weights = (
            self._features().reshape(-1, 16).index_select(0, heads[visits] * count + decisions)
        )
        products = (weights * batch.visit_inputs.index_select(0, visits)).sum(1)
        products = products + readings.flatten().gather(0, visits * count + decisions)
        return biases.scatter_add(0, headed, products)

    def to_bytes(self) -> bytes:
        parts, heads = [self.accumulator.to_bytes()], self.accumulator.heads().transpose(1, 2)
        for features, biases in zip(self._features(), self._biases(), strict=True):
            parts.append(_whole(torch.cat([heads, features], dim=2), _WEIGHT_BITS).tobytes())
            parts.append(_whole(biases, _BIAS_BITS).tobytes())
        return b"".join(parts)


class LinearSigns(StreamNetwork):
    def __init__(self) -> None:
        super().__init__()
        self.own = nn.Parameter(torch.zeros(32, 2, 64))
        self.shared = nn.Parameter(torch.zeros(32, 2, 1))

    def _heads(self) -> Tensor:
        return (self.own + self.shared).flatten(1).T.contiguous()

    def forward(self, batch: Batch) -> Tensor:
        evidence, doubts = batch.visit_inputs.split(16, dim=1)
        votes = torch.cat([evidence, evidence[:, :8].repeat(1, 2) * doubts], dim=1)
        return (self._heads().index_select(0, batch.head_indices()) * votes).sum(1)

    def to_bytes(self) -> bytes:
        return _whole(self._heads(), _WEIGHT_BITS).tobytes()


class Layered(StreamNetwork):
    """An MLP over a visit's features and, if it has one, the accumulator's reading."""

    def __init__(self, stream: str, shape: Shape) -> None:
        super().__init__()
        self.stream, self.head = stream, shape.head
        self.accumulator = (
            _Accumulator(shape.accumulator, shape.head) if shape.accumulator else None
        )
        self.head_biases = nn.Parameter(torch.zeros(64, shape.head))
        self.first_plane = nn.Linear(shape.visit_inputs, shape.first)
        self.later_planes = nn.Linear(shape.visit_inputs, shape.first)
        self.second = nn.Linear(shape.first, shape.second) if shape.second else None
        self.output = nn.Linear(shape.second or shape.first, shape.outputs)
        with torch.no_grad():
            self.output.weight.mul_(0.1)
            self.output.bias.mul_(0.1)
            self.first_plane.bias.add_(0.3)
            if stream == "dc":
                # Components that start alike would stay alike.
                self.output.bias[8:12] = torch.tensor([-2.0, 0.0, -1.0, -3.0])
        self.later_planes.load_state_dict(self.first_plane.state_dict())

    def forward(self, batch: Batch) -> Tensor:
        inputs, split = batch.visit_inputs, batch.first_plane_visits
        hidden = torch.cat([self.first_plane(inputs[:split]), self.later_planes(inputs[split:])])
        if self.head:
            readings = self.head_biases.index_select(0, torch.from_numpy(batch.positions))
            if self.accumulator is not None:
                readings = readings + self.accumulator(batch)
            hidden = hidden + functional.pad(readings, (0, hidden.shape[1] - self.head))
        hidden = hidden.relu_()
        if self.second is not None:
            hidden = self.second(hidden).relu_()
        outputs: Tensor = self.output(hidden)
        if self.stream == "magnitudes":
            visits, decisions, _ = batch.decisions.T
            return outputs.flatten().gather(0, visits * outputs.shape[1] + decisions)
        if self.stream == "signs":
            if self.accumulator is not None:
                # The core reads these gates at Q11 from sums that are rounded for Q8.
                outputs = outputs + 3.5 / 2048
            return (outputs * torch.cat([inputs[:, :16], inputs[:, 48:]], dim=1)).sum(1)
        return outputs

    def to_bytes(self) -> bytes:
        if self.accumulator is not None:
            parts = [self.accumulator.to_bytes()]
            parts += map(_dense_bytes, self.accumulator.heads().transpose(1, 2), self.head_biases)
        else:
            parts = [_whole(self.head_biases, _BIAS_BITS).tobytes()]
        for layer in (self.first_plane, self.later_planes, self.second, self.output):
            if layer is not None:
                parts.append(_dense_bytes(layer.weight, layer.bias))
        return b"".join(parts)


def make_network(stream: str, shape: Shape) -> StreamNetwork:
    if shape.first:
        return Layered(stream, shape)
    return ShallowMagnitudes(shape) if stream == "magnitudes" else LinearSigns()
