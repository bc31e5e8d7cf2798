"""The bytes before the first scan, without the decode of the photo."""

from pathlib import Path

import pytest
from jpeg_builder import segment
from jpeg_kinds import OTHERS, STORED, modelled_kind, with_thumbnail
from packed_trees import first_scan, original, with_flipped_byte, with_wrong_hash
from pictures import photo_jpeg

import jsr
from jsr.jpeg.reader import find_start
from jsr.jpeg.segments import Walker
from jsr.jpeg.writer import JpegWriter
from jsr.packing.prefix import read_prefix


def expected(data):
    return data[: next(Walker(data, find_start(data)).scans()).offset]


@pytest.fixture
def restored(monkeypatch):
    """The images that have been decoded."""
    images, write = [], JpegWriter.write

    def record(*arguments):
        images.append(write(*arguments))
        return images[-1]

    monkeypatch.setattr(JpegWriter, "write", record)
    return images


@pytest.mark.parametrize("name", [*OTHERS, "progressive", "non-interleaved", "dnl"])
def test_each_kind(name):
    data = modelled_kind(name)
    assert read_prefix(jsr.pack(data, level="fast")) == expected(data)


@pytest.mark.parametrize("level", ["fast", "normal", "best"])
def test_only_passengers_before_the_scan_are_decoded(level, restored):
    inner = photo_jpeg(64, 48, seed=1)
    outer = with_thumbnail(photo_jpeg(seed=2), inner)
    data = b"junk" + with_thumbnail(photo_jpeg(), outer) + photo_jpeg(seed=3)
    packed = jsr.pack(data, level=level)
    restored.clear()
    assert read_prefix(packed) == expected(data)
    assert restored == [inner, outer]


def test_a_scan_header_inside_an_unfinished_segment_is_not_the_first_scan():
    host = photo_jpeg()
    decoy = host[2 : first_scan(host)]
    data = host[:2] + segment(0xE1, decoy + photo_jpeg(64, 48, seed=1)) + host[2:]
    prefix = read_prefix(jsr.pack(data, level="fast"))
    assert prefix == data[: first_scan(data)]


def test_many_passengers_of_which_some_repeat():
    data = photo_jpeg()
    for index in range(20):
        data = with_thumbnail(data, photo_jpeg(64, 48, seed=index % 3))
    assert read_prefix(jsr.pack(data, level="fast")) == data[: first_scan(data)]


def test_small_golden_archives_of_every_generation():
    paths = Path(__file__).with_name("golden").glob("*.jsr")
    archives = [path.read_bytes() for path in paths if path.stat().st_size < 10_000]
    modelled = [packed for packed in archives if jsr.info(packed)["mode"] == "modelled"]
    assert len(modelled) > 10
    for packed in modelled:
        assert read_prefix(packed) == expected(jsr.unpack(packed))


def test_a_stored_archive_has_none():
    assert read_prefix(jsr.pack(STORED["lossless JPEG"]())) == b""


def test_the_checksum_is_checked_but_the_scan_is_not_needed():
    with pytest.raises(jsr.DamagedError, match="checksum"):
        read_prefix(with_flipped_byte())
    with pytest.raises(jsr.DamagedError):
        jsr.unpack(with_wrong_hash())
    assert read_prefix(with_wrong_hash()) == original()[: first_scan(original())]


def test_camera_files(corpus):
    data = (corpus / "bench" / "camera" / "panasonic-dmc-lc40.jpg").read_bytes()
    assert read_prefix(jsr.pack(data, level="fast")) == expected(data)
