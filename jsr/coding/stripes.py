"""Cuts an image into stripes, which its generation codes one by one, on threads."""

from itertools import pairwise

from jsr.coding.catalogue import ModelSet
from jsr.coding.generation import Stripe
from jsr.support.parallel import map_in_threads
from jsr.support.plane import Plane
from jsr.support.progress import Progress, share_of

#: Each stripe starts with no context and with the shipped weights, which costs a little.
_SMALLEST_STRIPE, _LARGEST_STRIPE = 32_000, 100_000


def cut(planes: list[Plane], mcu_rows: int, count: int) -> list[list[Plane]]:
    def rows(plane: Plane, top: int, bottom: int) -> Plane:
        height = len(plane.coefficients) // mcu_rows
        return Plane(plane.coefficients[top * height : bottom * height], plane.steps)

    bounds = pairwise(mcu_rows * index // count for index in range(count + 1))
    return [[rows(plane, top, bottom) for plane in planes] for top, bottom in bounds]


def block_count(planes: list[Plane]) -> int:
    return sum(plane.coefficients[..., 0].size for plane in planes)


def encode_planes(
    planes: list[Plane], mcu_rows: int, models: ModelSet, threads: int, progress: Progress
) -> list[Stripe]:
    # The count follows from the picture alone, so the bytes never depend on the threads.
    blocks = block_count(planes)
    pairs = -(-blocks // (2 * _LARGEST_STRIPE))
    count = min(2 * pairs if blocks >= 2 * _SMALLEST_STRIPE else 1, mcu_rows)
    part = share_of(progress, 1 / count)
    stripes = cut(planes, mcu_rows, count)
    encode = models.generation.coder().encode_stripe
    return map_in_threads(lambda stripe: encode(stripe, models, part), stripes, threads)


def decode_planes(
    planes: list[Plane],
    mcu_rows: int,
    stripes: list[Stripe],
    models: ModelSet,
    threads: int,
    progress: Progress,
) -> None:
    """Fills in `planes`, which hold zeros."""
    part = share_of(progress, 1 / len(stripes))
    pairs = list(zip(cut(planes, mcu_rows, len(stripes)), stripes, strict=True))
    decode = models.generation.coder().decode_stripe
    map_in_threads(lambda pair: decode(*pair, models, part), pairs, threads)
