"""A JPEG to a .jsr. The mirror of decoder.py."""

import hashlib

from jsr.coding.catalogue import ModelSet, choose_models
from jsr.coding.coefficients import block_count, encode_planes
from jsr.errors import DamagedError, LimitError, OptionError, VerificationError
from jsr.format import general
from jsr.format.container import Container, write_container
from jsr.format.sniff import JSR_MAGIC
from jsr.jpeg.reader import IMAGE_START, ParsedJpeg, find_start, read_jpeg
from jsr.limits import MAX_NESTING, check_file_size
from jsr.packing.decoder import unpack
from jsr.packing.dictionary import metadata_dictionary
from jsr.packing.header import JPEG_SUFFIX, Header
from jsr.packing.images import Image, write_images
from jsr.support.progress import Progress, share_of

#: About what the fields of one more image cost.
_IMAGE_OVERHEAD = 12


class _ImageEncoder:
    """Codes an image and its passengers."""

    def __init__(self, models: ModelSet, threads: int, progress: Progress, file_bytes: int) -> None:
        self.images: list[Image] = []
        self.blocks = self.signs = 0
        self._models, self._threads = models, threads
        self._progress = share_of(progress, 1 / file_bytes)
        self._seen: dict[tuple[bytes, int], int | None] = {}

    def add(self, jpeg: ParsedJpeg, original: memoryview, depth: int = 0) -> int | None:
        """Returns the image's index, or None for a passenger that is better left as bytes."""
        assert jpeg.layout
        coded_bytes = len(original) - len(jpeg.skeleton)
        progress = share_of(self._progress, coded_bytes)
        stripes = encode_planes(
            jpeg.planes, jpeg.layout.mcu_rows, self._models, self._threads, progress
        )
        cost = sum(len(stream) for stripe in stripes for stream in stripe) + _IMAGE_OVERHEAD
        cost += len(general.compress(b"".join(jpeg.layout.quirks), "fast"))
        if depth and cost >= coded_bytes * min(general.quick_ratio(original) * 1.1, 1):
            return None
        self.blocks += block_count(jpeg.planes)
        self.signs += sum(plane.sign_count() for plane in jpeg.planes)
        jpeg.planes.clear()  # Frees them before the passengers' are read.
        self.images.append(Image(*self._cut_passengers(jpeg, depth), jpeg.layout, stripes))
        return len(self.images) - 1

    def _cut_passengers(self, host: ParsedJpeg, depth: int) -> tuple[bytes, list[tuple[int, int]]]:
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
        return b"".join([*pieces, skeleton[kept_from:]]), passengers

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


def _archive(header: Header, digest: bytes, streams: list[bytes]) -> bytes:
    metadata = general.compress(streams[0], header.level, metadata_dictionary())
    sections = [header.to_bytes(), metadata, *streams[1:]]
    return write_container(JSR_MAGIC, Container(digest, sections), header.work)


def _restores(archive: bytes, data: bytes, threads: int, progress: Progress) -> bool:
    try:
        return unpack(archive, threads, progress) == data
    except DamagedError:
        return False


def pack(
    data: bytes, level: str, retriever: str, suffix: str, threads: int, progress: Progress
) -> bytes:
    models = choose_models(level, retriever)
    if suffix and not JPEG_SUFFIX.match(suffix):
        raise OptionError(f"{suffix!r} is not a JPEG suffix")
    check_file_size(len(data))
    jpeg = read_jpeg(data, find_start(data), whole=True)
    digest, half = hashlib.sha256(data).digest(), share_of(progress, 0.5)

    def store(reason: str) -> bytes:
        return _archive(Header(reason, level, len(data), suffix), digest, [data])

    if jpeg.layout is None:
        archive = store(jpeg.obstacle)
    else:
        encoder = _ImageEncoder(models, threads, half, len(data))
        encoder.add(jpeg, memoryview(data))
        header = Header(None, level, len(data), suffix, models, encoder.blocks, encoder.signs)
        archive = _archive(header, digest, write_images(encoder.images))
        if len(data) < 8192 or len(archive) > 0.85 * len(data) * min(general.quick_ratio(data), 1):
            stored = store("smaller")
        else:
            stored = None
        if stored and len(stored) < len(archive):
            archive = stored
        elif _restores(archive, data, threads, half):
            return archive
        else:
            archive = store("the modelled form failed its check")
    if not _restores(archive, data, threads, half):
        raise VerificationError("the packed file did not decode to the original")
    return archive
