"""The models that an archive can name, and which of them each level writes with."""

from typing import NamedTuple

from jsr.errors import OptionError
from jsr.retrievers import NAMES

#: An archive names a model by its index here, so this list may only grow.
MODELS = (
    None,
    "dc-small-1",
    "dc-medium-1",
    "dc-large-1",
    "magnitudes-small-1",
    "magnitudes-medium-1",
    "magnitudes-large-1",
    "signs-small-1",
    "signs-medium-1",
    "signs-large-1",
    "signs-rdsr-1",
    "subband-1",
    "subband-large-1",
    "rdsr-1",
)
#: Likewise.
LEVELS = ("fast", "normal", "best")
EXACT_RETRIEVERS = ("subband", "rdsr")


class ModelSet(NamedTuple):
    dc: str
    magnitudes: str
    signs: str
    retriever: str | None


def kind_of(model: str) -> str:
    """The stream that a model codes, or the name of the retriever that it is."""
    return model.partition("-")[0]


def choose_models(level: str, retriever: str) -> ModelSet:
    if level not in LEVELS:
        raise OptionError(f"unknown level {level!r}: choose from {', '.join(LEVELS)}")
    if retriever not in EXACT_RETRIEVERS:
        fault = (
            "is for measuring only and cannot write archives"
            if retriever in NAMES
            else "is unknown"
        )
        raise OptionError(
            f"the retriever {retriever!r} {fault}: choose an exact one, subband or rdsr"
        )
    size = {"fast": "small", "normal": "medium", "best": "large"}[level]
    subband = {"fast": None, "normal": "subband-1", "best": "subband-large-1"}[level]
    models = ModelSet(f"dc-{size}-1", f"magnitudes-{size}-1", f"signs-{size}-1", subband)
    if retriever == "rdsr":
        if level == "fast":
            raise OptionError("the level fast uses no retriever: use rdsr with normal or best")
        return models._replace(signs="signs-rdsr-1", retriever="rdsr-1")
    return models
