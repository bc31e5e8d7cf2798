"""The images of a .jsr, and how they are laid out in its sections.

The last image is the file itself. The others are passengers: thumbnails, further frames and gain
maps, each cut out of the skeleton of a later image. Identical passengers are kept once.
"""

import functools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from jsr.coding.catalogue import ModelSet
from jsr.coding.generation import Stripe
from jsr.format.fields import blob, damaged, join_parts, split_parts, varint, varints
from jsr.jpeg.layout import Layout
from jsr.limits import MAX_NESTING
from jsr.packing.header import Header
from jsr.packing.metadata import MetadataReader

#: Less than any passenger that pays for its fields: 25 bytes of headers and 17 of data.
_LEAST_PASSENGER_BYTES = 32


@dataclass(frozen=True)
class Image:
    #: The skeleton without the passengers.
    remainder: bytes
    #: Rows of (bytes of `remainder` since the last passenger, index of the passenger's image).
    passengers: NDArray[np.int64]
    layout: Layout
    models: ModelSet
    stripes: list[Stripe]

    @functools.cached_property
    def carried(self) -> dict[int, int]:
        """How many times each earlier image occurs in this one."""
        counts = np.bincount(self.passengers[:, 1])
        return {int(index): int(counts[index]) for index in np.flatnonzero(counts)}


def write_images(header: Header, images: list[Image]) -> tuple[bytes, list[bytes]]:
    """The metadata, not yet compressed, and the streams that `header.sections` names."""
    fields = [varint(len(images))]
    parts: dict[str, list[bytes]] = {name: [] for name in header.sections}
    for image in images:
        if header.version > 1:
            fields.append(varint(header.models.index(image.models)))
        fields += [image.layout.to_bytes(), varints(len(image.stripes), len(image.passengers))]
        fields.append(varints(*image.passengers.ravel().tolist()))
        fields.append(blob(image.remainder))
        for stripe in image.stripes:
            for name, part in zip(image.models.sections, stripe, strict=True):
                parts[name].append(part)
    return b"".join(fields), [join_parts(section) for section in parts.values()]


def _read_entries(
    reader: MetadataReader, header: Header, most_images: int
) -> Iterator[tuple[Image, int]]:
    """Each image, still without its stripes, and how many it has."""
    # No two remainders, and no two passengers' headers, are the same bytes of the original.
    bytes_left = header.original_bytes
    passengers_left = header.original_bytes // _LEAST_PASSENGER_BYTES
    for index in range(reader.varint(most_images)):
        models = header.models[reader.varint(len(header.models) - 1) if header.version > 1 else 0]
        layout = Layout.read(reader)
        stripe_count, count = reader.varint(layout.mcu_rows), reader.varint(passengers_left)
        passengers = reader.numbers(2 * count).reshape(count, 2)
        if not stripe_count or passengers[:, 1].max(initial=-1) >= index:
            raise damaged("an image is empty, or carries one that does not come before it")
        length = reader.varint()
        bytes_left, passengers_left = bytes_left - length, passengers_left - count
        if bytes_left < 0:
            raise damaged("its images are longer than its original")
        yield Image(reader.take(length), passengers, layout, models, []), stripe_count
    reader.finish()


def _check_nesting(images: list[Image], original_bytes: int) -> None:
    """The images make up the last one, and their skeletons fit into the original."""
    depths: list[int] = []
    lengths: list[int] = []
    for image in images:
        depths.append(max((depths[index] + 1 for index in image.carried), default=0))
        carried = sum(lengths[index] * times for index, times in image.carried.items())
        lengths.append(len(image.remainder) + carried)
        if depths[-1] > MAX_NESTING:
            raise damaged("an image is nested past the limit")
        if lengths[-1] > original_bytes:
            raise damaged("its images are longer than its original")
    if len({index for image in images for index in image.carried}) != len(images) - 1:
        raise damaged("it has no image, or one that is no part of its original")


def read_images(header: Header, compressed: bytes, streams: list[bytes]) -> list[Image]:
    sections = dict(zip(header.sections, streams, strict=True))
    # Each stripe takes at least one word of its generation's first section.
    firsts = {models.generation.sections[0] for models in header.models}
    most_images = sum(len(sections[name]) for name in firsts) // 4
    entries = list(_read_entries(MetadataReader(header, compressed), header, most_images))
    images = [image for image, _ in entries]
    _check_nesting(images, header.original_bytes)
    totals: Counter[str] = Counter()
    for image, count in entries:
        totals.update(dict.fromkeys(image.models.sections, count))
    parts = {name: iter(split_parts(sections[name], total)) for name, total in totals.items()}
    for image, count in entries:
        sources = [parts[name] for name in image.models.sections]
        image.stripes.extend(tuple(map(next, sources)) for _ in range(count))
    return images
