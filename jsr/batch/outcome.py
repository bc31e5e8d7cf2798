"""What became of one source."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from jsr.errors import JsrError


def cause_of(error: BaseException) -> str:
    if isinstance(error, JsrError):
        return str(error)
    if isinstance(error, OSError):
        return error.strerror or str(error)
    if isinstance(error, MemoryError):
        return "out of memory"
    return f"unexpected {type(error).__name__}: {error}"


@dataclass
class Outcome:
    source: Path
    output: Path | None = None
    error: str | None = None
    #: The output was already there, and matched.
    already_done: bool = False
    removed: bool = False
    input_bytes: int = 0
    output_bytes: int = 0
    #: Whether each is a hard link to that of an earlier source, and so takes no room of its own.
    source_is_link: bool = False
    output_is_link: bool = False
    report: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def failed(cls, source: Path, error: BaseException) -> "Outcome":
        return cls(source, error=cause_of(error))
