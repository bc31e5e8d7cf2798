"""What the view needs from the place that holds a packed tree.

Paths are relative to the top of the tree, with "/" between their names. The top itself is "".
"""

import errno
import os
from collections.abc import Hashable
from typing import Generic, NamedTuple, Protocol, TypeVar

Native = TypeVar("Native")


class Status(NamedTuple, Generic[Native]):
    is_file: bool
    size: int
    #: Differs once the file has changed.
    version: Hashable
    #: The storage's own record, with times and permissions.
    native: Native


class OpenFile(Protocol):
    def read(self, offset: int, size: int) -> bytes:
        """Fewer than `size` bytes only at the end of the file."""

    def close(self) -> None: ...


class Storage(Protocol[Native]):
    def status(self, path: str) -> Status[Native]: ...

    def names(self, folder: str) -> list[str]: ...

    def listing(self, folder: str) -> dict[str, Status[Native]]: ...

    def starts(self, folder: str, sizes: dict[str, int]) -> list[bytes | OSError]:
        """The first so many bytes of each named file, or why they cannot be read."""

    def open(self, path: str, status: Status[Native]) -> OpenFile: ...


def join(folder: str, name: str) -> str:
    return f"{folder}/{name}" if folder else name


def split(path: str) -> tuple[str, str]:
    folder, _, name = path.rpartition("/")
    return folder, name


def failure(number: int, path: str) -> OSError:
    return OSError(number, os.strerror(number), path)


def check_path(path: str) -> None:
    """No name may lead out of the tree."""
    names = path.replace(os.sep, "/").split("/") if path else []
    if "" in names or "." in names or ".." in names:
        raise failure(errno.ENOENT, path)
