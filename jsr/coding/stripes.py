"""Cuts an image into stripes, which its models code one by one, on threads."""

from dataclasses import replace
from itertools import pairwise

from jsr.coding import resaved
from jsr.coding.catalogue import RESAVED, ModelSet
from jsr.coding.generation import Stripe
from jsr.format.fields import damaged
from jsr.support.parallel import map_in_threads
from jsr.support.plane import Plane, block_count, least_side
from jsr.support.progress import Progress, share_of

#: Each stripe starts with no context and with the shipped weights, which costs a little.
_SMALLEST_STRIPE, _LARGEST_STRIPE = 32_000, 100_000


def _units(mcu_rows: int, models: ModelSet) -> int:
    return -(-mcu_rows // models.generation.row_unit)


def cut(planes: list[Plane], mcu_rows: int, count: int, models: ModelSet) -> list[list[Plane]]:
    def rows(plane: Plane, top: int, bottom: int) -> Plane:
        height = len(plane.coefficients) // mcu_rows * models.generation.row_unit
        return Plane(plane.coefficients[top * height : bottom * height], plane.steps)

    bounds = pairwise(_units(mcu_rows, models) * index // count for index in range(count + 1))
    return [[rows(plane, top, bottom) for plane in planes] for top, bottom in bounds]


def encode_stripe(planes: list[Plane], models: ModelSet, progress: Progress) -> Stripe:
    return tuple(
        stream
        for own in models.by_generation()
        for stream in own.generation.coder().encode_stripe(planes, own, progress)
    )


def decode_stripe(
    planes: list[Plane], stripe: Stripe, models: ModelSet, progress: Progress
) -> None:
    streams = iter(stripe)
    for own in models.by_generation():
        part = tuple(next(streams) for model in own.streams for _ in model.sections)
        own.generation.coder().decode_stripe(planes, part, own, progress)


def encode_planes(
    planes: list[Plane], mcu_rows: int, models: ModelSet, threads: int, progress: Progress
) -> tuple[ModelSet, list[Stripe]]:
    """The models come back with the layer for re-saved JPEGs, if a stripe gained from it."""
    # The count follows from the picture alone, so the bytes never depend on the threads.
    blocks = block_count(planes)
    pairs = -(-blocks // (2 * _LARGEST_STRIPE))
    count = min(2 * pairs if blocks >= 2 * _SMALLEST_STRIPE else 1, _units(mcu_rows, models))
    part = share_of(progress, 1 / count)

    def encode(stripe: list[Plane]) -> Stripe:
        first_planes, rounding = resaved.split(stripe) or (stripe, b"")
        return *encode_stripe(first_planes, models, part), rounding

    stripes = map_in_threads(encode, cut(planes, mcu_rows, count, models), threads)
    if any(stripe[-1] for stripe in stripes):
        return replace(models, layer=RESAVED), stripes
    return models, [stripe[:-1] for stripe in stripes]


def decode_planes(
    planes: list[Plane],
    mcu_rows: int,
    stripes: list[Stripe],
    models: ModelSet,
    threads: int,
    progress: Progress,
) -> None:
    """Fills in `planes`, which hold zeros."""
    if len(stripes) > _units(mcu_rows, models) or least_side(planes) < models.generation.least_side:
        raise damaged("an image is too small for its models or its stripes")
    part = share_of(progress, 1 / len(stripes))

    def decode(own: list[Plane], stripe: Stripe) -> None:
        streams, rounding = (stripe[:-1], stripe[-1]) if models.layer else (stripe, b"")
        decode_stripe(resaved.as_first(own, rounding) if rounding else own, streams, models, part)
        if rounding:
            resaved.join(own, rounding)

    pairs = list(zip(cut(planes, mcu_rows, len(stripes), models), stripes, strict=True))
    map_in_threads(lambda pair: decode(*pair), pairs, threads)
