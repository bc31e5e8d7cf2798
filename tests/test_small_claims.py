"""A few bytes of a JPEG or its archive cannot claim many blocks, or a long walk in Python."""

import sys

import pytest
from jpeg_builder import EOI, SOI, Frame, segment

import jsr
from jsr.jpeg.reader import read_jpeg
from jsr.jpeg.segments import Walker
from jsr.jpeg.writer import JpegWriter
from jsr.packing import encoder


def empty_image(width, height, sampling, data=b""):
    """A progressive frame of four components, and a DC scan of the first."""
    components = b"".join(bytes([name, sampling, 0]) for name in range(4))
    frame = segment(0xC2, b"\x08" + height.to_bytes(2) + width.to_bytes(2) + b"\4" + components)
    return SOI + frame + segment(0xDA, b"\1\0\0\0\0\0") + data + EOI


@pytest.mark.parametrize("data", [b"", b"\0" * 20])
@pytest.mark.parametrize(("width", "sampling"), [(65535, 0x44), (8000, 0x11)])
def test_tiny_passengers_get_blocks_for_their_own_bytes_alone(width, sampling, data, monkeypatch):
    blocks = []

    def counting(*arguments, **options):
        parsed = read_jpeg(*arguments, **options)
        blocks.extend(plane.coefficients.size // 64 for plane in parsed.planes)
        return parsed

    monkeypatch.setattr(encoder, "read_jpeg", counting)
    passengers = b"".join(empty_image(width, height, sampling, data) for height in range(40, 60))
    original = Frame(16, 16).file() + passengers
    assert jsr.unpack(jsr.pack(original)) == original
    assert 0 < sum(blocks) < len(original)


def test_a_tiny_file_does_not_get_a_whole_row():
    original = empty_image(65535, 32, 0x44, b"\0")
    assert not read_jpeg(original, 0, whole=True).planes
    assert jsr.unpack(jsr.pack(original)) == original


def lines_of_python_run_by(function):
    lines = []

    def trace(*_):
        lines.append(None)
        return trace

    previous = sys.gettrace()
    sys.settrace(trace)
    try:
        function()
    finally:
        sys.settrace(previous)
    return len(lines)


FILLERS = {
    "short DQT": segment(0xDB, b"\3\1"),
    "empty DHT": segment(0xC4, b"\3" + bytes(16)),
    "DAC": segment(0xCC, b"\3\1" * 4),
    "DRI": segment(0xDD),
    "comment": segment(0xFE),
    "bad length": b"\xff\xe0\0\0",
    "SOI": SOI,
    "EOI": EOI,
}


@pytest.mark.parametrize("name", FILLERS)
def test_segments_cost_no_python_and_are_not_refused(name):
    plain = Frame(16, 16).file()
    original = SOI + FILLERS[name] * 20_000 + plain[2:]
    parsed = read_jpeg(original, 0, whole=True)
    assert lines_of_python_run_by(lambda: JpegWriter(parsed.skeleton, parsed.layout)) < 2000
    assert (
        JpegWriter(parsed.skeleton, parsed.layout).write(parsed.planes, len(original)) == original
    )


def test_false_markers_are_searched_once_however_many_scans_precede_them():
    frame = Frame(8, 8, ((1, 1),), progressive=True)
    # The spare byte makes each header look like damage, yet the walk takes it for a scan.
    scans = [segment(0xDA, bytes([1, 1, 0, band, band, 0, 0])) for band in range(1, 64)]
    costs = []
    for count in (1, len(scans)):
        data = frame.file(*scans[:count], b"\xff\xc8" * 5000)
        assert len(list(Walker(data, 0).scans())) == count
        costs.append(lines_of_python_run_by(lambda data=data: read_jpeg(data, 0, whole=True)))
    assert costs[1] < 2 * costs[0]


@pytest.mark.parametrize(
    ("body", "steps"),
    [(b"\2\7", [7]), (b"\x12\1\2\3", [258, 3]), (b"\2" + b"\5" * 64 + b"\2\6\7", [6, 7])],
)
def test_a_cut_table_has_what_is_there_of_its_steps(body, steps):
    walker = Walker(SOI + segment(0xDB, body), 0)
    assert not list(walker.scans())
    assert walker.steps(2) == steps + [0] * (64 - len(steps))
    assert walker.steps(3) is walker.steps(200) is None
