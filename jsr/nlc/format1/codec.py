"""A picture to a .nlc of format 1, and back. FROZEN: docs/format.md, ".nlc"."""

import hashlib
import numbers
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jsr import _core
from jsr.errors import OptionError, VerificationError
from jsr.format import general
from jsr.format.container import Container, write_container
from jsr.format.fields import damaged
from jsr.format.sniff import NLC_MAGIC
from jsr.limits import MAX_METADATA_BYTES
from jsr.nlc import sketch
from jsr.nlc.format1.header import LARGEST_TAU, Channel, Header, open_archive
from jsr.nlc.format1.metadata import read_metadata, write_metadata
from jsr.nlc.picture import OTHER_BAND, Metadata, Picture
from jsr.support.progress import Progress, share_of

Planes = NDArray[np.uint16]
_USUAL_SUFFIXES = {"png": ".png", "tiff": ".tif", "pnm": ".pnm"}


def _to_planes(samples: NDArray[Any]) -> Planes:
    """A copy, channels first. Flipping the top bit of int16 keeps the order of its values."""
    planes = np.atleast_3d(samples).transpose(2, 0, 1).astype(np.uint16, order="C")
    if samples.dtype.name == "int16":
        planes ^= 0x8000
    return planes


def _from_planes(planes: Planes, header: Header) -> NDArray[Any]:
    values = planes ^ 0x8000 if header.sample_type == "int16" else planes
    samples = values.transpose(1, 2, 0).astype(header.sample_type, order="C")
    return samples[..., 0] if header.flat else samples


def _core_channels(header: Header) -> list[tuple[int, int, int, bool]]:
    return [(0 if alpha else header.tau, low, high, alpha) for alpha, low, high in header.channels]


def _decode(header: Header, stream: bytes, residuals: NDArray[np.int8] | None = None) -> Planes:
    planes = np.empty((len(header.channels), header.height, header.width), np.uint16)
    _core.nlc_decode(planes, _core_channels(header), residuals, stream)
    return planes


def _check_bound(header: Header, original: Planes, decoded: Planes) -> None:
    for (tau, *_), before, after in zip(_core_channels(header), original, decoded, strict=True):
        if (np.maximum(before, after) - np.minimum(before, after)).max() > tau:
            raise VerificationError("the packed image did not decode to within tau")


def _encode_sketch(header: Header, original: Planes, decoded: Planes) -> bytes:
    if not header.lossy_channels:
        return b""
    levels = [sketch.measure(original[i], decoded[i], header.tau) for i in header.lossy_channels]
    return sketch.encode(np.stack(levels))


def pack(picture: Picture, tau: int, suffix: str = "", source_digest: bytes = b"") -> bytes:
    if not isinstance(tau, numbers.Integral) or not 0 <= tau <= LARGEST_TAU:
        raise OptionError(f"tau must be a whole number from 0 to {LARGEST_TAU}, not {tau!r}")
    samples, original = picture.samples, _to_planes(picture.samples)
    kinds = [OTHER_BAND] * picture.colour_count + list(picture.metadata.extra_channels)
    header = Header(
        tau=int(tau),
        height=samples.shape[0],
        width=samples.shape[1],
        sample_type=samples.dtype.name,
        flat=samples.ndim == 2,
        channels=[
            Channel(kind != OTHER_BAND, int(plane.min()), int(plane.max()))
            for kind, plane in zip(kinds, original, strict=True)
        ],
        file_type=picture.file_type,
        suffix=suffix or _USUAL_SUFFIXES[picture.file_type],
        source_digest=source_digest,
    )
    stream = _core.nlc_encode(original.copy(), _core_channels(header), None)
    decoded = _decode(header, stream)
    _check_bound(header, original, decoded)
    metadata = general.compress(write_metadata(picture.metadata), "fast")
    sections = [header.to_bytes(), metadata, stream, _encode_sketch(header, original, decoded)]
    digest = hashlib.sha256(_from_planes(decoded, header).data).digest()
    archive = write_container(NLC_MAGIC, Container(digest, sections), header.work)
    if _open(archive)[:2] != (header, picture.metadata):
        raise VerificationError("the packed image's header did not read back")
    return archive


def _open(archive: bytes) -> tuple[Header, Metadata, Container]:
    header, container = open_archive(archive)
    metadata = read_metadata(general.decompress(container.sections[1], MAX_METADATA_BYTES))
    extra = metadata.extra_channels
    if len(header.channels) - len(extra) not in (1, 3) or max(extra, default=0) > 2:
        raise damaged("its metadata does not match its channels")
    return header, metadata, container


def _refine(
    header: Header,
    planes: Planes,
    residuals: NDArray[np.int8],
    sketch_stream: bytes,
    threads: int,
    progress: Progress,
) -> None:
    from jsr.nlc.soft import QuickDecode, refine

    lossy = header.lossy_channels
    sketches = sketch.decode(sketch_stream, len(lossy), header.height, header.width)
    for index, levels in zip(lossy, sketches, strict=True):
        _, lowest, highest = header.channels[index]
        channel = QuickDecode(planes[index], residuals[index], levels, header.tau, lowest, highest)
        planes[index] = refine(channel, threads, share_of(progress, 1 / len(lossy)))


def unpack(archive: bytes, soft: bool, threads: int, progress: Progress) -> Picture:
    header, metadata, container = _open(archive)
    _, _, stream, sketch_stream = container.sections
    shape = len(header.channels), header.height, header.width
    residuals = np.empty(shape, np.int8) if soft and header.lossy_channels else None
    planes = _decode(header, stream, residuals)
    samples = _from_planes(planes, header)
    if hashlib.sha256(samples.data).digest() != container.digest:
        raise damaged("what it decodes to does not match its hash")
    if residuals is None:
        progress(1)
    else:
        _refine(header, planes, residuals, sketch_stream, threads, progress)
        samples = _from_planes(planes, header)
    return Picture(samples, metadata, header.file_type)
