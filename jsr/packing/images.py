"""The images of a .jsr, and how they are laid out in its four streams.

The last image is the file itself. The others are passengers: thumbnails, further frames and gain
maps, each cut out of the skeleton of a later image. Identical passengers are kept once.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from jsr.coding.coefficients import Stripe
from jsr.format.fields import FieldReader, blob, damaged, varint, varints
from jsr.jpeg.layout import Layout
from jsr.limits import MAX_NESTING


@dataclass(frozen=True)
class Image:
    #: The skeleton without the passengers.
    remainder: bytes
    #: (bytes of `remainder` since the last passenger, index of the passenger's image).
    passengers: list[tuple[int, int]]
    layout: Layout
    stripes: list[Stripe]


def _join(parts: list[bytes]) -> bytes:
    return b"".join([*map(blob, parts[:-1]), parts[-1]])


def _split(stream: bytes, count: int) -> list[bytes]:
    reader = FieldReader(stream)
    return [*(reader.blob() for _ in range(count - 1)), reader.rest()]


def write_images(images: list[Image]) -> list[bytes]:
    """The metadata, not yet compressed, then the dc, magnitudes and signs streams."""
    fields = [varint(len(images))]
    for image in images:
        fields += [image.layout.to_bytes(), varints(len(image.stripes), len(image.passengers))]
        fields += [varints(*passenger) for passenger in image.passengers]
        fields.append(blob(image.remainder))
    stripes = [stripe for image in images for stripe in image.stripes]
    return [b"".join(fields), *(_join(list(parts)) for parts in zip(*stripes, strict=True))]


def _read_entries(
    reader: FieldReader, most_stripes: int, most_passengers: int
) -> Iterator[tuple[Image, int]]:
    depths: list[int] = []
    for index in range(reader.varint(most_stripes)):
        layout = Layout.read(reader)
        stripe_count = reader.varint(layout.mcu_rows)
        count = reader.varint(most_passengers)
        most_passengers -= count
        passengers = [(reader.varint(), reader.varint(index - 1)) for _ in range(count)]
        depths.append(max((depths[passenger] + 1 for _, passenger in passengers), default=0))
        if depths[-1] > MAX_NESTING or not stripe_count:
            raise damaged("an image is empty, or nested past the limit")
        yield Image(reader.blob(), passengers, layout, []), stripe_count
    reader.finish()


def read_images(metadata: bytes, streams: list[bytes], original_bytes: int) -> list[Image]:
    # Each stripe takes at least one word of the dc stream, and each passenger 16 bytes of headers.
    entries = list(_read_entries(FieldReader(metadata), len(streams[0]) // 4, original_bytes // 16))
    if not entries:
        raise damaged("it has no image")
    total = sum(count for _, count in entries)
    stripes = map(Stripe, *(_split(stream, total) for stream in streams))
    for image, count in entries:
        image.stripes.extend(next(stripes) for _ in range(count))
    return [image for image, _ in entries]
