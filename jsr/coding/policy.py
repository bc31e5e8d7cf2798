"""Which models each level writes with. No archive depends on this: each names its own."""

from typing import NamedTuple

from jsr.coding.catalogue import LEVELS, ModelSet
from jsr.errors import OptionError
from jsr.retrievers import EXACT_NAMES, NAMES


class _Tier(NamedTuple):
    #: The least number of blocks that an image must have.
    blocks: int
    models: ModelSet


def _tier(blocks: int, *streams: str, retriever: str | None = None) -> _Tier:
    return _Tier(blocks, ModelSet.named(*streams, retriever=retriever))


_MEDIUM, _LARGE = ("dc-medium-1", "magnitudes-medium-1"), ("dc-large-1", "magnitudes-large-1")
#: By level and retriever, from the largest images down to 0 blocks.
_TIERS = {
    ("fast", "subband"): [_tier(0, "dc-small-1", "magnitudes-small-1", "signs-small-1")],
    ("normal", "subband"): [_tier(0, *_MEDIUM, "signs-medium-1", retriever="subband-1")],
    ("best", "subband"): [_tier(0, *_LARGE, "signs-large-1", retriever="subband-large-1")],
    ("normal", "rdsr"): [_tier(0, *_MEDIUM, "signs-rdsr-1", retriever="rdsr-1")],
    ("best", "rdsr"): [_tier(0, *_LARGE, "signs-rdsr-1", retriever="rdsr-1")],
}


def check_options(level: str, retriever: str) -> None:
    if level not in LEVELS:
        raise OptionError(f"unknown level {level!r}: choose from {', '.join(LEVELS)}")
    if retriever not in EXACT_NAMES:
        fault = (
            "is for measuring only and cannot write archives"
            if retriever in NAMES
            else "is unknown"
        )
        raise OptionError(
            f"the retriever {retriever!r} {fault}: choose an exact one, subband or rdsr"
        )
    if (level, retriever) not in _TIERS:
        raise OptionError("the level fast uses no retriever: use rdsr with normal or best")


def choose_models(level: str, retriever: str, blocks: int) -> ModelSet:
    """For one image, so a photo and its thumbnail may differ. The options have been checked."""
    return next(tier.models for tier in _TIERS[level, retriever] if blocks >= tier.blocks)
