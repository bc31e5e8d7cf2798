"""What a file holds, read only as far as it is needed: its start, all of it, or as a stream."""

import contextlib
import hashlib
import io
import os
import stat
from collections.abc import Iterator
from pathlib import Path

from jsr import system
from jsr.errors import InputError
from jsr.limits import MAX_FILE_BYTES, check_file_size

#: More than any container's frame and header take.
HEADER_BYTES = 4096


class Content:
    def __init__(self, file: io.BufferedReader | io.BytesIO, size: int) -> None:
        self._file, self.size = file, size
        self._data: bytes | None = None
        self._digest: bytes | None = None

    @classmethod
    def of(cls, data: bytes) -> "Content":
        return cls(io.BytesIO(data), len(data))

    def start(self, count: int = HEADER_BYTES) -> bytes:
        self._file.seek(0)
        return self._file.read(count)

    @property
    def data(self) -> bytes:
        """All of it, in memory."""
        if self._data is None:
            if self.size > 2 * MAX_FILE_BYTES:  # Nothing that jsr wrote is that large.
                check_file_size(self.size)
            data = self.start(-1)
            if self._digest and self._digest != hashlib.sha256(data).digest():
                raise InputError("it changed while it was being read")
            self._data = data
        return self._data

    def stream(self) -> io.BufferedReader | io.BytesIO:
        """The file, rewound, for an operation that cannot hold all of it. Do not close it."""
        self.sha256()  # Taken first, so that any change from here on shows before a removal.
        self._file.seek(0)
        return self._file

    def sha256(self) -> bytes:
        if self._digest is None:
            if self._data is None:
                self._file.seek(0)
                self._digest = hashlib.file_digest(self._file, "sha256").digest()
            else:
                self._digest = hashlib.sha256(self._data).digest()
        return self._digest


class StoredContent(Content):
    """That of a regular file."""

    def __init__(self, file: io.BufferedReader) -> None:
        self.descriptor = file.fileno()
        #: From before anything was read.
        self.status = os.fstat(self.descriptor)
        if not stat.S_ISREG(self.status.st_mode):
            raise InputError("not a regular file: use - to read a pipe")
        super().__init__(file, self.status.st_size)


@contextlib.contextmanager
def open_content(path: Path) -> Iterator[StoredContent]:
    with open(path, "rb", opener=lambda *_: system.open_for_reading(path)) as file:
        yield StoredContent(file)


def start_of(path: Path, count: int = HEADER_BYTES) -> bytes:
    """Empty for what is no regular file, or cannot be read."""
    with contextlib.suppress(InputError, OSError):
        if path.is_file():  # Merely opening a pipe would release a program that waits on it.
            with open_content(path) as content:
                return content.start(count)
    return b""
