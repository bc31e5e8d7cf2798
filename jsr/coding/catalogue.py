"""The models that an archive can name. What a model does is in its record, never in its name."""

from dataclasses import dataclass
from itertools import groupby

from jsr.coding import gen1, gen2
from jsr.coding.generation import Generation
from jsr.format.fields import damaged

#: The bytes of a block's coefficients, which is the least work that a block counts for.
BLOCK_BYTES = 128


@dataclass(frozen=True)
class StreamModel:
    #: Of its file in models/.
    name: str
    generation: Generation
    sections: tuple[str, ...]
    #: What an archive must be large enough to claim, for each block. See `jsr.limits`.
    block_work: int = BLOCK_BYTES
    needs_retriever: bool = False


@dataclass(frozen=True)
class RetrieverModel:
    name: str
    #: What users call it: one of `jsr.retrievers.EXACT_NAMES`.
    family: str
    block_work: int = BLOCK_BYTES


@dataclass(frozen=True)
class ResavedLayer:
    """Puts the first JPEG of a re-saved one in its place. See `jsr.coding.resaved`."""

    name: str
    section: str
    block_work: int = BLOCK_BYTES


Model = StreamModel | RetrieverModel | ResavedLayer
RESAVED = ResavedLayer("resaved-1", "rounding")
#: An archive names a model by its index here, so this list may only grow, and no record change.
MODELS: tuple[Model | None, ...] = (
    None,
    StreamModel("dc-small-1", gen1.GENERATION, ("dc",)),
    StreamModel("dc-medium-1", gen1.GENERATION, ("dc",)),
    StreamModel("dc-large-1", gen1.GENERATION, ("dc",)),
    StreamModel("magnitudes-small-1", gen1.GENERATION, ("magnitudes",)),
    StreamModel("magnitudes-medium-1", gen1.GENERATION, ("magnitudes",)),
    StreamModel("magnitudes-large-1", gen1.GENERATION, ("magnitudes",)),
    StreamModel("signs-small-1", gen1.GENERATION, ("signs",)),
    StreamModel("signs-medium-1", gen1.GENERATION, ("signs",)),
    StreamModel("signs-large-1", gen1.GENERATION, ("signs",)),
    StreamModel("signs-rdsr-1", gen1.GENERATION, ("signs",)),
    RetrieverModel("subband-1", "subband"),
    RetrieverModel("subband-large-1", "subband"),
    RetrieverModel("rdsr-1", "rdsr", block_work=2048),
    RESAVED,
    StreamModel("wave-dc-1", gen2.GENERATION, ("dc",)),
    StreamModel("wave-signed-1", gen2.GENERATION, ("magnitudes", "signs")),
    StreamModel("wave-magnitudes-1", gen2.GENERATION, ("magnitudes",)),
    StreamModel("wave-signs-1", gen2.GENERATION, ("signs",), needs_retriever=True),
    StreamModel("wave-mixture-1", gen2.GENERATION, ("magnitudes", "signs"), block_work=256),
)
#: Likewise.
LEVELS = ("fast", "normal", "best")

STREAM_MODELS = {model.name: model for model in MODELS if isinstance(model, StreamModel)}
RETRIEVER_MODELS = {model.name: model for model in MODELS if isinstance(model, RetrieverModel)}


@dataclass(frozen=True)
class ModelSet:
    """All that codes one image."""

    #: Together they code each section of one generation, in order. DCs are coded apart from all
    #: else, so the first generation may code them for any other.
    streams: tuple[StreamModel, ...]
    retriever: RetrieverModel | None
    layer: ResavedLayer | None = None

    def check(self) -> None:
        """For a set that an archive names."""
        coded = tuple(name for model in self.streams for name in model.sections)
        foreign = {
            (m.generation, m.sections) for m in self.streams if m.generation != self.generation
        }
        if coded != self.generation.sections or foreign - {(gen1.GENERATION, ("dc",))}:
            raise damaged("it names a model for the wrong stream")
        if self.retriever is None and any(model.needs_retriever for model in self.streams):
            raise damaged("it names no retriever for a model that needs one")

    @classmethod
    def named(cls, *streams: str, retriever: str | None = None) -> "ModelSet":
        models = tuple(STREAM_MODELS[name] for name in streams)
        return cls(models, RETRIEVER_MODELS[retriever] if retriever else None)

    @property
    def generation(self) -> Generation:
        return self.streams[-1].generation

    def by_generation(self) -> list["ModelSet"]:
        """What each generation's coder is given, in order."""
        runs = groupby(self.streams, key=lambda model: model.generation)
        return [ModelSet(tuple(streams), self.retriever) for _, streams in runs]

    @property
    def sections(self) -> tuple[str, ...]:
        return self.generation.sections + ((self.layer.section,) if self.layer else ())

    @property
    def members(self) -> tuple[Model, ...]:
        return tuple(model for model in (self.layer, *self.streams, self.retriever) if model)
