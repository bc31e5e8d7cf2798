"""Cuts a grid into tiles with halos, so that a network's memory does not grow with the picture."""

from collections.abc import Iterator
from typing import NamedTuple


class Span(NamedTuple):
    """One axis of a tile."""

    #: What the tile produces.
    inner: slice
    #: What it reads: `inner` and as much of the halo as the grid has.
    outer: slice
    #: Where `inner` lies in `outer`.
    kept: slice


def spans(length: int, size: int, halo: int) -> Iterator[Span]:
    for start in range(0, length, size):
        stop, first = min(start + size, length), max(start - halo, 0)
        outer = slice(first, min(stop + halo, length))
        yield Span(slice(start, stop), outer, slice(start - first, stop - first))
