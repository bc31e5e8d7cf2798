"""A container that stays in a file, because it may be too large for memory."""

import io
import itertools
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

from jsr.format.container import CHECKSUM_BYTES, check_whole, read_frame, write_frame
from jsr.format.fields import damaged

_PIECE_BYTES, _SPOOL_BYTES, _FRAME_BYTES = 1 << 20, 1 << 24, 256


def spool() -> IO[bytes]:
    """A nameless file, in memory while it is small."""
    import tempfile  # It would slow every command's start.

    return tempfile.SpooledTemporaryFile(_SPOOL_BYTES)


def pieces_of(file: IO[bytes], stop: int | None = None) -> Iterator[bytes]:
    """From its start."""
    stop = file.seek(0, io.SEEK_END) if stop is None else stop
    for start in range(0, stop, _PIECE_BYTES):
        file.seek(start)
        yield file.read(min(stop - start, _PIECE_BYTES))


def write_container_file(
    magic: bytes, version: int, digest: bytes, sections: list[bytes], last: IO[bytes], work: int
) -> IO[bytes]:
    """As `write_container`, with one more section from a file. The result is a spool."""
    lengths = [*map(len, sections), last.seek(0, io.SEEK_END)]
    frame, padding = write_frame(magic, version, digest, lengths, work)
    file, checksum = spool(), 0
    for piece in itertools.chain([frame], sections, pieces_of(last), [padding]):
        checksum = zlib.crc32(piece, checksum)
        file.write(piece)
    file.write(checksum.to_bytes(CHECKSUM_BYTES, "little"))
    return file


@dataclass(frozen=True)
class ContainerFile:
    file: IO[bytes]
    size: int
    version: int
    digest: bytes
    #: Where each section lies, but for the padding.
    places: list[range]

    @classmethod
    def open(cls, magic: bytes, file: IO[bytes]) -> "ContainerFile":
        """Checks the framing and the checksum."""
        size = file.seek(0, io.SEEK_END)
        file.seek(0)
        version, digest, lengths, reader = read_frame(magic, file.read(_FRAME_BYTES))
        checksum = 0
        for piece in pieces_of(file, size - CHECKSUM_BYTES):
            checksum = zlib.crc32(piece, checksum)
        matches = file.read() == checksum.to_bytes(CHECKSUM_BYTES, "little")
        check_whole(size, reader.position, lengths, matches)
        ends = itertools.accumulate(lengths[:-1], initial=reader.position)
        return cls(file, size, version, digest, [range(*two) for two in itertools.pairwise(ends)])

    def read(self, place: range) -> bytes:
        self.file.seek(place.start)
        if len(data := self.file.read(len(place))) != len(place):
            raise damaged("it changed while it was being read")
        return data

    def section(self, index: int) -> bytes:
        return self.read(self.places[index])
