"""The images of a .jsr, and how they are laid out in its sections.

The last image is the file itself. The others are passengers: thumbnails, further frames and gain
maps, each cut out of the skeleton of a later image. Identical passengers are kept once.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from jsr.coding.catalogue import ModelSet
from jsr.coding.generation import Stripe
from jsr.format.fields import FieldReader, blob, damaged, varint, varints
from jsr.jpeg.layout import Layout
from jsr.limits import MAX_NESTING
from jsr.packing.header import Header


@dataclass(frozen=True)
class Image:
    #: The skeleton without the passengers.
    remainder: bytes
    #: (bytes of `remainder` since the last passenger, index of the passenger's image).
    passengers: list[tuple[int, int]]
    layout: Layout
    models: ModelSet
    stripes: list[Stripe]


def _join(parts: list[bytes]) -> bytes:
    return b"".join([*map(blob, parts[:-1]), parts[-1]])


def _split(stream: bytes, count: int) -> list[bytes]:
    reader = FieldReader(stream)
    return [*(reader.blob() for _ in range(count - 1)), reader.rest()]


def write_images(header: Header, images: list[Image]) -> tuple[bytes, list[bytes]]:
    """The metadata, not yet compressed, and the streams that `header.sections` names."""
    fields = [varint(len(images))]
    parts: dict[str, list[bytes]] = {name: [] for name in header.sections}
    for image in images:
        if header.version > 1:
            fields.append(varint(header.models.index(image.models)))
        fields += [image.layout.to_bytes(), varints(len(image.stripes), len(image.passengers))]
        fields += [varints(*passenger) for passenger in image.passengers]
        fields.append(blob(image.remainder))
        for stripe in image.stripes:
            for name, part in zip(image.models.generation.sections, stripe, strict=True):
                parts[name].append(part)
    return b"".join(fields), [_join(section) for section in parts.values()]


def _read_entries(
    reader: FieldReader, header: Header, most_images: int
) -> Iterator[tuple[Image, int]]:
    """Each image, still without its stripes, and how many it has."""
    depths: list[int] = []
    # Each passenger takes 16 bytes of headers.
    most_passengers = header.original_bytes // 16
    for index in range(reader.varint(most_images)):
        models = header.models[reader.varint(len(header.models) - 1) if header.version > 1 else 0]
        layout = Layout.read(reader)
        stripe_count = reader.varint(layout.mcu_rows)
        count = reader.varint(most_passengers)
        most_passengers -= count
        passengers = [(reader.varint(), reader.varint(index - 1)) for _ in range(count)]
        depths.append(max((depths[passenger] + 1 for _, passenger in passengers), default=0))
        if depths[-1] > MAX_NESTING or not stripe_count:
            raise damaged("an image is empty, or nested past the limit")
        yield Image(reader.blob(), passengers, layout, models, []), stripe_count
    reader.finish()


def read_images(header: Header, metadata: FieldReader, streams: list[bytes]) -> list[Image]:
    sections = dict(zip(header.sections, streams, strict=True))
    # Each stripe takes at least one word of its generation's first section.
    firsts = {models.generation.sections[0] for models in header.models}
    entries = list(_read_entries(metadata, header, sum(len(sections[n]) for n in firsts) // 4))
    if not entries:
        raise damaged("it has no image")
    totals: Counter[str] = Counter()
    for image, count in entries:
        totals.update(dict.fromkeys(image.models.generation.sections, count))
    parts = {name: iter(_split(sections[name], total)) for name, total in totals.items()}
    for image, count in entries:
        sources = [parts[name] for name in image.models.generation.sections]
        image.stripes.extend(tuple(map(next, sources)) for _ in range(count))
    return [image for image, _ in entries]
