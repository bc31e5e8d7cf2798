"""A .jsr to the original JPEG. The mirror of encoder.py."""

import hashlib
from collections import deque
from collections.abc import Iterator

from jsr.coding.stripes import decode_planes
from jsr.format import general
from jsr.format.container import Container
from jsr.format.fields import FieldReader, damaged, joined
from jsr.jpeg.writer import JpegWriter
from jsr.limits import MAX_NESTING
from jsr.packing.dictionary import metadata_dictionary
from jsr.packing.header import Header, open_archive
from jsr.packing.images import Image, read_images
from jsr.support.progress import Progress, share_of


def _pieces(image: Image, restored: list[bytes]) -> Iterator[bytes]:
    remainder = FieldReader(image.remainder)
    distances, indexes = image.passengers.T
    for distance, index in zip(distances.data, indexes.data, strict=True):
        yield remainder.take(distance)
        yield restored[index]
    yield remainder.rest()


def skeleton(image: Image, restored: list[bytes], limit: int) -> bytes:
    """The image's bytes without its entropy-coded data, given the images before it."""
    carried = sum(len(restored[index]) * times for index, times in image.carried.items())
    if len(image.remainder) + carried > limit:
        raise damaged("its images are longer than its original")
    return joined(_pieces(image, restored)) if image.carried else image.remainder


def restore_images(
    header: Header, images: list[Image], threads: int, progress: Progress
) -> Iterator[bytes]:
    """The bytes of each image in turn."""
    restored: list[bytes] = []
    # A byte of the original lies in at most one image of each depth.
    blocks_left, bytes_left = header.blocks, header.original_bytes * (MAX_NESTING + 1)
    last_hosts = {index: image for image in images for index in image.carried}
    for image in images:
        limit = min(header.original_bytes, bytes_left)
        writer = JpegWriter(skeleton(image, restored, limit), image.layout)
        for index in image.carried:
            if last_hosts[index] is image:
                restored[index] = b""  # Or each level of nesting would keep a copy.
        blocks_left -= writer.block_count
        if blocks_left < 0:
            raise damaged("its images have more blocks than its header says")
        planes, part = writer.blank_planes(), share_of(progress, writer.block_count / header.blocks)
        decode_planes(planes, image.layout.mcu_rows, image.stripes, image.models, threads, part)
        restored.append(writer.write(planes, limit))
        bytes_left -= len(restored[-1])
        del planes, writer
        yield restored[-1]


def images_of(header: Header, container: Container) -> list[Image]:
    """Those of a modelled archive, not yet decoded."""
    _, compressed, *streams = container.sections
    return read_images(header, compressed, streams)


def unpack(archive: bytes, threads: int, progress: Progress) -> bytes:
    header, container = open_archive(archive)
    digest = container.digest
    if header.models:
        restored = restore_images(header, images_of(header, container), threads, progress)
        del container  # The images have their own copies of its streams.
        data = deque(restored, maxlen=1).pop()
    else:
        stored = container.sections[1]
        data = general.decompress(stored, header.original_bytes, metadata_dictionary())
    if len(data) != header.original_bytes or hashlib.sha256(data).digest() != digest:
        raise damaged("what it decodes to does not match the original's hash")
    return data
