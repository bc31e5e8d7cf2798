"""The framing that .jsr and .nlc files share. docs/format.md specifies it."""

import zlib
from dataclasses import dataclass

from jsr.errors import DamagedError, InputError, UnsupportedError
from jsr.format.fields import FieldReader, damaged, varints
from jsr.format.sniff import JSR_MAGIC, NLC_MAGIC, describe
from jsr.limits import smallest_archive

_NAMES = {JSR_MAGIC: ".jsr", NLC_MAGIC: ".nlc"}
#: Each kind of file counts its own versions, and every one from 1 up to these is read for ever.
NEWEST_VERSIONS = {
    JSR_MAGIC: 2,
    NLC_MAGIC: 2,
}
_DIGEST_BYTES, CHECKSUM_BYTES, _MOST_SECTIONS = 32, 4, 16


@dataclass(frozen=True)
class Container:
    #: SHA-256 of what the archive decodes to.
    digest: bytes
    sections: list[bytes]
    version: int = 1


def _checksum(body: bytes | memoryview) -> bytes:
    return zlib.crc32(body).to_bytes(CHECKSUM_BYTES, "little")


def write_frame(
    magic: bytes, version: int, digest: bytes, lengths: list[int], work: int
) -> tuple[bytes, bytes]:
    """What precedes the sections, and the padding that keeps the size in proportion to `work`."""
    padding = max(smallest_archive(work) - _DIGEST_BYTES - sum(lengths), 0)
    frame = magic + varints(version) + digest + varints(len(lengths) + 1, *lengths, padding)
    return frame, bytes(padding)


def write_container(magic: bytes, container: Container, work: int) -> bytes:
    lengths = [*map(len, container.sections)]
    frame, padding = write_frame(magic, container.version, container.digest, lengths, work)
    body = b"".join([frame, *container.sections, padding])
    return body + _checksum(body)


def read_frame(magic: bytes, data: bytes) -> tuple[int, bytes, list[int], FieldReader]:
    if not data.startswith(magic):
        if data and magic.startswith(data):
            raise DamagedError("the archive is cut short")
        kind = describe(data)
        raise InputError(f"not a {_NAMES[magic]} file" + (f": it is {kind}" if kind else ""))
    reader, newest = FieldReader(data, len(magic)), NEWEST_VERSIONS[magic]
    (version,) = reader.take(1)
    if not 1 <= version <= newest:
        raise UnsupportedError(
            f"the archive is in format {version} and this release reads up to format {newest}: "
            "it is from a newer jsr, or damaged"
        )
    digest = reader.take(_DIGEST_BYTES)
    lengths = [reader.varint() for _ in range(reader.varint(_MOST_SECTIONS))]
    return version, digest, lengths, reader


def check_whole(size: int, frame_bytes: int, lengths: list[int], checksum_matches: bool) -> None:
    expected = frame_bytes + sum(lengths) + CHECKSUM_BYTES
    if size != expected:
        cause = "cut short" if size < expected else "followed by other bytes"
        raise DamagedError(
            f"the archive is {cause}, or damaged: it has {size:,} bytes, not {expected:,}"
        )
    if not checksum_matches:
        raise damaged("its checksum does not match")
    if len(lengths) < 2:
        raise damaged("it has no header")


def read_container(magic: bytes, data: bytes) -> Container:
    """Checks the framing and the checksum of a whole file."""
    version, digest, lengths, reader = read_frame(magic, data)
    matches = _checksum(memoryview(data)[:-CHECKSUM_BYTES]) == data[-CHECKSUM_BYTES:]
    check_whole(len(data), reader.position, lengths, matches)
    return Container(digest, [reader.take(length) for length in lengths[:-1]], version)


def peek_header(magic: bytes, start: bytes) -> bytes:
    """The first section, from the start of a file alone, and so unchecked."""
    *_, lengths, reader = read_frame(magic, start)
    return reader.take(lengths[0] if lengths else 0)
