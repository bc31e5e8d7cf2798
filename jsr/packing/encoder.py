"""A JPEG to a .jsr. The mirror of decoder.py."""

import functools
import hashlib
from collections.abc import Iterator
from dataclasses import dataclass

from jsr.coding.policy import check_options, choose_models
from jsr.errors import DamagedError, OptionError, VerificationError
from jsr.format import general
from jsr.format.container import Container, write_container
from jsr.format.sniff import JSR_MAGIC
from jsr.jpeg.reader import ParsedJpeg, find_start, read_jpeg
from jsr.limits import check_file_size
from jsr.packing.decoder import unpack
from jsr.packing.dictionary import metadata_dictionary
from jsr.packing.header import JPEG_SUFFIX, Header
from jsr.packing.image_encoder import ImageEncoder
from jsr.packing.images import write_images
from jsr.support.progress import Progress, share_of

#: Storing is tried too for a file below this size, or if modelling leaves more than this share of
#: what a general compressor is likely to.
_SMALL_FILE_BYTES, _POOR_SHARE = 8192, 0.85


@dataclass(frozen=True)
class _Original:
    data: bytes
    digest: bytes
    level: str
    suffix: str

    def stored(self, reason: str) -> bytes:
        return self._archive(Header(reason, self.level, len(self.data), self.suffix), self.data, [])

    def modelled(self, jpeg: ParsedJpeg, retriever: str, threads: int, progress: Progress) -> bytes:
        choose = functools.partial(choose_models, self.level, retriever)
        encoder = ImageEncoder(choose, threads, progress, len(self.data))
        encoder.add(jpeg, memoryview(self.data))
        models = tuple(dict.fromkeys(image.models for image in reversed(encoder.images)))
        header = Header(
            None, self.level, len(self.data), self.suffix, models, encoder.blocks, encoder.signs
        )
        return self._archive(header, *write_images(header, encoder.images))

    def _archive(self, header: Header, metadata: bytes, streams: list[bytes]) -> bytes:
        compressed = general.compress(metadata, self.level, metadata_dictionary())
        container = Container(
            self.digest, [header.to_bytes(), compressed, *streams], header.version
        )
        return write_container(JSR_MAGIC, container, header.work)


def _storing_may_win(data: bytes, modelled: bytes) -> bool:
    if len(data) < _SMALL_FILE_BYTES:
        return True
    return len(modelled) > _POOR_SHARE * len(data) * min(general.quick_ratio(data), 1)


def _candidates(
    original: _Original, retriever: str, threads: int, progress: Progress
) -> Iterator[bytes]:
    """The smallest archive, then what to fall back on if that fails its check."""
    jpeg = read_jpeg(original.data, find_start(original.data), whole=True)
    if jpeg.layout is None:
        yield original.stored(jpeg.obstacle)
        return
    modelled = original.modelled(jpeg, retriever, threads, progress)
    stored = original.stored("smaller") if _storing_may_win(original.data, modelled) else None
    if stored and len(stored) < len(modelled):
        yield stored
        return
    yield modelled
    yield original.stored("the modelled form failed its check")


def _restores(archive: bytes, data: bytes, threads: int, progress: Progress) -> bool:
    try:
        return unpack(archive, threads, progress) == data
    except DamagedError:
        return False


def pack(
    data: bytes, level: str, retriever: str, suffix: str, threads: int, progress: Progress
) -> bytes:
    check_options(level, retriever)
    if suffix and not JPEG_SUFFIX.match(suffix):
        raise OptionError(f"{suffix!r} is not a JPEG suffix")
    check_file_size(len(data))
    original, half = (
        _Original(data, hashlib.sha256(data).digest(), level, suffix),
        share_of(progress, 0.5),
    )
    for archive in _candidates(original, retriever, threads, half):
        if _restores(archive, data, threads, half):
            return archive
    raise VerificationError("the packed file did not decode to the original")
