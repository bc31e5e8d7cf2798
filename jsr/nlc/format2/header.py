"""The header and contents sections, and opening an archive. Needs no numpy."""

import math
import re
import struct
from dataclasses import dataclass
from typing import IO, NamedTuple

from jsr.format import general
from jsr.format.container_file import ContainerFile
from jsr.format.fields import FieldReader, blob, damaged, varint, varints
from jsr.limits import MAX_CHANNELS, MAX_METADATA_BYTES, check_work
from jsr.nlc.format2.chunking import Chunking
from jsr.nlc.layout import SAMPLE_BYTES, Layout, Palette

VERSION = 2
#: No header of format 1 starts with this, so a header can be read without its frame.
MARK = varint(65536)
IMAGE_SUFFIX = re.compile(r"\.(png|tiff?|p[gpn]m|dcm)\Z", re.IGNORECASE | re.ASCII)
#: An archive holds an index into each of these, so they may only grow.
SAMPLE_TYPES = tuple(SAMPLE_BYTES)
FILE_TYPES = ("png", "tiff", "pnm", "dicom", "array")
LEVELS = ("normal", "best")
_MOST_AXES = 64


def double(value: float) -> bytes:
    return struct.pack("<d", value)


def read_double(reader: FieldReader) -> float:
    (value,) = struct.unpack("<d", reader.take(8))
    if not math.isfinite(value):
        raise damaged("a number is out of range")
    return float(value)


@dataclass(frozen=True)
class Header:
    tau: float
    level: str
    file_type: str
    suffix: str
    #: SHA-256 of the file that it was made from; empty for an array.
    source_digest: bytes

    def to_bytes(self) -> bytes:
        kinds = varints(LEVELS.index(self.level), FILE_TYPES.index(self.file_type))
        names = blob(self.suffix.encode()) + blob(self.source_digest)
        return MARK + double(self.tau) + kinds + names

    @classmethod
    def parse(cls, section: bytes) -> "Header":
        reader = FieldReader(section)
        if reader.take(len(MARK)) != MARK or (tau := read_double(reader)) < 0:
            raise damaged("its header is not that of its format")
        level, file_type = reader.choice(LEVELS, "level"), reader.choice(FILE_TYPES, "file type")
        suffix, digest = reader.blob().decode("latin-1"), reader.blob()
        reader.finish()
        if suffix and not IMAGE_SUFFIX.match(suffix):
            raise damaged("its file suffix is not an image's")
        return cls(tau, level, file_type, suffix, digest)


class Entry(NamedTuple):
    """One image of an archive."""

    layout: Layout
    chunking: Chunking

    @property
    def work(self) -> int:
        layout = self.layout
        rows = layout.sample_count // layout.width * -(-layout.width // self.chunking.columns)
        samples = layout.sample_count // layout.channels * layout.shown_channels
        return 16 * samples + 64 * rows + 65536 * self.chunking.count(layout)

    def to_bytes(self) -> bytes:
        layout, palette = self.layout, self.layout.palette
        fields = varints(SAMPLE_TYPES.index(layout.sample_type), *layout.shape, *self.chunking)
        fields += blob(bytes(layout.alpha)) + varint(layout.stays_exact)
        if not palette:
            return fields + varint(0)
        kind = SAMPLE_TYPES.index(palette.sample_type)
        return fields + varints(palette.channels, kind) + blob(palette.colours)

    @classmethod
    def parse(cls, reader: FieldReader) -> "Entry":
        sample_type = reader.choice(SAMPLE_TYPES, "sample type")
        slices, height, width = reader.varint(), reader.varint(), reader.varint()
        channels = reader.varint(MAX_CHANNELS)
        chunking = Chunking(reader.varint(), reader.varint(), reader.varint())
        alpha, stays_exact, palette = tuple(reader.blob()), bool(reader.varint(1)), None
        if shown := reader.varint(4):
            palette = Palette(reader.choice(SAMPLE_TYPES[:2], "palette"), shown, reader.blob())
            count, spare = divmod(len(palette.colours), shown * SAMPLE_BYTES[palette.sample_type])
            if spare or not count or channels != 1 or sample_type not in SAMPLE_TYPES[:2]:
                raise damaged("its palette does not fit its image")
        layout = Layout(sample_type, slices, height, width, channels, alpha, stays_exact, palette)
        layout.check_limits()
        if max(alpha, default=0) >= channels or not chunking.is_allowed(layout):
            raise damaged("its image is empty, or its chunks do not fit it")
        return cls(layout, chunking)


@dataclass(frozen=True)
class Contents:
    entries: list[Entry]
    #: Of the main image as an array.
    shape: tuple[int, ...]
    #: A value that marks the main image's voids, for information.
    nodata: float | None
    #: What the source held beside its samples. Its form depends on the file type.
    metadata: bytes

    @property
    def work(self) -> int:
        # Tags and chunks are walked one by one, which is far slower than filling bytes.
        return sum(entry.work for entry in self.entries) + 256 * len(self.metadata)

    def to_bytes(self) -> bytes:
        entries = varint(len(self.entries)) + b"".join(entry.to_bytes() for entry in self.entries)
        nodata = varint(0) if self.nodata is None else varint(1) + double(self.nodata)
        return entries + varints(len(self.shape), *self.shape) + nodata + self.metadata

    @classmethod
    def parse(cls, section: bytes, most_images: int) -> "Contents":
        reader = FieldReader(section)
        entries = [Entry.parse(reader) for _ in range(reader.varint(most_images))]
        shape = tuple(reader.varint() for _ in range(reader.varint(_MOST_AXES)))
        if not entries or math.prod(shape) != math.prod(entries[0].layout.plain_shape):
            raise damaged("its shape does not match its image")
        return cls(entries, shape, read_double(reader) if reader.varint(1) else None, reader.rest())


@dataclass(frozen=True)
class Archive:
    """One whose checksum has been checked. Its chunks stay in its file until they are decoded."""

    header: Header
    contents: Contents
    container: ContainerFile

    @classmethod
    def open(cls, container: ContainerFile) -> "Archive":
        if len(container.places) != 3:
            raise damaged("it has the wrong number of streams")
        header = Header.parse(container.section(0))
        plain = general.decompress(container.section(1), MAX_METADATA_BYTES)
        contents = Contents.parse(plain, len(container.places[2]) // 8)
        check_work(contents.work, container.size)
        return cls(header, contents, container)

    @property
    def layouts(self) -> list[Layout]:
        return [entry.layout for entry in self.contents.entries]

    @property
    def file(self) -> IO[bytes]:
        return self.container.file
