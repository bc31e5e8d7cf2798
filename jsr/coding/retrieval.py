"""Planes as the core takes them, with or without a retriever's logits. For any generation."""

from __future__ import annotations

from jsr import _core
from jsr.coding.catalogue import RetrieverModel
from jsr.retrievers import load_exact_retriever
from jsr.support.plane import Plane
from jsr.support.progress import Progress, share_of


def plane_arrays(planes: list[Plane]) -> list[_core.PlaneArrays]:
    return [(plane.coefficients, plane.steps, None) for plane in planes]


def with_logits(
    planes: list[Plane], model: RetrieverModel | None, progress: Progress
) -> list[_core.PlaneArrays]:
    """Reports a whole stripe's progress, for want of finer steps in the core."""
    if model is None:
        progress(1)
        return plane_arrays(planes)
    retriever = load_exact_retriever(model.family, model.name)
    total = sum(plane.coefficients.size for plane in planes)
    shares = (share_of(progress, plane.coefficients.size / total) for plane in planes)
    return [
        (plane.coefficients, plane.steps, retriever.logits(plane, share))
        for plane, share in zip(planes, shares, strict=True)
    ]
