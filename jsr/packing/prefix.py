"""The bytes of an original before its first scan: Exif, the thumbnail and the dimensions."""

from dataclasses import replace

from jsr.format.fields import damaged
from jsr.jpeg.segments import Walker
from jsr.packing.decoder import images_of, restore_images, skeleton
from jsr.packing.header import open_archive
from jsr.packing.images import Image
from jsr.support.progress import ignore_progress

#: Stands in for what is not yet restored, so that the walk takes a segment that runs on into it.
_LONGEST_SEGMENT = bytes(65535)
#: Each try walks from the start, so with more passengers than this all of them are restored.
_MOST_TRIES = 16


def _up_to_passenger(image: Image, count: int) -> Image:
    """The image with its first `count` passengers, cut where the next would begin."""
    length = sum(distance for distance, _ in image.passengers[: count + 1])
    return replace(image, remainder=image.remainder[:length], passengers=image.passengers[:count])


def read_prefix(archive: bytes) -> bytes:
    """Decodes only the passengers that lie before the first scan.

    The archive's checksum vouches for the result, as the hash covers only the whole original. A
    stored archive has no prefix: it is as quick to unpack.
    """
    header, container = open_archive(archive)
    if not header.models:
        return b""
    *others, image = images_of(header, container)
    pending = restore_images(header, others, 1, ignore_progress)
    restored: list[bytes] = []
    total = len(image.passengers)
    for count in [*range(min(total, _MOST_TRIES)), total]:
        part, padding = image, b""
        if count < total:
            part, padding = _up_to_passenger(image, count), _LONGEST_SEGMENT
        needed = max((index + 1 for _, index in part.passengers), default=0)
        restored += [next(pending) for _ in range(len(restored), needed)]
        known = skeleton(part, restored, header.original_bytes)
        scan = next(Walker(known + padding, image.layout.start).scans(), None)
        if scan and scan.offset <= len(known):
            return known[: scan.offset]
    raise damaged("its scans do not match its JPEG headers")
