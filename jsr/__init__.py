"""jsr shrinks JPEG files and gives them back byte for byte."""

from jsr import nlc
from jsr.errors import (
    DamagedError,
    InputError,
    JsrError,
    LimitError,
    ModelError,
    OptionError,
    OutputError,
    SlowPathWarning,
    UnsupportedError,
    VerificationError,
)
from jsr.packing.header import Info, read_info
from jsr.support.buffers import BytesLike, as_bytes
from jsr.support.parallel import thread_count
from jsr.support.progress import Progress, adding_up_to_one, ignore_progress

__version__ = "1.1.0"
__all__ = [
    "DamagedError",
    "Info",
    "InputError",
    "JsrError",
    "LimitError",
    "ModelError",
    "OptionError",
    "OutputError",
    "SlowPathWarning",
    "UnsupportedError",
    "VerificationError",
    "info",
    "nlc",
    "pack",
    "unpack",
]


def pack(
    data: BytesLike,
    *,
    level: str = "normal",
    retriever: str = "subband",
    suffix: str = ".jpg",
    threads: int | None = None,
    progress: Progress = ignore_progress,
) -> bytes:
    """Packs a JPEG, and decodes the result to check it before returning it.

    `level` is "fast", "normal" or "best". `retriever` is "subband" or "rdsr"; "fast" uses neither.
    `suffix` is what `jsr unpack` will end the file's name with. The result does not depend on
    `threads`, which defaults to all cores.

    Raises `InputError` if `data` is no JPEG, `LimitError` or `OptionError`.
    """
    # The codec is imported on first use, so that `jsr info` and `jsr --help` start quickly.
    from jsr.packing import encoder

    with adding_up_to_one(progress) as report:
        return encoder.pack(as_bytes(data), level, retriever, suffix, thread_count(threads), report)


def unpack(
    data: BytesLike, *, threads: int | None = None, progress: Progress = ignore_progress
) -> bytes:
    """Restores the original JPEG from a .jsr, and checks its hash.

    Raises `InputError` if `data` is no .jsr, `DamagedError` or `UnsupportedError`.
    """
    from jsr.packing import decoder

    with adding_up_to_one(progress) as report:
        return decoder.unpack(as_bytes(data), thread_count(threads), report)


def info(data: BytesLike) -> Info:
    """What a .jsr holds. Checks its checksum but does not decode it; raises as `unpack` does."""
    return read_info(as_bytes(data))
