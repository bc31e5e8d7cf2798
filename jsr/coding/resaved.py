"""The first JPEG inside one that was saved again. See docs/format-resaved.md.

Models code the first JPEG's planes in place of the second's, and `rounding` leads back from them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jsr import _core
from jsr.coding.retrieval import plane_arrays
from jsr.support.plane import Plane


class Split(NamedTuple):
    first_planes: list[Plane]
    #: Never empty.
    rounding: bytes


def split(planes: list[Plane]) -> Split | None:
    """None if the planes show no first JPEG that would pay. Does not alter them."""
    found = _core.resaved_split(plane_arrays(planes))
    if found is None:
        return None
    coefficients, rounding = found
    return Split(list(map(Plane, coefficients, first_steps(rounding, planes))), rounding)


def first_steps(rounding: bytes, planes: list[Plane]) -> list[NDArray[np.int16]]:
    """The first JPEG's steps. Of `planes`, the second's, only the shapes and steps are read."""
    tables = _core.resaved_first_steps(plane_arrays(planes), rounding)
    return [np.array(table, np.int16) for table in tables]


def as_first(planes: list[Plane], rounding: bytes) -> list[Plane]:
    """The same arrays with the first JPEG's steps, for the models to decode into."""
    return list(map(Plane, (plane.coefficients for plane in planes), first_steps(rounding, planes)))


def join(planes: list[Plane], rounding: bytes) -> None:
    """Restores `planes`, which have their own steps but hold the first JPEG's coefficients.

    Any bytes give some result, and the file's hash judges it.
    """
    _core.resaved_join(plane_arrays(planes), rounding)
