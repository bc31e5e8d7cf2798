"""One chunk to bytes and back: a block of the channels that may change, then one of the rest."""

import hashlib
from typing import NamedTuple

import numpy as np

from jsr.errors import VerificationError
from jsr.format.fields import FieldReader
from jsr.nlc.format2 import blocks
from jsr.nlc.format2.bounds import Bound
from jsr.nlc.format2.numbers import Refiner
from jsr.nlc.layout import Layout
from jsr.nlc.source import Image, Samples


class Chunk(NamedTuple):
    data: bytes
    #: SHA-256 of its blocks as they decode.
    digest: bytes


def _groups(layout: Layout, tau: float) -> list[tuple[list[int], float]]:
    """The channels of each block, and its tau."""
    channels = list(range(layout.channels))
    if not tau or layout.stays_exact:
        return [(channels, 0)]
    lossy = [channel for channel in channels if channel not in layout.alpha]
    exact = [channel for channel in channels if channel in layout.alpha]
    return [group for group in ((lossy, tau), (exact, 0.0)) if group[0]]


def encode(samples: Samples, image: Image, tau: float, options: blocks.Options) -> Chunk:
    """Decodes the result, and checks it against the bound."""
    layout, pieces, digest = image.layout, [], hashlib.sha256()
    dtype = np.dtype(layout.sample_type)
    for channels, most in _groups(layout, tau):
        # A copy: another thread could change an array while it is being packed.
        block = np.ascontiguousarray(np.moveaxis(samples, 3, 1)[:, channels], dtype)
        block, bound = block.reshape(-1, *block.shape[2:]), Bound.of(dtype, most, image.nodata)
        data = blocks.encode(block, len(channels), bound, options, classes=layout.stays_exact)
        decoded, _ = blocks.decode(reader := FieldReader(data), block.shape, dtype)
        if reader.rest() or bound.breaches(block, decoded).any():
            raise VerificationError("the packed image did not decode to within tau")
        pieces.append(data)
        digest.update(decoded.data)
    return Chunk(b"".join(pieces), digest.digest())


def decode(
    data: bytes, target: Samples, layout: Layout, tau: float, refine: Refiner | None
) -> bytes:
    """Fills `target`, and returns the chunk's digest."""
    reader, digest = FieldReader(data), hashlib.sha256()
    slices, height, width, _ = target.shape
    for channels, _ in _groups(layout, tau):
        shape = slices * len(channels), height, width
        block, refined = blocks.decode(reader, shape, target.dtype, refine)
        digest.update(block.data)
        for position, channel in enumerate(channels):
            target[..., channel] = refined[position :: len(channels)]
    reader.finish()
    return digest.digest()
