"""A stripe's planes to the dc, magnitudes and signs streams, and back."""

import functools

from jsr import _core
from jsr.coding.catalogue import ModelSet, StreamModel
from jsr.coding.generation import Stripe
from jsr.coding.retrieval import plane_arrays, with_logits
from jsr.format.fields import join_parts, split_parts
from jsr.inference.model_files import read_model
from jsr.support.plane import Plane
from jsr.support.progress import Progress


@functools.cache
def _load(model: StreamModel) -> _core.Gen2Model:
    return _core.Gen2Model(read_model(f"{model.name}.weights"))


def _models(models: ModelSet) -> list[_core.Gen2Model | None]:
    """Those of dc, of the magnitudes, and of signs that are coded apart."""
    by_section = {model.sections[0]: _load(model) for model in models.streams}
    return [by_section.get(section) for section in models.generation.sections]


def encode_stripe(planes: list[Plane], models: ModelSet, progress: Progress) -> Stripe:
    dc, ac, signs = _models(models)
    assert ac
    arrays = plane_arrays(planes)
    dc_streams = dc.encode(arrays, 0)[:1] if dc else ()
    if not signs:
        streams = ac.encode(arrays, 0)
        progress(1)
        return *dc_streams, *streams
    # Plane 0 has its magnitudes, then its sign residual. The others are predicted from all of it.
    magnitudes, _ = ac.encode(arrays[:1], 0)
    _, residual = signs.encode(with_logits(planes[:1], models.retriever, progress), 0)
    later_magnitudes, later_signs = ac.encode(arrays, 1) if arrays[1:] else (b"", b"")
    return (
        *dc_streams,
        join_parts([magnitudes, later_magnitudes]),
        join_parts([residual, later_signs]),
    )


def decode_stripe(
    planes: list[Plane], stripe: Stripe, models: ModelSet, progress: Progress
) -> None:
    dc, ac, signs = _models(models)
    assert ac
    arrays, streams = plane_arrays(planes), stripe[-2:]
    if dc:
        dc.decode(arrays, 0, stripe[0], b"")
    if not signs:
        ac.decode(arrays, 0, *streams)
        progress(1)
        return
    (magnitudes, later_magnitudes), (residual, later_signs) = (split_parts(s, 2) for s in streams)
    ac.decode(arrays[:1], 0, magnitudes, b"")
    signs.decode(with_logits(planes[:1], models.retriever, progress), 0, b"", residual)
    if arrays[1:]:
        ac.decode(arrays, 1, later_magnitudes, later_signs)
