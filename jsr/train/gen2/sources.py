"""Which sources each filter of a network reads, and the weights from which it starts."""

import math
from collections.abc import Callable, Iterator

from jsr.support.plane import BANDS, ZIGZAG
from jsr.train.gen2.shapes import Kind, Region, Shape

#: Sources with their costs. A filter reads the cheapest.
Ranking = Iterator[tuple[float, int]]
Weights = dict[int, float]

_POSITION = {int(band): position for position, band in enumerate(ZIGZAG)}
#: (down, right) of the DCs in `Region.AROUND`. Four slopes and curvatures follow them.
_AROUND = [(0, -1), (-1, 0), (0, 1), (1, 0), (-1, -1), (-1, 1), (1, -1), (1, 1)]
_AROUND += [(0, -2), (-2, 0), (0, 2), (2, 0)]
_DC_SOURCES = [*range(16), *range(32, 64)]


def _over(region: Region, band: int, cost: Callable[[int, int, int, int], float]) -> Ranking:
    """`cost` takes a source's distances from `band`, down and across, and its own frequencies."""
    for other in range(1, BANDS):
        earlier = _POSITION[other] < _POSITION[band]
        if (region == Region.OWN and not earlier) or (
            region in (Region.GUESS, Region.SIZE) and (earlier or other == band)
        ):
            continue
        v, u = divmod(other, 8)
        yield cost(abs(v - band // 8), abs(u - band % 8), v, u), region + other


def _near(region: Region, band: int, base: float, slope: float) -> Ranking:
    return _over(region, band, lambda dv, du, v, u: base + slope * (dv + du) + 0.01 * (v + u))


def _in_line(region: Region, band: int, apart: float) -> Ranking:
    """The bands of a row or column of a block meet at its edges, so those are the cheapest."""
    return _over(
        region,
        band,
        lambda dv, du, v, u: 0.2 * (dv + du) + (apart + min(dv, du) / 3) * (dv * du > 0),
    )


def _beside(region: Region, band: int) -> Ranking:
    return _over(region, band, lambda dv, du, v, u: 0.1 * (u + du) + 0.7 * dv + 0.8 * (dv > 0))


def _stacked(region: Region, band: int) -> Ranking:
    return _over(region, band, lambda dv, du, v, u: 0.1 * (v + dv) + 0.7 * du + 0.8 * (du > 0))


def _for_predictors(kind: Kind, band: int, later: bool, far: bool) -> Ranking:
    v, u = divmod(band, 8)
    for index, (down, right) in enumerate(_AROUND):
        in_line = (v == 0 and down == 0) or (u == 0 and right == 0)
        yield (0.1 * index if in_line else 0.7 * (u + v) - 0.8 + 0.05 * index), index
    if kind == Kind.MAGNITUDES:
        return
    if later:
        yield from _near(Region.FIRST, band, -0.5, 1.6)
        yield from _near(Region.SECOND, band, -0.5, 1.6)
    elif far:
        yield from _near(Region.FIRST, band, 2, 2)
        yield from _near(Region.SECOND, band, 2, 2)
    yield from _in_line(Region.OWN, band, 0.8)
    yield from _beside(Region.WEST, band)
    yield from _stacked(Region.NORTH, band)
    if kind == Kind.SIGNS:
        yield from _in_line(Region.GUESS, band, 1.4)
        yield from _beside(Region.EAST_GUESS, band)
        yield from _stacked(Region.SOUTH_GUESS, band)
    else:
        yield from _near(Region.NORTH_EAST, band, 1.6, 0.6)
        yield from _near(Region.NORTH_WEST, band, 1.8, 0.6)


def _for_spreads(kind: Kind, band: int, later: bool, far: bool) -> Ranking:
    if later:
        yield from _near(Region.FIRST, band, 0.2, 0.9)
        yield from _near(Region.SECOND, band, 0, 0.8)
    if kind == Kind.SIGNS:
        yield from _in_line(Region.SIZE, band, 0.6)
        yield from _near(Region.OWN, band, 0.6, 0.4)
        yield from ((0.3 + cost, at) for cost, at in _beside(Region.EAST_SIZE, band))
        yield from ((0.3 + cost, at) for cost, at in _stacked(Region.SOUTH_SIZE, band))
        yield from _near(Region.WEST, band, 0.7, 0.7)
        yield from _near(Region.NORTH, band, 0.7, 0.7)
        return
    if far and not later:
        yield from _near(Region.FIRST, band, 1.1, 1.2)
        yield from _near(Region.SECOND, band, 1.1, 1.2)
    for index in (*range(4), *range(12, 16)):
        yield 0.45 * sum(divmod(band, 8)) + 0.5 * (index < 4), index
    yield from _near(Region.OWN, band, 0, 0.45)
    yield from _near(Region.WEST, band, 0.3, 0.8)
    yield from _near(Region.NORTH, band, 0.3, 0.8)
    yield from _near(Region.TREND, band, 0, 1.15)
    yield from _near(Region.NORTH_EAST, band, 0.7, 1.0)
    yield from _near(Region.NORTH_WEST, band, 0.8, 1.1)


def filter_sources(kind: Kind, shape: Shape, band: int, later: bool) -> tuple[list[int], list[int]]:
    """Those of the predictors and of the spreads. `later` is true after plane 0."""
    counts = shape.predictors[1], shape.spreads[1]
    if kind == Kind.DC:
        return _DC_SOURCES[: counts[0]], _DC_SOURCES[: counts[1]]
    predictors, spreads = (
        [source for _, source in sorted(rank(kind, band, later, shape.reads_far))[:count]]
        for rank, count in zip((_for_predictors, _for_spreads), counts, strict=True)
    )
    return predictors, spreads


def block_sources(kind: Kind, shape: Shape, later: bool) -> tuple[list[int], list[int]]:
    """Those that start the state, without and with their signs."""

    def listed(counts: dict[Region, int]) -> list[int]:
        sources: list[int] = []
        for region, count in counts.items():
            offsets = range(count) if region == Region.AROUND else ZIGZAG[1 : count + 1]
            sources += [region + int(offset) for offset in offsets]
        return sources[: len(sources) // 2 * 2]

    references = _DC_SOURCES[16:] if kind == Kind.DC and later else []
    return listed({Region.AROUND: 16, **shape.unsigned}) + references, listed(
        shape.signed
    ) + references


def typical_size(source: int) -> float:
    """Roughly, in photos. Weights are learnt in these units, so that one rate suits them all."""
    return (
        1.0 if source < Region.OWN else (1 + sum(divmod((source - Region.OWN) % BANDS, 8))) ** -0.9
    )


def _continuity(band: int, side: int, slope: bool) -> Weights:
    """What would make the picture's value, or slope, run on over an edge: an index of `_AROUND`."""

    def at_edge(frequency: int, far: bool) -> float:
        outer, inner = (
            math.cos((2 * x + 1) * frequency * math.pi / 16) for x in ((7, 6) if far else (0, 1))
        )
        return (outer - inner if slope else 1.5 * outer - 0.5 * inner) * (
            1 if frequency else 0.5**0.5
        )

    across, far = side % 2 == 0, side >= 2
    theirs = (Region.WEST, Region.NORTH, Region.EAST_GUESS, Region.SOUTH_GUESS)[side]
    own = at_edge(band % 8 if across else band // 8, far)
    scale = own if abs(own) > 0.3 else 1
    weights: Weights = {}
    for frequency in range(8):
        other = band // 8 * 8 + frequency if across else 8 * frequency + band % 8
        weights[theirs + other if other else side] = (
            at_edge(frequency, not far) * (-1 if slope else 1) / scale
        )
        for region in (Region.OWN, Region.GUESS):
            weights[region + other] = -at_edge(frequency, far) / scale
    return weights


def first_predictors(kind: Kind, band: int, later: bool) -> list[Weights]:
    """Where the first few predictors start. Sources that a filter does not read are dropped."""
    if kind == Kind.DC:
        references = [{start: -0.5, start + 1: -0.5} for start in (32, 48)] if later else []
        return [*references, {0: 1.0}, {1: 1.0}, {0: 1.0, 1: 1.0, 2: -1.0}, {3: 1.0}]
    references = [{Region.FIRST + band: 0.5}, {Region.SECOND + band: 1.0}] if later else []
    sides = range(2 if kind in (Kind.SIGNED, Kind.MIXTURE) else 4)
    return references + [
        _continuity(band, side, slope) for slope in (False, True) for side in sides
    ]
