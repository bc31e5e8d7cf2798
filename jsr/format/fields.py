"""Varints and length-prefixed bytes: the two kinds of field in jsr's formats."""

import io
from collections.abc import Iterator, Sequence
from typing import TypeVar

from jsr.errors import DamagedError, UnsupportedError

Choice = TypeVar("Choice")


def varint(value: int) -> bytes:
    """Seven bits to a byte, lowest first; the top bit says that more follow."""
    result = bytearray()
    while value >= 128:
        result.append(value & 127 | 128)
        value >>= 7
    result.append(value)
    return bytes(result)


def varints(*values: int) -> bytes:
    return b"".join(map(varint, values))


def blob(data: bytes) -> bytes:
    return varint(len(data)) + data


def joined(parts: Iterator[bytes | memoryview]) -> bytes:
    """In half the memory of `bytes.join`, which holds all the parts beside the result."""
    result = io.BytesIO()
    result.writelines(parts)
    return result.getvalue()


def damaged(cause: str) -> DamagedError:
    return DamagedError(f"the archive is damaged: {cause}")


def unknown(what: str, number: int) -> UnsupportedError:
    return UnsupportedError(f"the archive needs an unknown {what} ({number}): upgrade jsr")


class FieldReader:
    """Reads fields in turn, and raises `DamagedError` for any that is not all there."""

    def __init__(self, data: bytes, position: int = 0) -> None:
        self._data = data
        self.position = position

    def take(self, count: int) -> bytes:
        if count > len(self._data) - self.position:
            raise damaged("a field is cut short")
        self.position += count
        return self._data[self.position - count : self.position]

    def varint(self, most: int = 2**56) -> int:
        value = 0
        for shift in range(0, 63, 7):
            byte = self.take(1)[0]
            value |= (byte & 127) << shift
            if byte < 128 and value <= most:
                return value
            if byte < 128:
                break
        raise damaged("a number is out of range")

    def blob(self) -> bytes:
        return self.take(self.varint())

    def blobs(self, count: int) -> Sequence[bytes]:
        return [self.blob() for _ in range(count)]

    def choice(self, choices: Sequence[Choice], what: str) -> Choice:
        """One of a list to which later releases may add."""
        number = self.varint()
        if number >= len(choices):
            raise unknown(what, number)
        return choices[number]

    def rest(self) -> bytes:
        return self.take(len(self._data) - self.position)

    def finish(self) -> None:
        if self.position != len(self._data):
            raise damaged("a section has bytes left over")


class ChunkReader(FieldReader):
    """Reads fields from data that arrives in chunks, and holds only the one at hand."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        super().__init__(b"")
        self._chunks, self._passed = filter(None, chunks), 0

    @property
    def offset(self) -> int:
        """From the start of the first chunk."""
        return self._passed + self.position

    def _at_end(self) -> bool:
        if self.position == len(self._data):
            self._passed, self._data, self.position = self.offset, next(self._chunks, b""), 0
        return not self._data

    def _parts(self, count: int) -> Iterator[memoryview]:
        while count:
            if self._at_end():
                raise damaged("a field is cut short")
            part = memoryview(self._data)[self.position : self.position + count]
            self.position, count = self.position + len(part), count - len(part)
            yield part

    def take(self, count: int) -> bytes:
        if count <= len(self._data) - self.position:
            return super().take(count)
        return joined(self._parts(count))

    def skip(self, count: int) -> None:
        for _ in self._parts(count):
            pass

    def remaining_chunks(self) -> Iterator[bytes]:
        while not self._at_end():
            yield super().rest()

    def rest(self) -> bytes:
        return joined(self.remaining_chunks())

    def finish(self) -> None:
        if not self._at_end():
            raise damaged("a section has bytes left over")


def join_parts(parts: list[bytes]) -> bytes:
    """Blobs, but for the last part, which needs no length."""
    return b"".join([*map(blob, parts[:-1]), parts[-1]])


def split_parts(stream: bytes, count: int) -> list[bytes]:
    reader = FieldReader(stream)
    return [*(reader.blob() for _ in range(count - 1)), reader.rest()]
