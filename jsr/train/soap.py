"""SOAP: Adam in the eigenbasis of Shampoo's preconditioner (Vyas et al., arXiv:2409.11321)."""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

_LARGEST_SIDE = 800
_REFRESH_EVERY = 40
_MOMENTUM, _SQUARES, _STATISTICS = 0.92, 0.99, 0.97


def _rotate(matrix: Tensor, bases: list[Tensor | None], *, back: bool = False) -> Tensor:
    left, right = bases
    if left is not None:
        matrix = (left if back else left.T) @ matrix
    if right is not None:
        matrix = matrix @ (right.T if back else right)
    return matrix


class Soap(torch.optim.Optimizer):
    """Treats each parameter as a matrix of (first dimension, the rest); vectors get plain Adam."""

    def __init__(self, parameters: Iterable[Tensor], weight_decay: float, most_rows: int) -> None:
        """A matrix with more than `most_rows` rows is preconditioned along its other side alone."""
        super().__init__(parameters, {"lr": 0.0, "weight_decay": weight_decay})
        self._largest_sides = most_rows, _LARGEST_SIDE

    @torch.no_grad()
    def update(self, rate: float) -> None:
        for group in self.param_groups:
            for parameter in group["params"]:
                if parameter.grad is None:
                    continue
                gradient = parameter.grad.reshape(len(parameter), -1)
                direction = self._direction(self.state[parameter], gradient)
                if parameter.ndim > 1:
                    parameter.mul_(1 - rate * group["weight_decay"])
                parameter.sub_(direction.view(parameter.shape), alpha=rate)

    def _direction(self, state: dict[str, Any], gradient: Tensor) -> Tensor:
        if not state:
            sides = [
                n if min(gradient.shape) > 1 and n <= most else 0
                for n, most in zip(gradient.shape, self._largest_sides, strict=True)
            ]
            state["count"] = 0
            state["mean"], state["square"] = torch.zeros_like(gradient), torch.zeros_like(gradient)
            state["statistics"] = [torch.zeros(n, n) if n else None for n in sides]
            state["bases"] = [None, None]
        count = state["count"] = state["count"] + 1
        if count < _REFRESH_EVERY or count % 3 == 0:
            for statistics, side in zip(state["statistics"], (gradient, gradient.T), strict=True):
                if statistics is not None:
                    statistics.addmm_(side, side.T, beta=_STATISTICS, alpha=1 - _STATISTICS)
        if count in (1, 4, 10, 20) or count % _REFRESH_EVERY == 0:
            self._refresh(state)
        rotated = _rotate(gradient, state["bases"])
        state["mean"].lerp_(rotated, 1 - _MOMENTUM)
        state["square"].lerp_(rotated.square(), 1 - _SQUARES)
        scale = (1 - _SQUARES**count) ** 0.5 / (1 - _MOMENTUM**count)
        direction = state["mean"] / state["square"].sqrt().add_(1e-10)
        return _rotate(direction.mul_(scale), state["bases"], back=True)

    @staticmethod
    def _refresh(state: dict[str, Any]) -> None:
        """Finds new eigenbases and carries both moments over to them."""
        turns: list[Tensor | None] = [None, None]
        for axis, statistics in enumerate(state["statistics"]):
            if statistics is None:
                continue
            normalised = statistics.double() / (statistics.trace() + 1e-30)
            basis = torch.linalg.eigh(normalised + 1e-9 * torch.eye(len(statistics)))[1].float()
            old = state["bases"][axis]
            turns[axis] = basis if old is None else old.T @ basis
            state["bases"][axis] = basis
        state["mean"] = _rotate(state["mean"], turns)
        state["square"] = _rotate(state["square"], [t if t is None else t * t for t in turns])
