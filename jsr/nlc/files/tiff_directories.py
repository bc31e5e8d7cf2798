"""A TIFF's directories as raw tags. tifffile's own view reinterprets values and hides faults."""

import io
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import IO, NamedTuple

from jsr.errors import InputError, LimitError
from jsr.limits import MAX_METADATA_BYTES

ASCII, SHORT, LONG, IFD, LONG8, IFD8 = 2, 3, 4, 13, 16, 18
SUB_IMAGES = 330
#: The bytes of one value, by field type.
_SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8, 6: 1, 7: 1, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 13: 4}
_SIZES |= {16: 8, 17: 8, 18: 8}
_WHOLE_NUMBERS = {1: "B", SHORT: "H", LONG: "I", IFD: "I", LONG8: "Q", IFD8: "Q"}
#: Sub-images, global parameters, Exif, GPS and interoperability.
_LEAD_TO_DIRECTORIES = (SUB_IMAGES, 400, 34665, 34853, 40965)
_DEEPEST = 8
_CIRCULAR = "the TIFF is damaged: its directories go round in a circle"


class Dialect(NamedTuple):
    order: str
    is_big: bool

    @property
    def offset(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.is_big else "I"))

    @property
    def tag_count(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.is_big else "H"))

    @property
    def entry(self) -> struct.Struct:
        return struct.Struct(self.order + ("HHQ8s" if self.is_big else "HHI4s"))

    def header(self, first: int) -> bytes:
        version = (43, 8, 0) if self.is_big else (42,)
        mark = b"II" if self.order == "<" else b"MM"
        return (
            mark + struct.pack(f"{self.order}{len(version)}H", *version) + self.offset.pack(first)
        )


@dataclass
class Tag:
    code: int
    kind: int
    value: bytes
    #: The directories that it leads to, which stand in for its value.
    children: list["Directory"] = field(default_factory=list)

    def numbers(self, order: str) -> tuple[int, ...]:
        """Empty unless it holds unsigned whole numbers."""
        letter, count = _WHOLE_NUMBERS.get(self.kind), len(self.value) // _SIZES[self.kind]
        return struct.unpack(f"{order}{count}{letter}", self.value) if letter else ()


@dataclass
class Directory:
    order: str
    offset: int
    tags: list[Tag]

    def number(self, code: int, default: int = 0) -> int:
        found = (tag.numbers(self.order) for tag in self.tags if tag.code == code)
        return (next(found, ()) or (default,))[0]

    def remove(self, *codes: int) -> None:
        self.tags = [tag for tag in self.tags if tag.code not in codes]

    def put(self, code: int, kind: int, numbers: Sequence[int]) -> None:
        self.remove(code)
        value = struct.pack(f"{self.order}{len(numbers)}{_WHOLE_NUMBERS[kind]}", *numbers)
        self.tags.append(Tag(code, kind, value))


def pages_in(directories: list[Directory]) -> Iterator[Directory]:
    """Each, followed by its sub-images."""
    for directory in directories:
        yield directory
        for tag in directory.tags:
            if tag.code == SUB_IMAGES:
                yield from pages_in(tag.children)


class DirectoryReader:
    def __init__(self, file: IO[bytes], sharing: int = 256) -> None:
        """Tags may point at the same bytes, which are read at most `sharing` times on average."""
        self._file, self.size = file, file.seek(0, io.SEEK_END)
        self._allowance = min(MAX_METADATA_BYTES, sharing * self.size)
        self._seen: set[int] = set()
        #: The stretches of the file that were read.
        self.covered: list[tuple[int, int]] = []
        self.has_damaged_tags = False
        start = self._read(0, 4)
        self.dialect = Dialect("<" if start[:2] == b"II" else ">", b"+" in start[2:])

    def _read(self, offset: int, count: int) -> bytes:
        if offset + count > self.size:
            raise InputError("the TIFF is cut short or damaged")
        self._allowance -= count
        if self._allowance < 0:
            raise LimitError("the TIFF's tags are past the limit on metadata")
        self.covered.append((offset, offset + count))
        self._file.seek(offset)
        return self._file.read(count)

    def _tag(self, code: int, kind: int, count: int, held: bytes, depth: int) -> Tag:
        if kind not in _SIZES:
            raise InputError("the TIFF has a tag of an unknown type")
        length, dialect = count * _SIZES[kind], self.dialect
        is_held = length <= len(held)
        value = held[:length] if is_held else self._read(dialect.offset.unpack(held)[0], length)
        tag = Tag(code, kind, value)
        if code in _LEAD_TO_DIRECTORIES or kind in (IFD, IFD8):
            for offset in tag.numbers(dialect.order):
                if offset and code != SUB_IMAGES:  # Several pages may share one.
                    tag.children.append(self._directory(offset, depth + 1)[0])
                elif offset and offset not in self._seen:
                    tag.children += self._chain(offset, depth + 1)
            tag.value = b""
        return tag

    def _directory(self, offset: int, depth: int) -> tuple[Directory, int]:
        """And the offset of the next."""
        if depth > _DEEPEST:
            raise InputError(_CIRCULAR)
        counter, entry, pointer = self.dialect.tag_count, self.dialect.entry, self.dialect.offset
        (count,) = counter.unpack(self._read(offset, counter.size))
        link, tags = offset + counter.size + count * entry.size, []
        table = self._read(offset + counter.size, count * entry.size)
        for code, kind, length, held in entry.iter_unpack(table):
            try:
                tag = self._tag(code, kind, length, held, depth)
            except InputError:
                self.has_damaged_tags = True
                continue
            if tag.value or tag.children or not length:  # Otherwise it led nowhere.
                tags.append(tag)
        # Some writers end the file without the last link.
        following = self._read(link, min(pointer.size, self.size - link)).ljust(pointer.size, b"\0")
        return Directory(self.dialect.order, offset, tags), pointer.unpack(following)[0]

    def _chain(self, offset: int, depth: int) -> list[Directory]:
        chain = []
        while offset and offset not in self._seen:
            self._seen.add(offset)
            directory, offset = self._directory(offset, depth)
            chain.append(directory)
        if offset and not depth:  # Sub-images may be both listed and linked.
            raise InputError(_CIRCULAR)
        return chain

    def read(self) -> list[Directory]:
        pointer = self.dialect.offset
        (first,) = pointer.unpack(self._read(0, 2 * pointer.size)[pointer.size :])
        return self._chain(first, 0)


def _append(file: IO[bytes], data: bytes) -> int:
    """At an even offset, which it returns."""
    file.write(bytes(file.seek(0, io.SEEK_END) % 2))
    offset = file.tell()
    file.write(data)
    return offset


def _write_chain(file: IO[bytes], dialect: Dialect, chain: list[Directory]) -> list[int]:
    pointer, offsets, link = dialect.offset, [], 0
    for directory in chain:
        entries = []
        for tag in sorted(directory.tags, key=lambda tag: tag.code):
            kind, value = tag.kind, tag.value
            if tag.children:
                value = b"".join(map(pointer.pack, _write_chain(file, dialect, tag.children)))
                kind = IFD8 if dialect.is_big else kind if kind in (LONG, IFD) else IFD
            held = value if len(value) <= pointer.size else pointer.pack(_append(file, value))
            entries.append(dialect.entry.pack(tag.code, kind, len(value) // _SIZES[kind], held))
        body = dialect.tag_count.pack(len(entries)) + b"".join(entries)
        offsets.append(_append(file, body + pointer.pack(0)))
        if link:
            file.seek(link)
            file.write(pointer.pack(offsets[-1]))
        link = offsets[-1] + len(body)
    return offsets


def write_directories(file: IO[bytes], dialect: Dialect, chain: list[Directory]) -> None:
    """Appends them to a file that starts with room for its header, and fills that in."""
    first = _write_chain(file, dialect, chain)[0]
    file.seek(0)
    file.write(dialect.header(first))
    file.seek(0, io.SEEK_END)
