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


def encode_stripe(planes: list[Plane], models: ModelSet, progress: Progress) -> Stripe:
    dc, magnitudes, signs = map(_load, models.streams)
    return (
        dc.encode(plane_arrays(planes)),
        magnitudes.encode(plane_arrays(planes)),
        signs.encode(with_logits(planes, models.retriever, progress)),
    )


def decode_stripe(
    planes: list[Plane], stripe: Stripe, models: ModelSet, progress: Progress
) -> None:
    dc, magnitudes, signs = map(_load, models.streams)
    dc_stream, magnitude_stream, sign_stream = stripe
    dc.decode(plane_arrays(planes), dc_stream)
    magnitudes.decode(plane_arrays(planes), magnitude_stream)
    signs.decode(with_logits(planes, models.retriever, progress), sign_stream)
