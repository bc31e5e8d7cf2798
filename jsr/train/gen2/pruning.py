"""Starts a network from the strongest parts of a wider one that has been trained."""

import torch
from torch import Tensor

from jsr.train.gen2.network import Network


def _strongest(strengths: Tensor, count: int) -> Tensor:
    return strengths.topk(count).indices.sort().values


@torch.no_grad()
def prune(wide: Network, narrow: Network) -> None:
    """They differ only in their state, their first hidden layer and their predictors' inputs."""
    assert wide.second and wide.shape.shares_step_layer
    shape = narrow.shape
    reads = wide.head.weights().flatten(0, 1).norm(dim=0)
    writes = torch.cat([wide.block.weight.T, wide.pushes]).norm(dim=0)
    state = _strongest(reads * writes, shape.state)
    strengths = wide.step.shared.norm(dim=1) * wide.second.shared.norm(dim=0)
    strengths[: shape.head] = torch.inf  # Only these read the state.
    hidden = _strongest(strengths, shape.hidden)

    weights = wide.state_dict()
    for kept, axis, names in (
        (state, 0, ["block.weight", "block.bias"]),
        (state, 1, ["pushes", "head.shared", "head.own"]),
        (hidden, 0, ["step.shared", "step.shared_bias"]),
        (hidden, 1, ["step.own_bias", "second.shared"]),
        # Sources are listed from the most useful down.
        (torch.arange(shape.predictors[1]), 1, ["filters.predictors"]),
    ):
        weights |= {name: weights[name].index_select(axis, kept) for name in names}
    narrow.load_state_dict(weights)
