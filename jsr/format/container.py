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
    NLC_MAGIC: 1,
}
_DIGEST_BYTES, _CHECKSUM_BYTES, _MOST_SECTIONS = 32, 4, 16


@dataclass(frozen=True)
class Container:
    #: SHA-256 of what the archive decodes to.
    digest: bytes
    sections: list[bytes]
    version: int = 1


def _checksum(body: bytes | memoryview) -> bytes:
    return zlib.crc32(body).to_bytes(_CHECKSUM_BYTES, "little")


def write_container(magic: bytes, container: Container, work: int) -> bytes:
    """The last section is padding, which keeps the size in proportion to the `work` to decode."""
    shortfall = smallest_archive(work) - _DIGEST_BYTES - sum(map(len, container.sections))
    sections = [*container.sections, bytes(max(shortfall, 0))]
    lengths = varints(len(sections), *map(len, sections))
    body = b"".join([magic, varints(container.version), container.digest, lengths, *sections])
    return body + _checksum(body)


def _read_frame(magic: bytes, data: bytes) -> tuple[int, bytes, list[int], FieldReader]:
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


def read_container(magic: bytes, data: bytes) -> Container:
    """Checks the framing and the checksum of a whole file."""
    version, digest, lengths, reader = _read_frame(magic, data)
    expected = reader.position + sum(lengths) + _CHECKSUM_BYTES
    if len(data) != expected:
        cause = "cut short" if len(data) < expected else "followed by other bytes"
        raise DamagedError(
            f"the archive is {cause}, or damaged: it has {len(data):,} bytes, not {expected:,}"
        )
    if _checksum(memoryview(data)[:-_CHECKSUM_BYTES]) != data[-_CHECKSUM_BYTES:]:
        raise damaged("its checksum does not match")
    if len(lengths) < 2:
        raise damaged("it has no header")
    return Container(digest, [reader.take(length) for length in lengths[:-1]], version)


def peek_header(magic: bytes, start: bytes) -> bytes:
    """The first section, from the start of a file alone, and so unchecked."""
    *_, lengths, reader = _read_frame(magic, start)
    return reader.take(lengths[0] if lengths else 0)
