"""The shapes of the stream models. They mirror jsr/core/gen1/*_kernels.cpp."""

from typing import NamedTuple

STREAMS = ("dc", "magnitudes", "signs")
SIZES = ("small", "medium", "large")
BLOCK_INPUTS = 416


class Shape(NamedTuple):
    """Layer widths; 0 leaves a layer out. With no `first` layer, the network is shallow."""

    accumulator: int
    head: int
    visit_inputs: int
    first: int
    second: int
    outputs: int


class Rates(NamedTuple):
    """How fast a model's last layer adapts to a file. docs/format-models.md gives the units."""

    position: int = 0
    shared: int = 0
    bias: int = 0
    early_boost: int = 0
    early_span: int = 1


SHAPES = {
    ("dc", "small"): Shape(0, 0, 32, 16, 0, 16),
    ("dc", "medium"): Shape(0, 0, 32, 48, 32, 16),
    ("dc", "large"): Shape(0, 0, 32, 64, 64, 16),
    ("magnitudes", "small"): Shape(16, 9, 16, 0, 0, 16),
    ("magnitudes", "medium"): Shape(80, 9, 16, 0, 0, 16),
    ("magnitudes", "large"): Shape(192, 32, 32, 64, 32, 32),
    ("signs", "small"): Shape(0, 0, 32, 0, 0, 16),
    ("signs", "medium"): Shape(0, 16, 36, 16, 0, 16),
    ("signs", "large"): Shape(96, 16, 80, 64, 32, 48),
}
DC_COMPONENTS = {"small": 1, "medium": 2, "large": 4}

#: Chosen on the validation pictures.
RATES = {
    **{("dc", size): Rates(bias=2400) for size in SIZES},
    ("magnitudes", "small"): Rates(bias=2800),
    ("magnitudes", "medium"): Rates(bias=2800),
    ("magnitudes", "large"): Rates(20, 7, 300, 32, 16),
    ("signs", "small"): Rates(),
    ("signs", "medium"): Rates(),
    ("signs", "large"): Rates(200, 300, 50),
}
