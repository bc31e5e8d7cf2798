"""Near-lossless coding: no sample changes by more than tau."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING, Any

from jsr.nlc.archives import Info, describe, open_archive
from jsr.support.buffers import BytesLike, as_bytes
from jsr.support.parallel import thread_count
from jsr.support.progress import Progress, ignore_progress

if TYPE_CHECKING:
    from numpy.typing import NDArray

__all__ = ["Info", "info", "pack", "unpack"]


def pack(
    array: NDArray[Any],
    tau: float,
    *,
    alpha: bool | None = None,
    channels: bool | None = None,
    nodata: float | None = None,
    level: str = "normal",
    threads: int | None = None,
    progress: Progress = ignore_progress,
) -> bytes:
    """Codes an array, and checks that every sample decodes to within `tau`. 0 is bit-exact.

    `array` is (..., height, width) or (..., height, width, channels), of integers of up to 32 bits
    or floats of up to 64. Only for floats may `tau` have a fraction; NaN and infinities stay exact.

    `channels` says whether the last axis holds channels. By default it does if it is the third
    and has at most 255, or a later one and has at most 4. With `alpha`, the last channel stays
    exact; by default it does if there are 2 or 4. Samples equal to `nodata` stay so, and no other
    becomes so. `level` is "normal", or "best", which is smaller and several times slower. The
    result does not depend on `threads`, which defaults to all cores.

    Raises `InputError` for any other array, `OptionError` or `LimitError`.
    """
    from jsr.nlc import arrays
    from jsr.nlc.source import from_array

    source = from_array(array, alpha, channels)
    if nodata is not None:
        source.add_nodata(nodata)
    return arrays.pack(source, tau, level, thread_count(threads), progress)


def unpack(
    data: BytesLike,
    *,
    soft: bool = False,
    threads: int | None = None,
    progress: Progress = ignore_progress,
) -> NDArray[Any]:
    """The array, with the shape and type that it had, within tau of the original.

    From a file's archive it is the main image: its pages along the first axis, if there are
    several, and its colours if it has a palette. With `soft`, a neural network refines it:
    closer on average, but within 2 * tau.

    Raises `InputError` if `data` is no .nlc, `DamagedError` or `UnsupportedError`.
    """
    from jsr.nlc import arrays

    archive = open_archive(io.BytesIO(as_bytes(data)))
    return arrays.unpack(archive, soft, thread_count(threads), progress)


def info(data: BytesLike) -> Info:
    """What a .nlc holds. Checks its checksum but does not decode it; raises as `unpack` does."""
    return describe(open_archive(io.BytesIO(as_bytes(data))))
