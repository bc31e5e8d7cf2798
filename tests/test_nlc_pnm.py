"""The corners of PGM and PPM."""

import pytest
from round_trips import round_trip

from jsr.errors import InputError
from jsr.nlc.files import read_picture


def test_comments_among_plain_samples_are_named():
    assert read_picture(b"P2 2 1 255\n# a patient\n1 2\n").dropped == ["comments"]


@pytest.mark.parametrize("data", [b"P5 2 1 255\r\na ", b"P5 2 1 255 \na\t"])
def test_samples_are_never_read_one_byte_early(data):
    with pytest.raises(InputError, match="in doubt"):
        read_picture(data)


@pytest.mark.parametrize(("body", "samples"), [(b"\n#", [10, 35]), (b"ab\n", [97, 98])])
def test_samples_may_look_like_white_space_or_comments(body, samples):
    picture = read_picture(b"P5 2 1 255\n" + body)
    assert (picture.samples.tolist(), picture.dropped) == ([samples], [])


def test_other_netpbm_kinds_are_named():
    with pytest.raises(InputError, match="it is a PBM"):
        read_picture(b"P4 8 1\na")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le"])
def test_a_plain_file_from_any_editor_is_read_and_keeps_its_comments(encoding):
    data = "P2\r\n# Zoë\r\n2 1 255\r\n1 # one\r\n2\r\n".encode(encoding)
    assert round_trip(data, 0) == ("P5\n# Zoë\n# one\n2 1\n255\n\1\2".encode(), [])
