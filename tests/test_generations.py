"""Packing follows whatever sections a generation lists, and the models chosen for each image."""

import pytest
from forgery import resealed, with_section
from jpeg_kinds import with_thumbnail
from pictures import photo_jpeg

import jsr
from jsr.coding import catalogue
from jsr.coding.catalogue import ModelSet, StreamModel
from jsr.coding.gen1 import coder
from jsr.coding.generation import Generation
from jsr.format.fields import FieldReader, blob
from jsr.packing import encoder, header

SMALL = ModelSet.named("dc-small-1", "magnitudes-small-1", "signs-small-1")
#: Its coder is this module. It has one section of its own, and shares one.
MERGED = Generation(__name__, ("merged", "signs"))
MERGED_MODELS = ModelSet(
    tuple(StreamModel(name, MERGED, (name,)) for name in MERGED.sections), None
)


def encode_stripe(planes, models, progress):
    dc, magnitudes, signs = coder.encode_stripe(planes, SMALL, progress)
    return blob(dc) + magnitudes, signs


def decode_stripe(planes, stripe, models, progress):
    merged = FieldReader(stripe[0])
    coder.decode_stripe(planes, (merged.blob(), merged.rest(), stripe[1]), SMALL, progress)


@pytest.fixture(autouse=True)
def merged_for_large_images(monkeypatch):
    monkeypatch.setattr(header, "MODELS", (*catalogue.MODELS, *MERGED_MODELS.streams))
    monkeypatch.setattr(
        encoder,
        "choose_models",
        lambda _, __, blocks, *___: MERGED_MODELS if blocks > 200 else SMALL,
    )


@pytest.fixture
def mixed():
    return with_thumbnail(photo_jpeg(160, 128), photo_jpeg()) + photo_jpeg(160, 128, seed=1)


def test_only_one_set_of_the_first_generation_is_format_1(jpeg):
    assert jsr.info(jsr.pack(jpeg))["format"] == 1
    data = photo_jpeg(160, 128)
    info = jsr.info(archive := jsr.pack(data))
    assert (info["format"], info["models"]) == (2, ["merged", "signs"])
    assert [name for name, size in info["streams"].items() if not size] == ["dc", "magnitudes"]
    assert jsr.unpack(archive) == data


def test_images_with_different_models_are_format_2(mixed):
    info = jsr.info(archive := jsr.pack(mixed))
    assert info["format"] == 2
    assert info["models"] == [model.name for model in (*MERGED_MODELS.streams, *SMALL.streams)]
    assert len(info["streams"]) == 5 and all(info["streams"].values())
    assert jsr.unpack(archive) == mixed


def test_the_version_must_match_the_header(mixed, jpeg):
    for archive in map(jsr.pack, (mixed, jpeg)):
        with pytest.raises(jsr.DamagedError, match="format version"):
            jsr.unpack(resealed(archive[:4] + bytes([3 - archive[4]]) + archive[5:]))


@pytest.mark.parametrize(
    ("numbers", "message"),
    [
        ([4, 1, 7, 0], "wrong stream"),
        ([1, 4, 11, 0], "wrong stream"),
        ([0, 4, 7, 0], "wrong stream"),
        ([1, 4, len(catalogue.MODELS) + 1, 0], "wrong stream"),
        ([1, 4, 18, 11], "wrong stream"),
        ([15, 4, 7, 0], "wrong stream"),
        ([15, 17, 7, 0], "wrong stream"),
        ([14, 14, 1, 4], "wrong stream"),
        ([1, 4, 7, 7], "no retriever"),
        ([1, 4, 7, 14], "no retriever"),
        ([15, 17, 18, 0], "no retriever"),
    ],
)
def test_models_must_fit_their_places(jpeg, numbers, message):
    forged = with_section(jsr.pack(jpeg), 0, lambda old: old.replace(b"\1\4\7\0", bytes(numbers)))
    with pytest.raises(jsr.DamagedError, match=message):
        jsr.info(forged)
