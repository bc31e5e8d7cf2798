"""The channels of a chunk that share a bound, to bytes and back.

Voids, and the few samples that rounding would take too far, are "specials": they are listed bit
for bit, with a map of where they go. The other samples become whole numbers.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jsr.format.fields import FieldReader, varint
from jsr.nlc.format2 import grids, numbers
from jsr.nlc.format2.bounds import Bound
from jsr.nlc.format2.header import double, read_double
from jsr.nlc.format2.lattice import Lattice
from jsr.nlc.format2.numbers import Numbers
from jsr.nlc.source import as_bits

#: Planes, rows and columns, of the image's own type.
Block = NDArray[Any]
Mask = NDArray[np.bool_]


class Options(NamedTuple):
    level: str
    #: Packing what was unpacked must change nothing, even if other samples have changed since.
    repeatable: bool = False


class _Plan(NamedTuple):
    numbers: Numbers
    #: How far the numbers may be off.
    tau: int
    lattice: Lattice | None
    is_special: Mask
    #: Holds the values of the specials, in their places.
    specials: Block


def _flip_negatives(bits: NDArray[Any]) -> NDArray[Any]:
    """Read as signed integers, floats are in order once this is done. It is its own inverse."""
    flipped: NDArray[Any] = bits ^ (bits >> 8 * bits.itemsize - 1 & np.iinfo(bits.dtype).max)
    return flipped


def _as_numbers(block: Block) -> Numbers:
    return _flip_negatives(block.view(f"i{block.itemsize}")) if block.dtype.kind == "f" else block


def _from_numbers(values: Numbers, lattice: Lattice | None, dtype: np.dtype[Any]) -> Block:
    if lattice:
        return lattice.samples(values, dtype)
    if dtype.kind == "f":
        return _flip_negatives(values.astype(f"i{dtype.itemsize}")).view(dtype)
    return values.astype(dtype)


def _step_aside(block: Block, rounded: Block, bound: Bound, lattice: Lattice) -> None:
    """Moves samples that were rounded onto nodata back off it, to one value on each side."""
    margin = lattice.step / 4 if block.dtype.kind == "f" else 1
    for lowest, highest in bound.nodata:
        hit = (rounded >= lowest) & (rounded <= highest)
        with np.errstate(all="ignore"):
            beside = np.where(block[hit] > highest, highest + margin, lowest - margin)
            rounded[hit] = beside.clip(lattice.lowest, lattice.highest).astype(block.dtype)


def _plan_on_lattice(block: Block, voids: Mask, bound: Bound, lattice: Lattice) -> _Plan | None:
    """None if the bound is so near the type's own precision that many samples would break it."""
    multiples = lattice.multiples(block)
    rounded = lattice.samples(multiples, block.dtype)
    is_special = voids | bound.voids(rounded)
    _step_aside(block, rounded, bound, lattice)
    breaches = bound.breaches(block, rounded)
    if len(np.unique(block[breaches & ~voids])) > block.size // 16:
        return None
    np.copyto(rounded, block, where=breaches)
    return _Plan(multiples, 0, lattice, is_special | breaches, rounded)


def _plans(block: Block, voids: Mask, bound: Bound, repeatable: bool) -> list[_Plan]:
    """Those that are worth trying. If none is, the samples' own bits are coded."""
    values, is_float = block[~voids] if voids.any() else block, block.dtype.kind == "f"
    if not values.size:
        return []
    exact = Lattice.underlying(values, 2 * bound.tau) if is_float else None
    if exact and (plan := _plan_on_lattice(block, voids, bound._replace(tau=0), exact)):
        return [plan]
    if not bound.tau:
        return []
    # A coder may quantise if it cannot reach nodata: it never leaves the range of the samples.
    may_quantise = not repeatable and not any(
        values.min() < each.lowest < values.max() for each in bound.nodata
    )
    if may_quantise and not is_float and numbers.can_quantise(values, bound.tau):
        return [_Plan(block, int(bound.tau), None, voids, block)]
    lattice = Lattice.choose(values, bound.tau, repeatable)
    if not (rounded := _plan_on_lattice(block, voids, bound, lattice)):
        return []
    if not (may_quantise and is_float and (finer := lattice.subdivided(block.dtype))):
        return [rounded]
    quantised = _Plan(finer[0].multiples(block), finer[1], finer[0], voids, block)
    return [quantised, rounded] if grids.is_mostly_flat(rounded.numbers, voids) else [quantised]


def _encode_specials(plan: _Plan, channels: int) -> bytes:
    bits = as_bits(plan.specials)[plan.is_special]
    table, classes = np.unique(bits), np.zeros(plan.is_special.shape, np.int32)
    classes[plan.is_special] = np.searchsorted(table, bits) + 1
    listed = varint(len(table)) + numbers.pack_values(table, table.itemsize)
    return listed + grids.encode_map(classes, channels)


def _encode_plan(plan: _Plan, channels: int, level: str, classes: bool) -> bytes:
    skipped = plan.is_special if plan.is_special.any() else None
    fields = varint(0) if skipped is None else _encode_specials(plan, channels)
    fields += varint(1) + b"".join(map(double, plan.lattice)) if plan.lattice else varint(0)
    return fields + numbers.encode(
        plan.numbers, skipped, channels, plan.tau, level, classes=classes
    )


def encode(block: Block, channels: int, bound: Bound, options: Options, *, classes: bool) -> bytes:
    voids = bound.voids(block)
    plans = _plans(block, voids, bound, options.repeatable)
    plans = plans or [_Plan(_as_numbers(block), 0, None, voids, block)]
    return min((_encode_plan(plan, channels, options.level, classes) for plan in plans), key=len)


def decode(
    reader: FieldReader,
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    refine: numbers.Refiner | None = None,
) -> tuple[Block, Block]:
    """The samples, and the same after `refine`."""
    skipped = specials = lattice = None
    if count := reader.varint(shape[0] * shape[1] * shape[2]):
        table = numbers.read_values(reader, count, dtype.itemsize).astype(f"u{dtype.itemsize}")
        classes = grids.decode(reader, shape, None).samples
        skipped = classes > 0
        specials = table.take(classes[skipped] - 1, mode="clip")
    if reader.varint(1):
        lattice = Lattice(*(read_double(reader) for _ in Lattice._fields))

    def as_samples(values: Numbers) -> Block:
        block = _from_numbers(values, lattice, dtype)
        if skipped is not None:
            as_bits(block)[skipped] = specials
        return block

    plain, refined = numbers.decode(reader, shape, skipped, refine)
    block = as_samples(plain)
    return block, block if refined is plain else as_samples(refined)
