"""Archives that are wrong inside but pass their checksum."""

import zlib
from dataclasses import replace

from jsr.format.container import read_container, write_container


def resealed(archive):
    return archive[:-4] + zlib.crc32(archive[:-4]).to_bytes(4, "little")


def with_section(archive, index, change):
    container = read_container(archive[:4], archive)
    sections = list(container.sections)
    sections[index] = change(sections[index])
    return write_container(archive[:4], replace(container, sections=sections), 0)
