"""`jsr.pack`, `jsr.unpack` and `jsr.info`."""

import hashlib
import io

import numpy as np
import pytest
from commands import spawn
from hypothesis import given, settings
from hypothesis import strategies as st
from jpeg_builder import EOI, SOI, Frame, dht
from jpeg_kinds import GREY, INTACT, OTHERS, STORED, modelled_kind, noise, with_thumbnail
from pictures import encoded, photo, photo_jpeg
from PIL import Image

import jsr
from jsr import limits
from jsr.coding.catalogue import LEVELS
from jsr.format import general
from jsr.packing import image_encoder


def packed(data, **options):
    archive = jsr.pack(data, **options)
    assert jsr.unpack(archive) == data
    assert len(archive) <= len(data) + 64
    return archive


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize("name", [*INTACT, *OTHERS])
def test_every_kind_is_modelled(name, level):
    assert jsr.info(packed(modelled_kind(name), level=level))["reason"] in (None, "smaller")


@pytest.mark.parametrize("name", [name for name in OTHERS if name != "incomplete-progression"])
def test_unusual_photos_shrink(name):
    data = OTHERS[name]()
    archive = packed(data)
    assert jsr.info(archive)["mode"] == "modelled"
    assert len(archive) < 0.95 * len(data)


@pytest.mark.parametrize("reason", STORED)
def test_what_cannot_be_modelled_is_stored_with_its_reason(reason):
    info = jsr.info(packed(STORED[reason]()))
    assert (info["mode"], info["reason"]) == ("stored", reason)


def test_incompressible_input_grows_by_at_most_64_bytes():
    packed(SOI + b"\xff\xc3\0\2" + noise(3_000_000), suffix=".JPEG")


def test_each_level_is_smaller_than_the_last():
    data = photo_jpeg(384, 256)
    fast, normal, best = (len(packed(data, level=level)) for level in LEVELS)
    assert best < normal < fast < 0.8 * len(data)


def test_info(jpeg):
    archive = jsr.pack(jpeg)
    info = jsr.info(archive)
    assert (info["format"], info["mode"], info["reason"]) == (1, "modelled", None)
    assert (info["level"], info["retriever"]) == ("normal", "subband")
    assert (info["original_bytes"], info["packed_bytes"]) == (len(jpeg), len(archive))
    assert info["sha256"] == hashlib.sha256(jpeg).hexdigest()
    assert list(info["streams"]) == ["metadata", "dc", "magnitudes", "signs"]
    assert 0 < len(archive) - sum(info["streams"].values()) < 80
    assert 8 * info["streams"]["signs"] < 0.8 * info["signs"]


@pytest.mark.parametrize("level", ["normal", "best"])
def test_rdsr_is_recorded_and_reports_progress(jpeg, level):
    steps = []
    archive = packed(jpeg, level=level, retriever="rdsr", progress=steps.append)
    assert jsr.info(archive)["retriever"] == "rdsr"
    assert len(steps) > 40 and steps[-1] < 0.35
    assert sum(steps) == pytest.approx(1)


@pytest.mark.parametrize("reason", STORED)
def test_progress_adds_up_for_a_stored_file(reason):
    steps = []
    jsr.pack(STORED[reason](), progress=steps.append)
    assert sum(steps) == pytest.approx(1)


def test_fast_never_loads_onnxruntime(jpeg):
    script = "import sys, jsr; jsr.pack(sys.stdin.buffer.read(), level='fast'); print(*sys.modules)"
    modules = spawn("-c", script, input=jpeg).stdout.decode().split()
    assert "jsr._core" in modules
    assert not {"onnxruntime", "torch"} & set(modules)


def test_bytes_do_not_depend_on_threads():
    data = encoded(np.tile(photo(512, 384), (4, 4, 1)), "JPEG", quality=30)
    archive = jsr.pack(data, threads=1)
    assert jsr.pack(data, threads=3) == archive
    assert jsr.unpack(archive, threads=2) == data


def test_any_bytes_like_input(jpeg):
    assert jsr.unpack(memoryview(jsr.pack(bytearray(jpeg)))) == jpeg


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": "max"}, "unknown level"),
        ({"retriever": "csr"}, "cannot write archives"),
        ({"retriever": "x"}, "is unknown"),
        ({"retriever": "rdsr", "level": "fast"}, "uses no retriever"),
        ({"suffix": "/../x.jpg"}, "not a JPEG suffix"),
        ({"threads": 0}, "at least 1"),
    ],
)
def test_bad_options(jpeg, options, message):
    with pytest.raises(jsr.OptionError, match=message):
        jsr.pack(jpeg, **options)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: b"", "empty"),
        (lambda: encoded(photo(), "PNG"), "PNG"),
        (lambda: encoded(photo(), "WEBP"), "WebP"),
        (lambda: encoded(photo(), "TIFF", compression="jpeg"), "TIFF"),
        (lambda: b"\0\0\0\x18ftypheic" + photo_jpeg(), "HEIC"),
        (lambda: jsr.pack(STORED["no frame header"]()), "already a .jsr"),
        (lambda: b"plain text", "not a JPEG$"),
    ],
)
def test_other_files_are_named(make, message):
    with pytest.raises(jsr.InputError, match=message):
        jsr.pack(make())


def test_passengers_are_modelled():
    parts = [photo_jpeg(seed=seed) for seed in range(4)]
    data = with_thumbnail(parts[0], parts[1]) + with_thumbnail(parts[2], parts[3])
    info = jsr.info(packed(data))
    assert info["signs"] == sum(jsr.info(jsr.pack(part))["signs"] for part in parts)
    assert info["streams"]["metadata"] < 200


def test_many_passengers_and_repeats_cost_little():
    frames = [photo_jpeg(48, 48, seed) for seed in range(150)]
    once = packed(b"".join(frames), level="fast")
    assert jsr.info(once)["streams"]["metadata"] < 1500
    assert len(packed(b"".join(frames + frames[1:]), level="fast")) < len(once) + 600


def test_passengers_nested_past_the_limit_are_kept_as_bytes():
    data = photo_jpeg()
    for seed in range(1, limits.MAX_NESTING + 3):
        data = with_thumbnail(photo_jpeg(seed=seed), data)
    assert jsr.info(packed(data))["mode"] == "modelled"


def test_a_video_tail_is_not_given_to_the_slow_compressor(jpeg, monkeypatch):
    sizes, compress = [], general.brotli.compress
    monkeypatch.setattr(
        general.brotli, "compress", lambda data, **o: sizes.append(len(data)) or compress(data, **o)
    )
    data = jpeg + noise(4_000_000) + b"index" * 40_000
    assert len(packed(data, level="best")) < 4_005_000
    assert max(sizes) < 400_000


def test_a_faulty_encoder_is_caught_and_the_file_stored(jpeg, monkeypatch):
    encode = image_encoder.encode_planes
    monkeypatch.setattr(
        image_encoder, "encode_planes", lambda *a: (a[2], [(*s[:-1], b"x") for s in encode(*a)[1]])
    )
    assert jsr.info(packed(jpeg))["reason"] == "the modelled form failed its check"


def test_nothing_is_returned_that_does_not_decode(jpeg, monkeypatch):
    monkeypatch.setattr(general, "compress", lambda data, *_: b"\0" + data[1:])
    with pytest.raises(jsr.VerificationError):
        jsr.pack(jpeg)


def claiming(width, height, progressive=False):
    frame = Frame(progressive=progressive)
    size = height.to_bytes(2) + width.to_bytes(2)
    return frame.file().replace(frame.header(), frame.header()[:5] + size + frame.header()[9:])


def test_too_many_pixels_are_refused():
    with pytest.raises(jsr.LimitError, match="65,535 x 65,535"):
        jsr.pack(claiming(65535, 65535))


def test_too_many_scans_are_refused():
    frame = Frame(8, 8, GREY)
    with pytest.raises(jsr.LimitError, match="scans"):
        jsr.pack(SOI + frame.header() + dht() + frame.scan() * 1001 + EOI)


@pytest.mark.parametrize("progressive", [False, True])
def test_an_empty_claim_within_the_limits_costs_little_memory(progressive):
    script = (
        "import sys, tracemalloc, jsr; data = sys.stdin.buffer.read(); tracemalloc.start();"
        "assert jsr.unpack(jsr.pack(data, level='fast')) == data;"
        "print(tracemalloc.get_traced_memory()[1])"
    )
    assert int(spawn("-c", script, input=claiming(65535, 15000, progressive)).stdout) < 50e6


def test_a_blank_picture_is_padded_to_its_work():
    file = io.BytesIO()
    Image.new("L", (4000, 4000)).save(file, "JPEG")
    archive = packed(file.getvalue(), level="fast")
    assert len(archive) < 1200


@settings(max_examples=60)
@given(
    st.integers(1, 70),
    st.integers(1, 70),
    st.integers(1, 100),
    st.integers(0, 2),
    st.booleans(),
    st.sampled_from(LEVELS),
)
def test_any_photo_is_modelled(width, height, quality, subsampling, progressive, level):
    data = photo_jpeg(
        width, height, quality=quality, subsampling=subsampling, progressive=progressive
    )
    assert jsr.info(packed(data, level=level))["reason"] in (None, "smaller")


@settings(max_examples=200)
@given(st.binary(max_size=300))
def test_anything_that_starts_as_a_jpeg_comes_back(rest):
    packed(SOI + rest, level="fast")


def test_onnxruntime_loads_with_its_telemetry_off(jpeg):
    script = """
import os, sys, jsr
os.environ.pop("ORT_DISABLE_TELEMETRY", None)
def watch(event, arguments):
    if event == "import" and arguments[0] == "onnxruntime":
        print(os.environ["ORT_DISABLE_TELEMETRY"])
sys.addaudithook(watch)
jsr.pack(sys.stdin.buffer.read())
"""
    assert spawn("-c", script, input=jpeg).stdout == b"1\n"
