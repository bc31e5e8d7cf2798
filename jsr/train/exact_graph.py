"""Writes whole-number convolutions as ONNX graphs that give the same bits on every CPU."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from onnx import TensorProto, helper, numpy_helper

from jsr.inference.probe import PROBE_KEY, probe_input

#: float32 holds every whole number below this, so smaller sums never round.
EXACT_BELOW = 2**24


@dataclass(frozen=True)
class WholeLayer:
    """output = round_half_even((convolve(input, weight) + bias) / 2**shift), per channel."""

    weight: NDArray[np.signedinteger[Any]]
    bias: NDArray[np.int32]
    shift: NDArray[np.int32]

    def largest_sum(self, largest_input: int) -> int:
        """Bounds every partial sum, in whatever order it is taken."""
        norms = np.abs(self.weight.astype(np.int64)).sum(axis=(1, 2, 3))
        return int((norms * largest_input + np.abs(self.bias)).max())

    def prove_exact(self, largest_input: int) -> None:
        if self.largest_sum(largest_input) >= EXACT_BELOW:
            raise ValueError("an accumulator could reach 2**24: the layer would not be exact")

    def apply(self, values: NDArray[np.int64], padding: int) -> NDArray[np.int64]:
        """The plain integer reference, on (channels, height, width)."""
        padded = np.pad(values, ((0, 0), (padding, padding), (padding, padding)))
        windows = np.lib.stride_tricks.sliding_window_view(padded, self.weight.shape[2:], (1, 2))
        sums = np.einsum("oikl,ihwkl->ohw", self.weight.astype(np.int64), windows)
        unit = (1 << self.shift.astype(np.int64))[:, None, None]
        quotient, remainder = np.divmod(sums + self.bias[:, None, None], unit)
        rounded: NDArray[np.int64] = quotient + (2 * remainder + quotient % 2 > unit)
        return rounded


class Graph:
    """A chain of ONNX nodes from "input" to "output"."""

    def __init__(self) -> None:
        self.nodes: list[Any] = []
        self.constants: list[Any] = []
        self.head = "input"

    def constant(self, value: Any, name: str = "") -> str:
        name = name or f"c{len(self.constants)}"
        self.constants.append(numpy_helper.from_array(np.asarray(value), name))
        return name

    def node(self, operator: str, *inputs: str, **attributes: Any) -> str:
        name = f"n{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, inputs, [name], **attributes))
        return name

    def then(self, operator: str, *inputs: str, **attributes: Any) -> None:
        self.head = self.node(operator, self.head, *inputs, **attributes)

    def clip(self, low: float, high: float) -> None:
        self.then("Clip", self.constant(np.float32(low)), self.constant(np.float32(high)))

    def _operands(self, layer: WholeLayer, index: int) -> tuple[str, str, NDArray[np.float32]]:
        weight = self.constant(layer.weight, f"weight{index}")
        return (
            weight,
            self.constant(layer.bias, f"bias{index}"),
            np.exp2(-layer.shift).astype(np.float32),
        )

    def float_layer(self, layer: WholeLayer, index: int, padding: int) -> None:
        *operands, scale = self._operands(layer, index)
        floats = [self.node("Cast", str(name), to=TensorProto.FLOAT) for name in operands]
        self.then("Conv", *floats, pads=[padding] * 4)
        self.then("Mul", self.constant(np.reshape(scale, (-1, 1, 1)), f"scale{index}"))
        self.then("Round")

    def quantised_layer(self, layer: WholeLayer, index: int, output_zero: int) -> None:
        weight, bias, scale = self._operands(layer, index)
        one = self.constant(np.float32(1))
        self.then(
            "QLinearConv",
            *(one, self.constant(np.uint8(0))),
            *(weight, self.constant(scale, f"scale{index}")),
            self.constant(np.zeros(len(scale), np.int8)),
            *(one, self.constant(np.uint8(output_zero)), bias),
            pads=[layer.weight.shape[-1] // 2] * 4,
        )

    def serialise(self, element: int, shape: list[Any], metadata: dict[str, str]) -> bytes:
        self.nodes[-1].output[0] = "output"
        source = helper.make_tensor_value_info("input", element, shape)
        result = helper.make_tensor_value_info("output", element, [None] * len(shape))
        graph = helper.make_graph(self.nodes, "jsr", [source], [result], self.constants)
        model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)], ir_version=7)
        helper.set_model_props(model, metadata)
        return bytes(model.SerializeToString())


def known_answer(expected: NDArray[Any]) -> dict[str, str]:
    """Metadata by which the loader checks a graph on the CPU at hand."""
    return {PROBE_KEY: hashlib.sha256(expected.astype("<i4").tobytes()).hexdigest()}


def export_stack(layers: list[WholeLayer], *, quantised: bool) -> dict[str, bytes]:
    """uint8 to uint8, channels last; the output's zero is 128. `quantised` adds the fast form."""
    channels = layers[0].weight.shape[1]
    zeros = [0] * (len(layers) - 1) + [128]
    expected = probe_input([1, None, None, channels])[0].transpose(2, 0, 1)
    for layer, zero in zip(layers, zeros, strict=True):
        layer.prove_exact(255)
        expected = np.clip(layer.apply(expected, layer.weight.shape[-1] // 2) + zero, 0, 255)
    metadata = known_answer(expected.transpose(1, 2, 0))
    metadata["halo"] = str(sum(layer.weight.shape[-1] // 2 for layer in layers))

    plain, fast = Graph(), Graph()
    plain.then("Cast", to=TensorProto.FLOAT)
    for graph in (plain, fast):
        graph.then("Transpose", perm=[0, 3, 1, 2])
    for index, (layer, zero) in enumerate(zip(layers, zeros, strict=True)):
        fast.quantised_layer(layer, index, zero)
        plain.float_layer(layer, index, layer.weight.shape[-1] // 2)
        if zero:
            plain.then("Add", plain.constant(np.float32(zero)))
        plain.clip(0, 255)
    plain.then("Cast", to=TensorProto.UINT8)
    files = {}
    for suffix, graph in [(".onnx", plain), (".qlinear.onnx", fast)][: 1 + quantised]:
        graph.then("Transpose", perm=[0, 2, 3, 1])
        files[suffix] = graph.serialise(TensorProto.UINT8, [1, "h", "w", channels], metadata)
    return files
