"""The sizes of the shipped networks, and the rates at which they adapt to a file."""

from dataclasses import dataclass, field, replace
from enum import IntEnum


class Kind(IntEnum):
    """As in core/gen2/model.h."""

    DC = 0
    MAGNITUDES = 1
    SIGNS = 2
    SIGNED = 3
    MIXTURE = 4


class Region(IntEnum):
    """Where each group of sources starts: `Source` in core/gen2/model.h."""

    AROUND = 0
    FACTS = 16
    OWN = 32
    WEST = 96
    NORTH = 160
    NORTH_EAST = 224
    NORTH_WEST = 288
    TREND = 352
    FIRST = 416
    SECOND = 480
    GUESS = 544
    SIZE = 608
    LOGIT = 672
    EAST_GUESS = 736
    EAST_SIZE = 800
    SOUTH_GUESS = 864
    SOUTH_SIZE = 928


def source_count(kind: Kind) -> int:
    return {Kind.DC: 64, Kind.SIGNS: Region.SOUTH_SIZE + 64}.get(kind, Region.GUESS)


@dataclass(frozen=True)
class Shape:
    #: Each is (filters, sources that they share).
    predictors: tuple[int, int]
    spreads: tuple[int, int]
    state: int
    #: 0 makes the outputs linear in the inputs and the state.
    hidden: int
    second_hidden: int = 0
    #: How many of the hidden units read the state. 0 means all.
    head: int = 0
    pushes: int = 2
    #: What starts the state, besides the DCs around: the first so many positions of each region.
    unsigned: dict[Region, int] = field(default_factory=dict)
    signed: dict[Region, int] = field(default_factory=dict)
    #: Whether plane 0 reads the blocks two to the left and two above, which takes time to fetch.
    reads_far: bool = True
    shares_step_layer: bool = False
    batch: int = 512


@dataclass(frozen=True)
class Rates:
    """`Header` in core/gen2/model.h, after the kind. Chosen on held-out images."""

    quiet: int = 0
    prior_strength: int = 150
    memory: int = 4096
    bias_rate: int = 8
    position_rate: int = 0
    shared_rate: int = 0
    early_boost: int = 0
    early_span: int = 1
    lesson_stride: int = 1


@dataclass(frozen=True)
class Design:
    kind: Kind
    #: For plane 0, and, but for SIGNS, for the others.
    shapes: tuple[Shape, ...]
    rates: Rates = field(default_factory=Rates)
    retriever: str | None = None
    #: The wider design whose trained networks these start from.
    pruned_from: str | None = None

    def kind_for(self, plane: int) -> Kind:
        return Kind.SIGNED if plane and self.kind == Kind.MAGNITUDES else self.kind


_W, _N, _NE, _NW = Region.WEST, Region.NORTH, Region.NORTH_EAST, Region.NORTH_WEST
_TREND, _FIRST, _SECOND = Region.TREND, Region.FIRST, Region.SECOND
_DC = {Region.AROUND: 16}

DESIGNS = {
    "wave-dc": Design(
        Kind.DC,
        (
            Shape((2, 12), (2, 16), 8, 0, batch=4096),
            Shape((4, 48), (2, 48), 8, 0, signed=_DC, batch=2048),
        ),
    ),
    "wave-signed": Design(
        Kind.SIGNED,
        (
            Shape((2, 16), (2, 16), 4, 0, unsigned={_W: 5, _N: 5, _TREND: 14}, reads_far=False),
            Shape((2, 10), (2, 14), 4, 0, pushes=4, unsigned={_FIRST: 6, _SECOND: 6}, batch=256),
        ),
        Rates(quiet=8, bias_rate=40, lesson_stride=4),
    ),
    "wave-magnitudes": Design(
        Kind.MAGNITUDES,
        (
            Shape((2, 12), (4, 40), 32, 0, unsigned={_W: 28, _N: 28, _NE: 10, _TREND: 42}),
            Shape(
                (4, 20),
                (4, 24),
                16,
                8,
                head=4,
                pushes=4,
                unsigned={_W: 9, _N: 9, _TREND: 14, _FIRST: 20, _SECOND: 14},
                batch=256,
            ),
        ),
        Rates(quiet=4, bias_rate=40),
    ),
    "wave-signs": Design(
        Kind.SIGNS,
        (Shape((4, 48), (2, 20), 4, 8, unsigned={Region.SIZE: 14}),),
        retriever="subband-1",
    ),
    "wave-mixture-wide": Design(
        Kind.MIXTURE,
        (
            Shape(
                (16, 160),
                (12, 64),
                192,
                96,
                48,
                head=32,
                pushes=8,
                unsigned={_W: 63, _N: 63, _NE: 63, _TREND: 63, _NW: 20},
                signed={**_DC, _W: 63, _N: 63, _NE: 20, _NW: 14},
                shares_step_layer=True,
            ),
            Shape(
                (16, 96),
                (12, 64),
                128,
                64,
                48,
                head=24,
                pushes=8,
                unsigned={_W: 42, _N: 42, _TREND: 42, _FIRST: 63, _SECOND: 63},
                signed={**_DC, _W: 20, _N: 20, _FIRST: 28, _SECOND: 28},
                shares_step_layer=True,
                batch=192,
            ),
        ),
        Rates(bias_rate=200, position_rate=120, shared_rate=200, early_boost=64, early_span=32),
    ),
}
# The wide one takes over 20 times as long as Lepton, and does not ship.
_WIDE = DESIGNS["wave-mixture-wide"]
DESIGNS["wave-mixture"] = replace(
    _WIDE,
    shapes=(
        replace(_WIDE.shapes[0], predictors=(16, 112), state=96, hidden=64),
        replace(_WIDE.shapes[1], predictors=(16, 64), state=64, hidden=48),
    ),
    pruned_from="wave-mixture-wide",
)
