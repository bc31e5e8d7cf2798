"""Rounds networks to integers, in the layout that core/gen2/model.h reads."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple

import numpy as np
import torch
from torch import Tensor

from jsr.train.gen2.heads import Head
from jsr.train.gen2.network import DIAGONALS, ONE, Network, PositionLayer
from jsr.train.gen2.shapes import Design, Kind

_WEIGHT_ONE = 4096


def _numbers(values: Sequence[int] | Tensor, length: int = 0) -> bytes:
    words = np.asarray(values, "<i4").ravel()
    return words.tobytes().ljust(4 * length, b"\0")


def _weights(matrix: Tensor) -> bytes:
    whole = (matrix * _WEIGHT_ONE).round().clamp(-32767, 32767)
    tiles = (tile.reshape(len(tile), -1, 2).transpose(0, 1) for tile in whole.split(4))
    return b"".join(tile.numpy().astype("<i2").tobytes() for tile in tiles)


def _bias(bias: Tensor) -> bytes:
    return _numbers((bias * ONE * _WEIGHT_ONE).round() + _WEIGHT_ONE // 2)


def _layer(layer: PositionLayer) -> list[bytes]:
    """For each position. Shared weights are written at the first alone."""
    return [
        _bias(bias) + (_weights(weights) if layer.own is not None or not index else b"")
        for index, (bias, weights) in enumerate(zip(layer.bias(), layer.weights(), strict=True))
    ]


def _network(network: Network, head: Head) -> Iterator[bytes]:
    shape, filters = network.shape, network.filters
    sizes = [*shape.predictors, *shape.spreads]
    sizes += [len(network.unsigned_sources), len(network.signed_sources), shape.state, shape.pushes]
    layers = network.head, network.step, network.second, network.output
    sizes += [len(layer.shared) if layer else 0 for layer in layers]
    yield _numbers([*sizes, shape.shares_step_layer], 16)
    yield _numbers(network.unsigned_sources + network.signed_sources)
    yield _bias(network.block.bias) + _weights(network.block.weight)
    if network.kind != Kind.DC:
        for rows in network.pushes.split([count * shape.pushes for count in DIAGONALS[:-1]]):
            yield _weights(rows.T)
    parts = [
        map(_numbers, filters.predictor_sources),
        map(_weights, filters.predictor_weights()),
        map(_numbers, filters.spread_sources),
        map(_weights, filters.spread_weights()),
        map(_weights, network.head.weights()),
        *(_layer(layer) for layer in layers[1:] if layer),
    ]
    yield from map(b"".join, zip(*parts, strict=True))
    if (priors := head.priors()) is not None:
        yield _numbers((priors / priors.sum(1, keepdim=True) * 2**20).round().clamp(min=1))


@torch.no_grad()
def write_weights(design: Design, networks: Sequence[Network], heads: Sequence[Head]) -> bytes:
    parts = [part for pair in zip(networks, heads, strict=True) for part in _network(*pair)]
    return b"".join([_numbers([design.kind, *astuple(design.rates)], 16), *parts])
