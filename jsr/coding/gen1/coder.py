"""A stripe's planes to the dc, magnitudes and signs streams, and back."""

import functools

from jsr import _core
from jsr.coding.catalogue import ModelSet, StreamModel
from jsr.coding.generation import Stripe
from jsr.coding.retrieval import plane_arrays, with_logits
from jsr.inference.model_files import read_model
from jsr.support.plane import Plane
from jsr.support.progress import Progress


@functools.cache
def _load(model: StreamModel) -> _core.Gen1Model:
    return _core.Gen1Model(read_model(f"{model.name}.weights"))


def _arrays(
    planes: list[Plane], model: StreamModel, models: ModelSet, progress: Progress
) -> list["_core.PlaneArrays"]:
    if "signs" in model.sections:
        return with_logits(planes, models.retriever, progress)
    return plane_arrays(planes)


def encode_stripe(planes: list[Plane], models: ModelSet, progress: Progress) -> Stripe:
    return tuple(
        _load(model).encode(_arrays(planes, model, models, progress)) for model in models.streams
    )


def decode_stripe(
    planes: list[Plane], stripe: Stripe, models: ModelSet, progress: Progress
) -> None:
    for model, stream in zip(models.streams, stripe, strict=True):
        _load(model).decode(_arrays(planes, model, models, progress), stream)
