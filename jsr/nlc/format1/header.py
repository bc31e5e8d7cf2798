"""The header section. Reading it needs no numpy. FROZEN: docs/format.md, ".nlc"."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from jsr.format.container import Container, read_container
from jsr.format.fields import FieldReader, blob, damaged, varints
from jsr.format.sniff import NLC_MAGIC
from jsr.limits import MAX_CHANNELS, MAX_SIDE, check_samples, check_work

IMAGE_SUFFIX = re.compile(r"\.(png|tiff?|p[gpn]m)\Z", re.IGNORECASE | re.ASCII)
#: An archive holds an index into each of these.
SAMPLE_TYPES = ("uint8", "uint16", "int16")
FILE_TYPES = ("png", "tiff", "pnm")
LARGEST_TAU = 65535


class Channel(NamedTuple):
    is_alpha: bool
    #: The range of its samples; for int16, plus 32768.
    lowest: int
    highest: int


@dataclass(frozen=True)
class Header:
    tau: int
    height: int
    width: int
    sample_type: str
    #: Whether a lone channel had no axis of its own.
    flat: bool
    channels: list[Channel]
    file_type: str
    suffix: str
    #: SHA-256 of the file that it was made from; empty for an array.
    source_digest: bytes

    @property
    def sample_count(self) -> int:
        return self.height * self.width * len(self.channels)

    @property
    def lossy_channels(self) -> list[int]:
        return [i for i, channel in enumerate(self.channels) if self.tau and not channel.is_alpha]

    @property
    def work(self) -> int:
        # Each row and each channel costs time and memory too, however narrow the image is.
        return 16 * self.sample_count + (64 * self.height + 65536) * len(self.channels)

    def to_bytes(self) -> bytes:
        kinds = SAMPLE_TYPES.index(self.sample_type), FILE_TYPES.index(self.file_type)
        fields = varints(self.tau, self.height, self.width, *kinds, self.flat, len(self.channels))
        fields += b"".join(varints(*channel) for channel in self.channels)
        return fields + blob(self.suffix.encode()) + blob(self.source_digest)

    @classmethod
    def parse(cls, section: bytes) -> "Header":
        reader = FieldReader(section)
        tau, height, width = (reader.varint(most) for most in (LARGEST_TAU, MAX_SIDE, MAX_SIDE))
        sample_type = reader.choice(SAMPLE_TYPES, "sample type")
        file_type = reader.choice(FILE_TYPES, "file type")
        flat, largest = bool(reader.varint(1)), 255 if sample_type == "uint8" else 65535
        channels = [
            Channel(bool(reader.varint(1)), reader.varint(largest), reader.varint(largest))
            for _ in range(reader.varint(1 if flat else MAX_CHANNELS))
        ]
        suffix, digest = reader.blob().decode("latin-1"), reader.blob()
        reader.finish()
        if not (height and width and channels) or any(c.lowest > c.highest for c in channels):
            raise damaged("its image is empty")
        if suffix and not IMAGE_SUFFIX.match(suffix):
            raise damaged("its file suffix is not an image's")
        check_samples(width, height, len(channels))
        return cls(tau, height, width, sample_type, flat, channels, file_type, suffix, digest)


def open_archive(data: bytes) -> tuple[Header, Container]:
    container = read_container(NLC_MAGIC, data)
    header = Header.parse(container.sections[0])
    if len(container.sections) != 4:
        raise damaged("it has the wrong number of streams")
    check_work(header.work, len(data))
    return header, container
