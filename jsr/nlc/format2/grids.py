"""Planes of whole numbers to bytes and back, through the core coder that suits them."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jsr import _core
from jsr.format.fields import FieldReader, blob, damaged, varints

#: Planes, rows and columns: the channels of one slice, then those of the next.
Planes = NDArray[np.int32]
#: Marks the samples whose values do not matter.
Skipped = NDArray[np.bool_] | None

SAMPLE_BITS, _NARROW_BITS = 28, 16
_MODELS, _FURTHEST_REFERENCE, _PIXEL_CHANNELS = 8, 16, 4
#: A grid of up to this many samples is simply coded both ways.
_TRIAL_SAMPLES = 1 << 16


class Method(IntEnum):
    QUICK, FITTED, DRAWN = range(3)


class Coder(NamedTuple):
    method: Method
    #: The fitted coder's effort, or the channels of a pixel for the drawn one.
    setting: int
    tau: int


class PlaneFields(NamedTuple):
    lowest: int
    highest: int
    model: int
    #: How many planes back its references are, or 0.
    first: int
    second: int


class Grid(NamedTuple):
    """As it decodes."""

    samples: Planes
    residuals: NDArray[np.int8]
    tau: int
    planes: list[PlaneFields]


def _ranked_distances(samples: Planes, models: list[int]) -> dict[int, list[int]]:
    """For each model, how far back the planes are whose detail is most like that of its own."""
    count, height, width = samples.shape
    flat, area = samples.reshape(count, -1), height * width
    places = np.arange(min(area, 2048)) * 7919 % area
    detail = np.sign(2 * flat[:, places] - flat[:, places - 1] - flat[:, places - width])
    scores = np.zeros((_MODELS, min(count, _FURTHEST_REFERENCE + 1)), np.int64)
    totals = np.ones_like(scores)
    for distance in range(1, scores.shape[1]):
        products = detail[distance:] * detail[:-distance]
        np.add.at(scores[:, distance], models[distance:], np.abs(products.sum(axis=1)))
        np.add.at(totals[:, distance], models[distance:], np.abs(products).sum(axis=1) + 16)
    likeness = (100 * scores // totals).tolist()
    # Weights for a reference that says nothing only add noise.
    return {
        model: sorted((d for d, share in enumerate(row) if share >= 8), key=lambda d: -row[d])
        for model, row in enumerate(likeness)
    }


def _describe(samples: Planes, skipped: Skipped, channels: int, refer: bool) -> list[PlaneFields]:
    count = len(samples)
    if skipped is None:
        lowest, highest = samples.min(axis=(1, 2)), samples.max(axis=(1, 2))
    else:
        highest = samples.max(axis=(1, 2), where=~skipped, initial=0)
        lowest = np.minimum(samples.min(axis=(1, 2), where=~skipped, initial=2**30), highest)
    models = [index % channels if channels <= _MODELS else 0 for index in range(count)]
    if not refer or count == channels <= 3:
        ranked = {model: [1, 2] * refer for model in models}
    else:
        ranked = _ranked_distances(samples, models)
    fields = []
    for index, model in enumerate(models):
        near = [distance for distance in ranked[model] if distance <= index][:2] or [0]
        ends = int(lowest[index]), int(highest[index])
        fields.append(PlaneFields(*ends, model, near[0], near[-1]))
    return fields


def _flags(skipped: Skipped) -> NDArray[np.uint8] | None:
    return None if skipped is None else np.ascontiguousarray(skipped).view(np.uint8)


def _encode(coder: Coder, samples: Planes, skipped: Skipped, channels: int) -> tuple[bytes, Grid]:
    planes = _describe(samples, skipped, channels, refer=coder.method != Method.DRAWN)
    work, residuals = samples.copy(), np.empty(samples.shape, np.int8)
    if skipped is not None and coder.method == Method.DRAWN:  # It codes every sample.
        np.copyto(work, np.array([[[plane.lowest]] for plane in planes], np.int32), where=skipped)
    stream = _core.grid_encode(*coder, planes, work, residuals, _flags(skipped))
    fields = varints(*coder) + b"".join(varints(*plane) for plane in planes)
    return fields + blob(stream), Grid(work, residuals, coder.tau, planes)


def _drawn(channels: int, highest: int) -> Coder:
    as_pixels = channels <= _PIXEL_CHANNELS and not highest >> _NARROW_BITS
    return Coder(Method.DRAWN, channels if as_pixels else 1, 0)


def is_mostly_flat(samples: NDArray[np.integer], skipped: Skipped) -> bool:
    every = slice(1, None, 1 + samples.size // _TRIAL_SAMPLES)
    here, up = samples[:, every], samples[:, :-1][:, :: every.step]
    flat = (here == up)[..., 1:] & (here[..., 1:] == here[..., :-1])
    if skipped is not None:
        flat = flat[~skipped[:, every, 1:]]
    return bool(10 * np.count_nonzero(flat) >= 3 * flat.size)


def _worth_trying(
    smooth: Coder, drawn: Coder, samples: Planes, skipped: Skipped, channels: int
) -> list[Coder]:
    """Codes a sixteenth of the rows both ways. That underrates the drawn coder, a slow learner."""
    count, height, width = samples.shape
    if samples.size <= _TRIAL_SAMPLES or height < 32:
        return [smooth, drawn]
    rows = np.arange(height) // 8 % min(16, height // 8) == min(8, height // 16)
    part = samples[:, rows], None if skipped is None else skipped[:, rows]
    smooth_size, drawn_size = (len(_encode(coder, *part, channels)[0]) for coder in (smooth, drawn))
    if 4 * drawn_size < 3 * smooth_size:
        return [drawn]
    # So few bytes say that the trial has missed whatever there is to see.
    is_blank = smooth_size < 16 * count + width // 2
    return [smooth, drawn] if is_blank or 4 * drawn_size < 5 * smooth_size else [smooth]


def encode(
    samples: Planes, skipped: Skipped, channels: int, tau: int, level: str, *, classes: bool
) -> tuple[bytes, Grid]:
    """`samples` are from 0 to below 2^28, and 0 where skipped. `classes` may have no order."""
    highest = int(samples.max())
    if level == "best" or highest >> _NARROW_BITS:
        smooth = Coder(Method.FITTED, int(level == "best"), tau)
    else:
        smooth = Coder(Method.QUICK, 0, tau)
    coders = [smooth]
    if classes or highest < 16 or is_mostly_flat(samples, skipped):
        coders = _worth_trying(smooth, _drawn(channels, highest), samples, skipped, channels)
    results = (_encode(coder, samples, skipped, channels) for coder in coders)
    return min(results, key=lambda result: len(result[0]))


def encode_map(classes: Planes, channels: int) -> bytes:
    return _encode(_drawn(channels, int(classes.max())), classes, None, channels)[0]


def decode(reader: FieldReader, shape: tuple[int, ...], skipped: Skipped) -> Grid:
    coder = Coder(reader.choice(list(Method), "coder"), reader.varint(255), reader.varint(65535))
    planes = [
        PlaneFields(*(reader.varint(2**SAMPLE_BITS) for _ in PlaneFields._fields))
        for _ in range(shape[0])
    ]
    samples, residuals = np.empty(shape, np.int32), np.empty(shape, np.int8)
    try:
        _core.grid_decode(*coder, planes, samples, residuals, _flags(skipped), reader.blob())
    except ValueError as error:
        raise damaged(str(error)) from error
    return Grid(samples, residuals, coder.tau, planes)
