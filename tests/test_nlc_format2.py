"""Format 2 of .nlc stays as it is, and a forged archive gets an error that names the cause.

If a golden file fails, the code is wrong. Never regenerate one or change a pinned hash.
"""

import contextlib
import dataclasses
import io
import struct

import golden_nlc2
import numpy as np
import pytest
import tifffile
from forgery import with_section
from golden_nlc2 import FOLDER, manifest
from hypothesis import given, settings
from hypothesis import strategies as st
from round_trips import restored, round_trip
from test_damaged_archives import edited, edits
from test_nlc_files import tiff

import jsr
from jsr.format import general
from jsr.nlc import arrays
from jsr.nlc.archives import open_archive
from jsr.nlc.files import read_source
from jsr.nlc.files.png_chunks import chunk
from jsr.nlc.format2.chunking import Chunking
from jsr.nlc.format2.header import FILE_TYPES, SAMPLE_TYPES, Contents, Entry
from jsr.nlc.layout import Layout

SMALL = sorted(name for name in manifest() if (FOLDER / name).stat().st_size < 2500)


@pytest.mark.parametrize("name", manifest())
def test_golden_file(name):
    golden_nlc2.check(name)


def test_the_golden_files_cover_everything_that_an_archive_can_name():
    assert {path.name for path in FOLDER.glob("*.nlc")} == set(manifest())
    archives = [open_archive(io.BytesIO((FOLDER / name).read_bytes())) for name in manifest()]
    assert {archive.header.file_type for archive in archives} == set(FILE_TYPES)
    assert {archive.layouts[0].sample_type for archive in archives} == set(SAMPLE_TYPES)
    coders = {tuple(coder) for entry in manifest().values() for coder in entry["coders"]}
    assert {coder[:2] for coder in coders} >= {(0, 0), (1, 0), (1, 1), (2, 1), (2, 3)}
    assert {(*main, *rest) for main in ((0, 0), (1, 1)) for rest in np.ndindex(2, 2)} <= coders


def claiming(layout, chunking):
    contents = Contents([Entry(layout, chunking)], layout.plain_shape, None, b"")
    return with_section(jsr.nlc.pack(np.eye(4), 0), 1, lambda _: b"\0" + contents.to_bytes())


@pytest.mark.parametrize(
    ("shape", "chunking", "error", "message"),
    [
        ((1, 30000, 30000, 1), (1, 1000, 1000), jsr.DamagedError, "claims far more"),
        ((10**9, 1, 1, 1), (1000, 1, 1), jsr.DamagedError, "claims far more"),
        ((1, 100, 100, 1), (1, 1, 1), jsr.DamagedError, "claims far more"),
        ((1, 65535, 65535, 1), (1, 1000, 1000), jsr.LimitError, "past the limit"),
        ((1, 4000, 4000, 1), (1, 4000, 4000), jsr.DamagedError, "do not fit"),
        ((0, 4, 4, 1), (1, 4, 4), jsr.DamagedError, "empty"),
    ],
)
def test_forged_sizes(shape, chunking, error, message):
    with pytest.raises(error, match=message):
        jsr.nlc.info(claiming(Layout("uint8", *shape), Chunking(*chunking)))


def test_a_small_archive_cannot_hold_millions_of_chunks_or_tags():
    archive = (FOLDER / "rgba-png.nlc").read_bytes()
    contents = open_archive(io.BytesIO(archive)).contents
    start, end = contents.metadata[:-12], contents.metadata[-12:]
    forged = dataclasses.replace(contents, metadata=start + chunk(b"juNk", b"") * 10**5 + end)
    with pytest.raises(jsr.DamagedError, match="claims far more"):
        jsr.nlc.info(
            with_section(archive, 1, lambda _: general.compress(forged.to_bytes(), "fast"))
        )


def test_an_honest_archive_is_padded_for_its_metadata():
    data = b"P5\n#" + b"-" * 10**6 + b"\n1 1\n255\n\0"
    assert round_trip(data, 0) == (data, [])


@pytest.mark.parametrize(
    ("shape", "tile"), [((1, 4096), (65536, 16)), ((400, 400), (1, 1))], ids=["vast", "tiny"]
)
def test_forged_tiles_do_not_multiply_the_work(shape, tile):
    samples = np.ones(shape, np.uint8)
    source = read_source(io.BytesIO(tiff(samples, tile=(16, 16))))
    metadata = source.metadata(None)
    for code, side in zip((323, 322), tile, strict=True):
        entry = struct.pack("<HHI", code, 4, 1)
        assert metadata.count(entry + struct.pack("<I", 16)) == 1
        metadata = metadata.replace(entry + struct.pack("<I", 16), entry + struct.pack("<I", side))
    source.metadata = lambda _: metadata
    page = tifffile.TiffFile(io.BytesIO(restored(arrays.pack(source, 0, "normal", 1)))).pages[0]
    assert page.databytecounts == (samples.size,)
    np.testing.assert_array_equal(page.asarray(), samples)


def test_the_hash_covers_the_metadata():
    archive = (FOLDER / "plain-pgm.nlc").read_bytes()
    contents = open_archive(io.BytesIO(archive)).contents
    forged = dataclasses.replace(contents, metadata=contents.metadata.replace(b"note", b"nose"))
    with pytest.raises(jsr.DamagedError, match="hash"):
        restored(with_section(archive, 1, lambda _: b"\0" + forged.to_bytes()))


@settings(max_examples=300)
@given(st.sampled_from(SMALL), st.sampled_from([1, 2]), edits)
def test_forged_contents_and_chunks_never_give_a_wrong_file(name, index, changes):
    def forge(section):
        if index == 2:
            return edited(section, changes)
        return b"\0" + edited(general.decompress(section, 10**6), changes)

    archive = (FOLDER / name).read_bytes()
    with contextlib.suppress(jsr.JsrError):
        assert restored(with_section(archive, index, forge)) == restored(archive)
