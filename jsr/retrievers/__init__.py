"""Sign retrievers: from DC values and AC magnitudes to a logit for each sign."""

from __future__ import annotations

from typing import TYPE_CHECKING

from jsr.errors import OptionError

if TYPE_CHECKING:
    from jsr.retrievers.base import Retriever

NAMES = ("subband", "naive", "dsr", "pdsr", "rdsr", "fdsr", "csr")
#: Those that may write archives.
EXACT_NAMES = ("subband", "rdsr")
PASSES = 20


def load_exact_retriever(name: str, model: str) -> Retriever:
    """One of `EXACT_NAMES`, with the weights that an archive names."""
    # Imported on first use, so that listing the names costs no numpy.
    from jsr.retrievers.exact.convolutional import Subband
    from jsr.retrievers.exact.recursive import Recursive

    return Subband(model) if name == "subband" else Recursive([model] * PASSES)


def load_retriever(name: str) -> Retriever:
    """The retriever called `name`, which is one of `NAMES`."""
    from jsr.retrievers.exact.recursive import Recursive
    from jsr.retrievers.study.direct import Dsr, Naive

    match name:
        case "subband" | "rdsr":
            return load_exact_retriever(name, f"{name}-1")
        case "naive":
            return Naive("naive-1")
        case "dsr":
            return Dsr("dsr-1")
        case "pdsr":
            return Recursive(["pdsr-1"])
        case "fdsr":
            return Recursive([f"fdsr-1.pass{index:02}" for index in range(PASSES)])
        case "csr":
            from jsr.retrievers.study.convex import Convex

            return Convex()
    raise OptionError(f"unknown retriever {name!r}: choose from {', '.join(NAMES)}")
