"""Sign retrievers: from DC values and AC magnitudes to a logit for each sign."""

from __future__ import annotations

from typing import TYPE_CHECKING

from jsr.errors import OptionError

if TYPE_CHECKING:
    from jsr.retrievers.base import Retriever

NAMES = ("subband", "naive", "dsr", "pdsr", "rdsr", "fdsr", "csr")
PASSES = 20


def load_exact_retriever(model: str) -> Retriever:
    """A retriever that may write archives, with the weights that an archive names."""
    # Imported on first use, so that listing the names costs no numpy.
    from jsr.retrievers.convolutional import Subband
    from jsr.retrievers.recursive import Recursive

    return Subband(model) if model.startswith("subband") else Recursive([model] * PASSES)


def load_retriever(name: str) -> Retriever:
    """The retriever called `name`, which is one of `NAMES`."""
    from jsr.retrievers.convolutional import Dsr, Naive
    from jsr.retrievers.recursive import Recursive

    match name:
        case "subband" | "rdsr":
            return load_exact_retriever(f"{name}-1")
        case "naive":
            return Naive("naive-1")
        case "dsr":
            return Dsr("dsr-1")
        case "pdsr":
            return Recursive(["pdsr-1"])
        case "fdsr":
            return Recursive([f"fdsr-1.pass{index:02}" for index in range(PASSES)])
        case "csr":
            from jsr.retrievers.convex import Convex

            return Convex()
    raise OptionError(f"unknown retriever {name!r}: choose from {', '.join(NAMES)}")
