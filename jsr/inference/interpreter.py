"""Runs a graph with numpy alone, so that no archive depends on onnxruntime.

No partial sum of an exact graph is rounded, so the order of summing cannot change its result.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jsr.inference.graph_file import ELEMENTS, Graph

Tensor = NDArray[Any]


def _convolve(
    values: Tensor,
    weight: Tensor,
    bias: Tensor,
    *,
    pads: Sequence[int] = (0, 0, 0, 0),
    strides: Sequence[int] = (1, 1),
    dilations: Sequence[int] = (1, 1),
) -> Tensor:
    padded = np.pad(values, ((0, 0), (0, 0), pads[::2], pads[1::2]))
    reach = [(side - 1) * gap + 1 for side, gap in zip(weight.shape[2:], dilations, strict=True)]
    windows = np.lib.stride_tricks.sliding_window_view(padded, reach, (2, 3))  # type: ignore[call-overload, unused-ignore]
    windows = windows[:, :, :: strides[0], :: strides[1], :: dilations[0], :: dilations[1]]
    count, channels, height, width = windows.shape[:4]
    # One product for each tap of the kernel needs far less memory than one for all of them.
    taps = np.ascontiguousarray(weight.transpose(2, 3, 0, 1))
    sums = np.tile(bias[:, None], (count, 1, height * width))
    for row, column in np.ndindex(weight.shape[2:]):
        sums += taps[row, column] @ windows[..., row, column].reshape(count, channels, -1)
    return sums.reshape(count, -1, height, width)


def _depth_to_space(values: Tensor, *, blocksize: int) -> Tensor:
    count, _, height, width = values.shape
    blocks = values.reshape(count, blocksize, blocksize, -1, height, width)
    pixels = blocks.transpose(0, 3, 4, 1, 5, 2)
    return pixels.reshape(count, -1, height * blocksize, width * blocksize)


_OPERATORS: dict[str, Callable[..., Tensor]] = {
    "Add": np.add,
    "Cast": lambda values, to: values.astype(ELEMENTS[to]),
    "Clip": np.clip,
    "Conv": _convolve,
    "DepthToSpace": _depth_to_space,
    "Mul": np.multiply,
    "Relu": lambda values: np.maximum(values, 0),
    "Round": np.rint,
    "Transpose": lambda values, perm: values.transpose(perm),
}


def interpret(graph: Graph, values: Tensor) -> Tensor:
    tensors = {**graph.constants, "input": values}
    last_reader = {name: node.output for node in graph.nodes for name in node.inputs}
    for node in graph.nodes:
        operands = [tensors[name] for name in node.inputs]
        tensors[node.output] = _OPERATORS[node.operator](*operands, **node.attributes)
        for name in set(node.inputs):
            if last_reader[name] == node.output:
                del tensors[name]
    return np.ascontiguousarray(tensors[graph.nodes[-1].output])
