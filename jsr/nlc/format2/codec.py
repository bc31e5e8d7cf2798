"""A source to a .nlc, and back, with only a few bands of it in memory at a time."""

import hashlib
import itertools
import math
import numbers
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from jsr.errors import LimitError, OptionError, VerificationError
from jsr.format import general
from jsr.format.container_file import ContainerFile, spool, write_container_file
from jsr.format.fields import FieldReader, blob, damaged
from jsr.format.sniff import NLC_MAGIC
from jsr.limits import MAX_METADATA_BYTES
from jsr.nlc import sketch
from jsr.nlc.format2 import chunks
from jsr.nlc.format2.blocks import Options
from jsr.nlc.format2.chunking import Chunking
from jsr.nlc.format2.grids import Grid, Planes
from jsr.nlc.format2.header import LEVELS, VERSION, Archive, Contents, Entry, Header
from jsr.nlc.layout import SAMPLE_BYTES, Band, Layout
from jsr.nlc.source import Bands, Coded, Image, Samples, Source
from jsr.support.parallel import map_in_threads
from jsr.support.progress import Progress, share_of

Item = TypeVar("Item")
_CHUNKS_FOR_EACH_CORE = 4


def check_tau(tau: float, layout: Layout) -> None:
    if layout.is_float:
        if not isinstance(tau, numbers.Real) or not 0 <= float(tau) < math.inf:
            raise OptionError(f"tau must be a finite number from 0 up, not {tau!r}")
        return
    largest = max(256 ** SAMPLE_BYTES[layout.sample_type] - 1, 65535)
    if not isinstance(tau, numbers.Real) or not 0 <= tau <= largest or tau % 1:
        raise OptionError(
            f"tau must be a whole number from 0 to {largest} for {layout.sample_type}, not {tau!r}"
        )


def _batches(items: Iterable[Item], threads: int) -> Iterator[list[Item]]:
    remaining = iter(items)
    while batch := list(itertools.islice(remaining, threads * _CHUNKS_FOR_EACH_CORE)):
        yield batch


def _digest(header: Header, contents: bytes, chunks_digest: bytes) -> bytes:
    return hashlib.sha256(header.to_bytes() + contents + chunks_digest).digest()


def _cut(images: list[Image], entries: list[Entry]) -> Iterator[tuple[Image, Samples]]:
    for image, (layout, chunking) in zip(images, entries, strict=True):
        for band in chunking.bands(layout):
            samples = image.read(band)
            for rows, columns in chunking.windows(layout, band):
                yield image, samples[:, rows, columns]


def pack(
    source: Source, header: Header, threads: int, progress: Progress, *, repeatable: bool = False
) -> Archive:
    """The result lies in a temporary file, which the caller closes."""
    main = source.images[0]
    check_tau(header.tau, main.layout)
    if header.level not in LEVELS:
        raise OptionError(f"level must be one of {', '.join(LEVELS)}, not {header.level!r}")
    entries = [Entry(image.layout, Chunking.choose(image.layout)) for image in source.images]
    total = sum(entry.layout.sample_count for entry in entries)
    tau, options, digest = float(header.tau), Options(header.level, repeatable), hashlib.sha256()

    def encode(job: tuple[Image, Samples]) -> chunks.Chunk:
        image, samples = job
        chunk = chunks.encode(samples, image, tau, options)
        progress(samples.size / total)
        return chunk

    with spool() as stream:
        for batch in _batches(_cut(source.images, entries), threads):
            for chunk in map_in_threads(encode, batch, threads):
                stream.write(blob(chunk.data))
                digest.update(chunk.digest)
            batch.clear()  # Its bands would stay while the next ones are read.
        ratio = total * SAMPLE_BYTES[main.layout.sample_type] / stream.tell()
        coded = Coded(0 if main.layout.stays_exact else tau, ratio, digest.digest())
        nodata = main.nodata[0].lowest if main.nodata else None
        shape = source.shape or main.layout.plain_shape
        contents = Contents(entries, shape, nodata, source.metadata(coded))
        if len(plain := contents.to_bytes()) > MAX_METADATA_BYTES:
            raise LimitError(f"its metadata is past the limit of {MAX_METADATA_BYTES:,} bytes")
        sections = [header.to_bytes(), general.compress(plain, "fast")]
        whole = _digest(header, plain, digest.digest())
        file = write_container_file(NLC_MAGIC, VERSION, whole, sections, stream, contents.work)
    archive = Archive.open(ContainerFile.open(NLC_MAGIC, file))
    if (archive.header.to_bytes(), archive.contents) != (header.to_bytes(), contents):
        raise VerificationError("the packed image's header did not read back")
    return archive


def find_dropped(source: Source, tau: float) -> None:
    """Fills in `source.dropped` as packing would."""
    for image in source.images:
        for band in Chunking.choose(image.layout).bands(image.layout):
            image.read(band)
    source.metadata(Coded(0 if source.images[0].layout.stays_exact else tau, 1, b""))


class _Job(NamedTuple):
    data: bytes
    target: Samples
    layout: Layout
    #: The band that is whole once this chunk and those before it are decoded.
    completes: tuple[int, Band, Samples] | None


def _jobs(archive: Archive) -> Iterator[_Job]:
    place = archive.container.places[2]
    position = place.start
    for number, (layout, chunking) in enumerate(archive.contents.entries):
        for band in chunking.bands(layout):
            shape = len(band.slices), len(band.rows), layout.width, layout.channels
            samples = np.empty(shape, layout.sample_type)
            for rows, columns in chunking.windows(layout, band):
                length = FieldReader(archive.container.read(range(position, place.stop)[:9]))
                size = length.varint(place.stop - position - 1)
                position += length.position + size
                data = archive.container.read(range(position - size, position))
                is_last = (rows.stop, columns.stop) == shape[1:3]
                completes = (number, band, samples) if is_last else None
                yield _Job(data, samples[:, rows, columns], layout, completes)
    if position != place.stop:
        raise damaged("its chunks do not fill their section")


def _refine(grid: Grid, levels: sketch.Sketch, threads: int, progress: Progress) -> Planes:
    from jsr.nlc.soft import QuickDecode, refine

    refined = grid.samples.copy()
    for index, plane in enumerate(grid.planes):
        if 0 < plane.highest - plane.lowest <= plane.highest < 65536:
            samples, ends = grid.samples[index].astype(np.uint16), plane[:2]
            channel = QuickDecode(samples, grid.residuals[index], levels[index], grid.tau, *ends)
            refined[index] = refine(channel, threads, share_of(progress, 1 / len(refined)))
    return refined


def unpack(archive: Archive, soft: bool, threads: int, progress: Progress) -> Bands:
    """The hash is checked after the last band, so none may be trusted before the end."""
    total = sum(layout.sample_count for layout in archive.layouts)
    digest = hashlib.sha256()

    def decode(job: _Job) -> bytes:
        share = share_of(progress, job.target.size / total)
        refine = (lambda grid, levels: _refine(grid, levels, threads, share)) if soft else None
        result = chunks.decode(job.data, job.target, job.layout, archive.header.tau, refine)
        if not soft:
            share(1)
        return result

    # The soft decoder spreads its own tiles over the cores.
    workers = 1 if soft else threads
    for batch in _batches(_jobs(archive), workers):
        digest.update(b"".join(map_in_threads(decode, batch, workers)))
        yield from (job.completes for job in batch if job.completes)
        batch.clear()
    whole = _digest(archive.header, archive.contents.to_bytes(), digest.digest())
    if whole != archive.container.digest:
        raise damaged("what it decodes to does not match its hash")
