"""The first section of a .jsr, and `info`. Reading it needs neither numpy nor a model."""

import functools
import re
from dataclasses import dataclass
from typing import TypedDict

from jsr.coding import gen1
from jsr.coding.catalogue import (
    BLOCK_BYTES,
    LEVELS,
    MODELS,
    Model,
    ModelSet,
    ResavedLayer,
    RetrieverModel,
    StreamModel,
)
from jsr.format.container import Container, read_container
from jsr.format.fields import FieldReader, blob, damaged, varints
from jsr.format.sniff import JSR_MAGIC
from jsr.limits import MAX_FILE_BYTES, check_work

JPEG_SUFFIX = re.compile(r"\.(jpg|jpeg|jpe|jfif|mpo)\Z", re.IGNORECASE | re.ASCII)
#: `info` always lists these, even for a stored archive.
_LISTED_STREAMS = ("metadata", *gen1.GENERATION.sections)
_MOST_MODEL_SETS = 16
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
    #: Each set that its images use, that of the file's own image first. Empty if it is stored.
    models: tuple[ModelSet, ...] = ()
    blocks: int = 0
    signs: int = 0

    @property
    def footprint(self) -> int:
        """The bytes of the original and of its coefficients."""
        return self.original_bytes + BLOCK_BYTES * self.blocks

    @property
    def work(self) -> int:
        costs = (model.block_work for models in self.models for model in models.members)
        return self.original_bytes + max(costs, default=0) * self.blocks

    @property
    def version(self) -> int:
        """The oldest format that can hold it."""
        newer = (s.layer or s.generation != gen1.GENERATION for s in self.models)
        return 2 if len(self.models) > 1 or any(newer) else 1

    @property
    def sections(self) -> list[str]:
        """The names of those after the metadata."""
        names = (name for models in self.models for name in models.sections)
        return list(dict.fromkeys(names))

    def to_bytes(self) -> bytes:
        fields = varints(REASONS.index(self.reason), LEVELS.index(self.level), self.original_bytes)
        fields += blob(self.suffix.encode())
        if self.models:
            first, *others = map(_write_models, self.models)
            fields += b"".join([first, varints(self.blocks, self.signs), *others])
        return fields

    @classmethod
    def parse(cls, section: bytes) -> "Header":
        reader = FieldReader(section)
        reason, level = reader.choice(REASONS, "mode"), reader.choice(LEVELS, "level")
        original_bytes, suffix = reader.varint(MAX_FILE_BYTES), reader.blob().decode("latin-1")
        if suffix and not JPEG_SUFFIX.match(suffix):
            raise damaged("its file suffix is not a JPEG's")
        if reason:
            reader.finish()
            return cls(reason, level, original_bytes, suffix)
        models, blocks, signs = [_read_models(reader)], reader.varint(), reader.varint()
        while reader.position < len(section) and len(models) < _MOST_MODEL_SETS:
            models.append(_read_models(reader))
        reader.finish()
        return cls(reason, level, original_bytes, suffix, tuple(models), blocks, signs)


def _write_models(models: ModelSet) -> bytes:
    return varints(*map(MODELS.index, models.members), *([] if models.retriever else [0]))


def _stream_model(model: Model | None) -> StreamModel:
    if not isinstance(model, StreamModel):
        raise damaged("it names a model for the wrong stream")
    return model


def _read_models(reader: FieldReader) -> ModelSet:
    read = functools.partial(reader.choice, MODELS, "model")
    first = read()
    layer = first if isinstance(first, ResavedLayer) else None
    streams = [_stream_model(read() if layer else first)]
    while sum(len(model.sections) for model in streams) < len(streams[-1].generation.sections):
        streams.append(_stream_model(read()))
    retriever = read()
    if not isinstance(retriever, RetrieverModel | None):
        raise damaged("it names a model that is no retriever")
    models = ModelSet(tuple(streams), retriever, layer)
    models.check()
    return models


def open_archive(data: bytes) -> tuple[Header, Container]:
    container = read_container(JSR_MAGIC, data)
    header = Header.parse(container.sections[0])
    if container.version != header.version:
        raise damaged("its header does not match its format version")
    if len(container.sections) != 2 + len(header.sections):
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
    retriever = header.models[0].retriever if header.models else None
    sizes = zip(["metadata", *header.sections], map(len, container.sections[1:]), strict=True)
    names = (model.name for models in header.models for model in models.members)
    return {
        "format": container.version,
        "mode": "stored" if header.reason else "modelled",
        "reason": header.reason,
        "level": header.level,
        "retriever": retriever.family if retriever else None,
        "models": list(dict.fromkeys(names)),
        "original_bytes": header.original_bytes,
        "packed_bytes": len(data),
        "sha256": container.digest.hex(),
        "suffix": header.suffix,
        "signs": header.signs,
        "streams": dict.fromkeys(_LISTED_STREAMS, 0) | dict(sizes),
    }
