"""Image files through a .nlc and back, in memory."""

import io

import numpy as np

from jsr.format.container_file import pieces_of
from jsr.nlc.archives import open_archive
from jsr.nlc.files import read_source
from jsr.nlc.files.restoring import own_file_type, restore
from jsr.nlc.format2 import codec
from jsr.nlc.format2.header import Header
from jsr.nlc.picture import Picture
from jsr.support.progress import ignore_progress


def packed(data, tau, level="normal"):
    """The archive, and what it dropped."""
    source = read_source(io.BytesIO(data))
    header = Header(tau, level, source.file_type, "", b"")
    with codec.pack(source, header, 1, ignore_progress).file as file:
        return b"".join(pieces_of(file)), sorted(source.dropped)


def restored(data, soft=False):
    archive, file = open_archive(io.BytesIO(data)), io.BytesIO()
    restore(archive, own_file_type(archive), file, soft, 1, ignore_progress)
    return file.getvalue()


def round_trip(data, tau, soft=False):
    archive, dropped = packed(data, tau)
    return restored(archive, soft), dropped


def plain_picture(samples):
    channels = np.atleast_3d(samples).shape[2]
    return Picture(samples, Picture.plain_metadata(channels, alpha=channels in (2, 4)), "png")


def largest_error(a, b):
    assert (a.shape, a.dtype) == (b.shape, b.dtype)
    return np.nanmax(np.abs(a.astype(np.float64) - b))
