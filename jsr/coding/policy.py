"""Which models each level writes with. No archive depends on this: each names its own."""

from typing import NamedTuple

from jsr.coding.catalogue import LEVELS, ModelSet
from jsr.errors import OptionError
from jsr.retrievers import EXACT_NAMES, NAMES


class _Tier(NamedTuple):
    #: The least number of blocks that an image must have.
    blocks: int
    models: ModelSet
    takes_drawn: bool


def _tier(blocks: int, *streams: str, retriever: str | None = None, drawn: bool = True) -> _Tier:
    return _Tier(blocks, ModelSet.named(*streams, retriever=retriever), drawn)


_MEDIUM, _LARGE = ("dc-medium-1", "magnitudes-medium-1"), ("dc-large-1", "magnitudes-large-1")
_WAVE_MEDIUM = "dc-medium-1", "wave-magnitudes-1", "wave-signs-1"
#: By level and retriever, from the largest images down to 0 blocks. The second generation's
#: streams each take about 50 bytes to end, and its lanes idle on small planes. Its token tables
#: pay for every zero of a blank block beside a busy one, which costs drawn pictures 1 to 3 points.
_TIERS = {
    ("fast", "subband"): [
        _tier(16_000, "wave-dc-1", "wave-signed-1", drawn=False),
        _tier(0, "dc-small-1", "magnitudes-small-1", "signs-small-1"),
    ],
    ("normal", "subband"): [
        _tier(32_000, *_WAVE_MEDIUM, retriever="subband-1", drawn=False),
        _tier(0, *_MEDIUM, "signs-medium-1", retriever="subband-1"),
    ],
    ("best", "subband"): [
        _tier(2000, "dc-large-1", "wave-mixture-1"),
        _tier(0, *_LARGE, "signs-large-1", retriever="subband-large-1"),
    ],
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


def choose_models(
    level: str, retriever: str, blocks: int, side: int, drawn: bool = False
) -> ModelSet:
    """For one image, by its blocks and its planes' least side. The options have been checked."""
    return next(
        tier.models
        for tier in _TIERS[level, retriever]
        if blocks >= tier.blocks
        and side >= tier.models.generation.least_side
        and (tier.takes_drawn or not drawn)
    )
