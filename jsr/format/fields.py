"""Varints and length-prefixed bytes: the two kinds of field in jsr's formats."""

from collections.abc import Sequence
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
