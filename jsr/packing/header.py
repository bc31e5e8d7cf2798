"""The first section of a .jsr, and `info`. Reading it needs neither numpy nor a model."""

import re
from dataclasses import dataclass
from typing import TypedDict

from jsr.coding.catalogue import EXACT_RETRIEVERS, LEVELS, MODELS, ModelSet, kind_of
from jsr.format.container import FORMAT_VERSION, Container, read_container
from jsr.format.fields import FieldReader, blob, damaged, varints
from jsr.format.sniff import JSR_MAGIC
from jsr.limits import MAX_FILE_BYTES, check_work

JPEG_SUFFIX = re.compile(r"\.(jpg|jpeg|jpe|jfif|mpo)\Z", re.IGNORECASE | re.ASCII)
STREAMS = ("metadata", "dc", "magnitudes", "signs")
#: Why a file was stored. An archive holds the index, so this list may only grow.
REASONS = (
    None,
    "smaller",
    "lossless JPEG",
    "JPEG-LS",
    "hierarchical JPEG",
    "no frame header",
    "unsupported frame header",
    "no readable scan",
    "the modelled form failed its check",
)


@dataclass(frozen=True)
class Header:
    #: None if the file is modelled.
    reason: str | None
    level: str
    original_bytes: int
    #: The suffix that the original's name had: one that `JPEG_SUFFIX` matches, or none.
    suffix: str
    models: ModelSet | None = None
    blocks: int = 0
    signs: int = 0

    @property
    def footprint(self) -> int:
        """The bytes of the original and of its coefficients."""
        return self.original_bytes + 128 * self.blocks

    @property
    def work(self) -> int:
        slow = self.models is not None and kind_of(self.models.retriever or "") == "rdsr"
        return self.footprint + (1920 * self.blocks if slow else 0)

    def to_bytes(self) -> bytes:
        fields = varints(REASONS.index(self.reason), LEVELS.index(self.level), self.original_bytes)
        fields += blob(self.suffix.encode())
        if self.models:
            fields += varints(*map(MODELS.index, self.models), self.blocks, self.signs)
        return fields

    @classmethod
    def parse(cls, section: bytes) -> "Header":
        reader = FieldReader(section)
        reason, level = reader.choice(REASONS, "mode"), reader.choice(LEVELS, "level")
        original_bytes, suffix = reader.varint(MAX_FILE_BYTES), reader.blob().decode("latin-1")
        if suffix and not JPEG_SUFFIX.match(suffix):
            raise damaged("its file suffix is not a JPEG's")
        modelled = () if reason else (_read_models(reader), reader.varint(), reader.varint())
        reader.finish()
        return cls(reason, level, original_bytes, suffix, *modelled)


def _read_models(reader: FieldReader) -> ModelSet:
    *coders, retriever = (reader.choice(MODELS, "model") for _ in ModelSet._fields)
    dc, magnitudes, signs = (name or "" for name in coders)
    if (kind_of(dc), kind_of(magnitudes), kind_of(signs)) != STREAMS[1:]:
        raise damaged("it names a model for the wrong stream")
    if retriever and kind_of(retriever) not in EXACT_RETRIEVERS:
        raise damaged("it names a model that is no retriever")
    return ModelSet(dc, magnitudes, signs, retriever)


def open_archive(data: bytes) -> tuple[Header, Container]:
    container = read_container(JSR_MAGIC, data)
    header = Header.parse(container.sections[0])
    if len(container.sections) != 1 + (len(STREAMS) if header.models else 1):
        raise damaged("it has the wrong number of streams")
    check_work(header.work, len(data))
    return header, container


class Info(TypedDict):
    """What `jsr.info` returns, and `jsr info --json` prints."""

    format: int
    mode: str
    reason: str | None
    level: str
    retriever: str | None
    models: list[str]
    original_bytes: int
    packed_bytes: int
    sha256: str
    suffix: str
    signs: int
    streams: dict[str, int]


def read_info(data: bytes) -> Info:
    header, container = open_archive(data)
    retriever = header.models.retriever if header.models else None
    sizes = dict(zip(STREAMS, map(len, container.sections[1:]), strict=False))
    return {
        "format": FORMAT_VERSION,
        "mode": "stored" if header.reason else "modelled",
        "reason": header.reason,
        "level": header.level,
        "retriever": retriever and kind_of(retriever),
        "models": [name for name in header.models or () if name],
        "original_bytes": header.original_bytes,
        "packed_bytes": len(data),
        "sha256": container.digest.hex(),
        "suffix": header.suffix,
        "signs": header.signs,
        "streams": {name: sizes.get(name, 0) for name in STREAMS},
    }
