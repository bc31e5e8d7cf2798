"""A bad .jsr or .nlc gets an error that names the cause."""

from dataclasses import replace

import numpy as np
import pytest
from forgery import resealed, with_section
from hypothesis import given, settings
from hypothesis import strategies as st
from jpeg_kinds import OTHERS
from pictures import photo

import jsr
from jsr.format import general
from jsr.nlc.format1 import codec as first_format
from jsr.nlc.format1.header import Header as NlcHeader
from jsr.nlc.picture import Metadata, Picture
from jsr.packing.dictionary import metadata_dictionary
from jsr.packing.header import Header


@pytest.fixture(scope="module")
def archive():
    return jsr.pack(OTHERS["thumbnail"](), level="fast")


@pytest.fixture(scope="module", params=["jsr", "nlc", "nlc 1"])
def either(request, archive):
    if request.param == "jsr":
        return archive, jsr.unpack
    if request.param == "nlc 1":
        return first_format.pack(Picture(photo(24, 16), Metadata(), "png"), 2), jsr.nlc.unpack
    return jsr.nlc.pack(photo(24, 16), 2), jsr.nlc.unpack


def test_a_change_to_any_byte_is_noticed(either):
    data, unpack = either
    for at in range(len(data)):
        with pytest.raises(jsr.JsrError):
            unpack(data[:at] + bytes([data[at] ^ 1 << at % 8]) + data[at + 1 :])


def test_any_cut_is_named(either):
    data, unpack = either
    for end in range(1, len(data)):
        with pytest.raises(jsr.DamagedError, match="cut short"):
            unpack(data[:end])


def test_trailing_bytes_are_refused(either):
    data, unpack = either
    with pytest.raises(jsr.DamagedError, match="followed by other bytes"):
        unpack(data + b"\0")


def test_a_newer_format_is_named(either):
    data, unpack = either
    with pytest.raises(jsr.UnsupportedError, match="format 99"):
        unpack(resealed(data[:4] + bytes([99]) + data[5:]))


def test_a_wrong_hash_is_named(either):
    data, unpack = either
    with pytest.raises(jsr.DamagedError, match="hash"):
        unpack(resealed(data[:5] + bytes(32) + data[37:]))


def test_other_files_are_named(jpeg, archive):
    with pytest.raises(jsr.InputError, match="it is a JPEG"):
        jsr.unpack(jpeg)
    with pytest.raises(jsr.InputError, match=r"not a \.nlc"):
        jsr.nlc.unpack(archive)


def with_header(archive, **changes):
    kind = Header if archive[1:4] == b"JSR" else NlcHeader
    return with_section(archive, 0, lambda old: replace(kind.parse(old), **changes).to_bytes())


def test_an_unknown_model_is_named(archive):
    forged = with_section(archive, 0, lambda old: old.replace(b".jpg\1", b".jpg\x7f"))
    with pytest.raises(jsr.UnsupportedError, match=r"unknown model \(127\)"):
        jsr.unpack(forged)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"suffix": "/../../x.jpg"}, "suffix"),
        ({"blocks": 2**27}, "claims far more"),
        ({"original_bytes": 2**31}, "claims far more"),
        ({"blocks": 0}, "more blocks"),
        ({"original_bytes": 100}, "longer than"),
    ],
)
def test_forged_headers(archive, changes, message):
    with pytest.raises(jsr.DamagedError, match=message):
        jsr.unpack(with_header(archive, **changes))


def test_forged_nlc_sizes():
    archive = first_format.pack(Picture(np.zeros((4, 4), np.uint8), Metadata(), "png"), 0)
    with pytest.raises(jsr.DamagedError, match="claims far more"):
        jsr.nlc.unpack(with_header(archive, width=30000, height=30000))
    with pytest.raises(jsr.LimitError):
        jsr.nlc.unpack(with_header(archive, width=65535, height=65535))


edits = st.lists(st.tuples(st.integers(0, 400), st.integers(0, 255)), min_size=1, max_size=3)


def edited(data, changes):
    result = bytearray(data)
    for at, value in changes:
        result[at % len(result)] = value
    return bytes(result)


def assert_refused_or_right(unpack, forged, genuine):
    try:
        result = unpack(forged)
    except jsr.JsrError:
        return
    assert bytes(result) == bytes(unpack(genuine))


@settings(max_examples=300)
@given(edits)
def test_resealed_damage_never_gives_wrong_output(either, changes):
    data, unpack = either
    assert_refused_or_right(unpack, resealed(edited(data, changes)), data)


@settings(max_examples=300)
@given(edits)
def test_forged_metadata_never_gives_wrong_output(archive, changes):
    def forge(section):
        return b"\0" + edited(general.decompress(section, 10**6, metadata_dictionary()), changes)

    assert_refused_or_right(jsr.unpack, with_section(archive, 1, forge), archive)
