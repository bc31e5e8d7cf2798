"""Near-lossless coding: no sample changes by more than tau."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from jsr.nlc.header import Info, read_info
from jsr.support.buffers import BytesLike, as_bytes
from jsr.support.parallel import thread_count
from jsr.support.progress import Progress, ignore_progress

if TYPE_CHECKING:
    from numpy.typing import NDArray

__all__ = ["Info", "info", "pack", "unpack"]


def pack(array: NDArray[Any], tau: int, *, alpha: bool | None = None) -> bytes:
    """Codes an image, and checks that every sample decodes to within `tau`. 0 is lossless.

    `array` is (height, width) or (height, width, channels), of uint8, uint16 or int16. With
    `alpha`, the last channel stays lossless; by default it does if there are 2 or 4 channels.

    Raises `InputError` for any other array, `OptionError` or `LimitError`.
    """
    from jsr.nlc import codec, picture

    return codec.pack(picture.Picture.from_array(array, alpha), tau)


def unpack(
    data: BytesLike,
    *,
    soft: bool = False,
    threads: int | None = None,
    progress: Progress = ignore_progress,
) -> NDArray[Any]:
    """The image, with the shape and type that it had, within tau of the original.

    With `soft`, a neural network refines it: closer on average, but within 2 * tau.

    Raises `InputError` if `data` is no .nlc, `DamagedError` or `UnsupportedError`.
    """
    from jsr.nlc import codec

    return codec.unpack(as_bytes(data), soft, thread_count(threads), progress).samples


def info(data: BytesLike) -> Info:
    """What a .nlc holds. Checks its checksum but does not decode it; raises as `unpack` does."""
    return read_info(as_bytes(data))
