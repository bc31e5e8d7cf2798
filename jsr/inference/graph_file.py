"""Reads an ONNX file, as far as the shipped graphs use that format, with no library but numpy.

The numbers of the fields are those of onnx.proto.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

#: By ONNX's number for each.
ELEMENTS = {1: "<f4", 2: "u1", 3: "i1", 5: "<i2", 6: "<i4", 7: "<i8"}


class Node(NamedTuple):
    operator: str
    inputs: list[str]
    output: str
    attributes: dict[str, Any]


class Graph(NamedTuple):
    nodes: list[Node]
    constants: dict[str, NDArray[Any]]
    input_element: str
    #: None for a side of any length.
    input_shape: list[int | None]
    metadata: dict[str, str]


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = shift = 0
    while data[at] & 128:
        value, shift, at = value | (data[at] & 127) << shift, shift + 7, at + 1
    return value | data[at] << shift, at + 1


def _fields(message: bytes) -> dict[int, list[Any]]:
    """A protocol buffer's values by field: whole numbers, and bytes for all else."""
    fields, at = defaultdict[int, list[Any]](list), 0
    while at < len(message):
        key, at = _varint(message, at)
        number, wire_type = divmod(key, 8)
        value, at = _varint(message, at) if wire_type in (0, 2) else ({1: 8, 5: 4}[wire_type], at)
        fields[number].append(message[at : at + value] if wire_type else value)
        at += value if wire_type else 0
    return fields


def _node(message: bytes) -> Node:
    node = _fields(message)
    attributes = {
        attribute[1][0].decode(): attribute[8] or (attribute[3] + attribute[4])[0]
        for attribute in map(_fields, node[5])
    }
    inputs = [name.decode() for name in node[1]]
    return Node(node[4][0].decode(), inputs, node[2][0].decode(), attributes)


def read_graph(data: bytes) -> Graph:
    model = _fields(data)
    graph = _fields(model[7][0])
    constants = {
        tensor[8][0].decode(): np.frombuffer(tensor[9][0], ELEMENTS[tensor[2][0]]).reshape(
            tensor[1]
        )
        for tensor in map(_fields, graph[5])
    }
    input_type = _fields(_fields(_fields(graph[11][0])[2][0])[1][0])
    sides = map(_fields, _fields(input_type[2][0])[1])
    return Graph(
        [_node(node) for node in graph[1]],
        constants,
        ELEMENTS[input_type[1][0]],
        [side[1][0] if side[1] else None for side in sides],
        {entry[1][0].decode(): entry[2][0].decode() for entry in map(_fields, model[14])},
    )
