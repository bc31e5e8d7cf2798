"""The libraries that read images raise many kinds of error, in words that no user can act on."""

import contextlib
from collections.abc import Iterator

from jsr.errors import InputError, JsrError
from jsr.format.fields import damaged


def _passes(error: Exception) -> bool:
    """Whether it is one of ours, or comes from the machine and not from the file."""
    from_disk = isinstance(error, OSError) and error.errno not in (None, 22)  # 22: a bad offset.
    return from_disk or isinstance(error, JsrError | MemoryError)


@contextlib.contextmanager
def reading(kind: str, part: str = "it") -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if _passes(error):
            raise
        cause = f"{part} cannot be decoded"
        raise InputError(f"the {kind} is damaged, or of an unsupported kind: {cause}") from error


@contextlib.contextmanager
def restoring(kind: str) -> Iterator[None]:
    """An archive's metadata can only be wrong if it was forged."""
    try:
        yield
    except Exception as error:
        if _passes(error) and not isinstance(error, InputError):
            raise
        raise damaged(f"its metadata is not that of its {kind}") from error
