"""A small archive costs no more memory than it claims, whatever its metadata inflates to."""

import random
import tracemalloc
import zlib
from dataclasses import replace

import brotli
import golden_files
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jpeg_kinds import OTHERS

import jsr
from jsr.format import general
from jsr.format.container import write_container
from jsr.format.fields import blob, varint, varints
from jsr.format.sniff import JSR_MAGIC
from jsr.packing import decoder, metadata
from jsr.packing.header import Header, open_archive

CLAIM = 1 << 24


def squeezed(data):
    return b"\2" + brotli.compress(data, quality=2)


def deflated(data):
    return b"\1" + zlib.compress(data, 1, wbits=-15)


def in_pieces(data):
    return b"\3" + blob(bytes(len(data) >> 16)) + blob(squeezed(data))


def forged(archive, compressed, **changes):
    header, container = open_archive(archive)
    header = replace(header, **{"original_bytes": CLAIM, **changes})
    sections = [header.to_bytes(), compressed, *container.sections[2 : 2 + len(header.sections)]]
    return write_container(JSR_MAGIC, replace(container, sections=sections), header.work)


def peak_to_refuse(archive, message):
    tracemalloc.start()
    try:
        with pytest.raises(jsr.DamagedError, match=message):
            jsr.unpack(archive)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.fixture(scope="module")
def archive(jpeg):
    return jsr.pack(jpeg, level="fast")


@pytest.fixture
def few_quirks_held(monkeypatch):
    monkeypatch.setattr(metadata, "_HELD_QUIRK_BYTES", 4)


@pytest.mark.parametrize("compress", [squeezed, deflated, in_pieces])
def test_a_stored_archive_stops_at_its_claim(archive, compress):
    bomb = forged(archive, compress(bytes(3 * CLAIM)), reason="smaller", models=())
    assert peak_to_refuse(bomb, "wrong length") < 1.3 * CLAIM


def entry(image, quirks=None, passengers=b"", count=0, remainder=None):
    layout = replace(image.layout, quirks=quirks or image.layout.quirks)
    tail = blob(image.remainder if remainder is None else remainder)
    return layout.to_bytes() + varints(1, count) + passengers + tail


MANY = CLAIM // 32
#: The entries of a forged archive, from a real image, and why it is refused.
FORGERIES = {
    "one long remainder": (lambda i: [entry(i, remainder=bytes(3 * CLAIM))], "longer than"),
    "many remainders": (lambda i: [entry(i, remainder=bytes(CLAIM))] * 3, "longer than"),
    "one scan's quirks": (lambda i: [entry(i, [bytes(3 * CLAIM)])], "out of range"),
    "many scans' quirks": (lambda i: [entry(i, [bytes(CLAIM)] * 3)], "scans do not match"),
    "bytes left over": (lambda i: [entry(i) + bytes(3 * CLAIM)], "left over"),
    "many passengers": (
        lambda i: [entry(i), entry(i, None, bytes(2 * MANY), MANY)],
        "longer than",
    ),
    "too many passengers": (
        lambda i: [entry(i), entry(i, None, bytes(4 * MANY), 2 * MANY)],
        "out of range",
    ),
    "an endless number": (lambda i: [entry(i), entry(i, None, b"\x80" * CLAIM, 9)], "out of range"),
    "images that nothing uses": (lambda i: [entry(i)] * 3, "no part of its original"),
    "its own passenger": (lambda i: [entry(i, None, bytes(2), 1)], "does not come before"),
}


@pytest.mark.parametrize("kind", FORGERIES)
def test_a_modelled_archive_stops_at_its_claim(archive, kind, few_quirks_held):
    make, message = FORGERIES[kind]
    entries = make(*decoder.images_of(*open_archive(archive)))
    bomb = forged(archive, squeezed(varint(len(entries)) + b"".join(entries)))
    assert peak_to_refuse(bomb, message) < 1.3 * CLAIM


def test_quirks_that_are_not_held_are_inflated_again(few_quirks_held):
    for name, hashes in golden_files.manifest().items():
        if "corrupt" in name or "restart" in name:
            golden_files.check(name, hashes)
    data = b"".join(OTHERS[kind]() for kind in ("corrupt", "corrupt-with-restarts"))
    images = decoder.images_of(*open_archive(jsr.pack(data, level="fast")))
    assert sum(len(image.layout.quirks[0]) > 4 for image in images) > 1


def test_quirks_can_be_read_in_any_order(few_quirks_held):
    blobs = [b"one", b"second", b"", b"the fourth"]
    reader = metadata.MetadataReader(
        Header(None, "fast", 99, ""), b"\0" + b"".join(map(blob, blobs))
    )
    quirks = reader.blobs(4)
    assert list(quirks) == blobs and list(quirks[::-1]) == blobs[::-1]


@given(st.lists(st.integers(0, 2**35 - 1)))
def test_numbers_in_bulk(values):
    reader = metadata.MetadataReader(Header(None, "fast", 9999, ""), b"\0" + varints(*values, 7))
    assert reader.numbers(len(values)).tolist() == values
    assert reader.varint() == 7


@pytest.mark.parametrize("compress", [squeezed, deflated, in_pieces])
def test_data_of_many_chunks_comes_back_and_a_cut_is_noticed(compress):
    noise = random.Random(0).randbytes(400_000)
    data = noise + bytes(2_000_000) + noise[::-1]
    stream = compress(data)
    assert general.decompress(stream, len(data)) == data
    for bad, limit in ((stream, len(data) - 1), (stream[:-9], len(data))):
        with pytest.raises(jsr.DamagedError):
            general.decompress(bad, limit)
