"""The models that an archive can name. What a model does is in its record, never in its name."""

from dataclasses import dataclass

from jsr.coding import gen1
from jsr.coding.generation import Generation

#: The bytes of a block's coefficients, which is the least work that a block counts for.
BLOCK_BYTES = 128


@dataclass(frozen=True)
class StreamModel:
    #: Of its file in models/.
    name: str
    generation: Generation
    section: str
    #: What an archive must be large enough to claim, for each block. See `jsr.limits`.
    block_work: int = BLOCK_BYTES


@dataclass(frozen=True)
class RetrieverModel:
    name: str
    #: What users call it: one of `jsr.retrievers.EXACT_NAMES`.
    family: str
    block_work: int = BLOCK_BYTES


#: An archive names a model by its index here, so this list may only grow, and no record change.
MODELS: tuple[StreamModel | RetrieverModel | None, ...] = (
    None,
    StreamModel("dc-small-1", gen1.GENERATION, "dc"),
    StreamModel("dc-medium-1", gen1.GENERATION, "dc"),
    StreamModel("dc-large-1", gen1.GENERATION, "dc"),
    StreamModel("magnitudes-small-1", gen1.GENERATION, "magnitudes"),
    StreamModel("magnitudes-medium-1", gen1.GENERATION, "magnitudes"),
    StreamModel("magnitudes-large-1", gen1.GENERATION, "magnitudes"),
    StreamModel("signs-small-1", gen1.GENERATION, "signs"),
    StreamModel("signs-medium-1", gen1.GENERATION, "signs"),
    StreamModel("signs-large-1", gen1.GENERATION, "signs"),
    StreamModel("signs-rdsr-1", gen1.GENERATION, "signs"),
    RetrieverModel("subband-1", "subband"),
    RetrieverModel("subband-large-1", "subband"),
    RetrieverModel("rdsr-1", "rdsr", block_work=2048),
)
#: Likewise.
LEVELS = ("fast", "normal", "best")

STREAM_MODELS = {model.name: model for model in MODELS if isinstance(model, StreamModel)}
RETRIEVER_MODELS = {model.name: model for model in MODELS if isinstance(model, RetrieverModel)}


@dataclass(frozen=True)
class ModelSet:
    """All that codes one image."""

    #: One for each section of one generation.
    streams: tuple[StreamModel, ...]
    retriever: RetrieverModel | None

    def __post_init__(self) -> None:
        wanted = [(self.generation, section) for section in self.generation.sections]
        if [(model.generation, model.section) for model in self.streams] != wanted:
            raise ValueError("it names a model for the wrong stream")

    @classmethod
    def named(cls, *streams: str, retriever: str | None = None) -> "ModelSet":
        models = tuple(STREAM_MODELS[name] for name in streams)
        return cls(models, RETRIEVER_MODELS[retriever] if retriever else None)

    @property
    def generation(self) -> Generation:
        return self.streams[0].generation

    @property
    def members(self) -> tuple[StreamModel | RetrieverModel, ...]:
        return (*self.streams, self.retriever) if self.retriever else self.streams
