"""Codes a JPEG's own image, and finds and codes its passengers."""

import hashlib
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from jsr.coding.catalogue import ModelSet
from jsr.coding.stripes import encode_planes
from jsr.errors import LimitError
from jsr.format import general
from jsr.jpeg.reader import IMAGE_START, ParsedJpeg, read_jpeg
from jsr.limits import MAX_NESTING
from jsr.packing.images import Image
from jsr.support.plane import block_count, least_side
from jsr.support.progress import Progress, share_of

#: About what the fields of one more image cost.
_IMAGE_OVERHEAD = 12


class ImageEncoder:
    """`choose` gives the models for an image, as `jsr.coding.policy.choose_models` does."""

    def __init__(
        self,
        choose: Callable[[int, int, bool], ModelSet],
        threads: int,
        progress: Progress,
        file_bytes: int,
    ) -> None:
        self.images: list[Image] = []
        self.blocks = self.signs = 0
        self._choose, self._threads = choose, threads
        self._progress = share_of(progress, 1 / file_bytes)
        self._seen: dict[tuple[bytes, int], int | None] = {}

    def add(self, jpeg: ParsedJpeg, original: memoryview, depth: int = 0) -> int | None:
        """Returns the image's index, or None for a passenger that is better left as bytes."""
        assert jpeg.layout
        coded_bytes = len(original) - len(jpeg.skeleton)
        progress = share_of(self._progress, coded_bytes)
        blocks = block_count(jpeg.planes)
        models = self._choose(blocks, least_side(jpeg.planes), jpeg.planes[0].looks_drawn())
        models, stripes = encode_planes(
            jpeg.planes, jpeg.layout.mcu_rows, models, self._threads, progress
        )
        cost = sum(len(stream) for stripe in stripes for stream in stripe) + _IMAGE_OVERHEAD
        cost += len(general.compress(b"".join(jpeg.layout.quirks), "fast"))
        if depth and cost >= coded_bytes * min(general.quick_ratio(original) * 1.1, 1):
            return None
        self.blocks += blocks
        self.signs += sum(plane.sign_count() for plane in jpeg.planes)
        jpeg.planes.clear()  # Frees them before the passengers' are read.
        self.images.append(Image(*self._cut_passengers(jpeg, depth), jpeg.layout, models, stripes))
        return len(self.images) - 1

    def _cut_passengers(self, host: ParsedJpeg, depth: int) -> tuple[bytes, NDArray[np.int64]]:
        assert host.layout
        skeleton = memoryview(host.skeleton)
        pieces, passengers = [], []
        kept_from, position = 0, host.layout.start + 2
        # A false start can take a walk over all that follows, and they can be many.
        patience = 4 * len(skeleton)
        while depth < MAX_NESTING and patience > 0:
            found = IMAGE_START.search(host.skeleton, position)
            if not found:
                break
            start = found.start()
            index, end = self._add_passenger(host.skeleton, start, depth + 1)
            if index is None:
                position, patience = start + 2, patience - (end - start)
            else:
                pieces.append(skeleton[kept_from:start])
                passengers.append((start - kept_from, index))
                kept_from = position = end
        return b"".join([*pieces, skeleton[kept_from:]]), np.array(passengers, np.int64).reshape(
            -1, 2
        )

    def _add_passenger(self, data: bytes, start: int, depth: int) -> tuple[int | None, int]:
        try:
            jpeg = read_jpeg(data, start, whole=False)
        except LimitError:
            return None, len(data)
        if not jpeg.layout:
            return None, jpeg.end
        original = memoryview(data)[start : jpeg.end]
        key = hashlib.sha256(original).digest(), depth
        if key not in self._seen:
            self._seen[key] = self.add(jpeg, original, depth)
        return self._seen[key], jpeg.end
