"""Writes a DICOM file: its own bytes before and after the samples. Needs no pydicom."""

from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np

from jsr.format.fields import FieldReader, blob, varint
from jsr.nlc.layout import Layout
from jsr.nlc.source import Bands, Samples

#: How samples are stored. An archive holds an index into these, so they may only grow.
LITTLE_ENDIAN, BIG_ENDIAN, BITS, SWAPPED_PAIRS = STORAGE = range(4)
#: The last part of a lossy result's own UID. The soft decode is another image, with another.
QUICK_ENDING, _SOFT_ENDING = b".1", b".2"


class Surroundings(NamedTuple):
    """The metadata of a DICOM file's archive."""

    storage: int
    is_planar: bool
    #: The SOP instance UID, if a new one was made.
    new_uid: bytes
    before: bytes
    after: bytes

    def to_bytes(self) -> bytes:
        numbers = varint(self.storage) + varint(self.is_planar)
        return numbers + blob(self.new_uid) + blob(self.before) + self.after

    @classmethod
    def parse(cls, metadata: bytes) -> "Surroundings":
        reader = FieldReader(metadata)
        storage, is_planar = reader.choice(STORAGE, "DICOM storage"), bool(reader.varint(1))
        return cls(storage, is_planar, reader.blob(), reader.blob(), reader.rest())


def swap_pairs(data: bytes) -> bytes:
    return np.frombuffer(data + bytes(len(data) % 2), np.uint16).byteswap().tobytes()


def _in_file_order(layout: Layout, bands: Bands, is_planar: bool) -> Iterator[Samples]:
    parts = []
    for _, band, samples in bands:
        if not is_planar:
            yield samples
            continue
        parts.append(np.moveaxis(samples, 3, 1))
        if band.rows.stop == layout.height:
            yield np.concatenate(parts, axis=2)
            parts = []


def write(metadata: bytes, layout: Layout, bands: Bands, soft: bool, file: IO[bytes]) -> None:
    storage, is_planar, new_uid, before, after = Surroundings.parse(metadata)
    if soft and new_uid:
        before = before.replace(new_uid, new_uid.removesuffix(QUICK_ENDING) + _SOFT_ENDING)
    file.write(before)
    parts = _in_file_order(layout, bands, is_planar)
    if storage in (BITS, SWAPPED_PAIRS):  # Their frames need not start on a byte or a word.
        whole = np.concatenate([part.ravel() for part in parts])
        is_bits = storage == BITS
        file.write(
            np.packbits(whole, bitorder="little").data if is_bits else swap_pairs(whole.tobytes())
        )
    else:
        for part in parts:
            stored = part.dtype.newbyteorder(">" if storage == BIG_ENDIAN else "<")
            file.write(np.ascontiguousarray(part, stored).ravel().view(np.uint8).data)
    file.write(after)
