"""Arrays to archives and back: what the public functions and the Zarr codecs share."""

from typing import Any

from numpy.typing import NDArray

from jsr.format.container_file import pieces_of
from jsr.nlc.archives import Archive, FirstFormat
from jsr.nlc.format1 import codec as format1
from jsr.nlc.format2 import codec as format2
from jsr.nlc.format2.header import Header
from jsr.nlc.layout import Layout
from jsr.nlc.source import Source, gather, in_colour
from jsr.support.progress import Progress, adding_up_to_one, ignore_progress


def _usual_suffix(layout: Layout) -> str:
    plain = layout.slices == 1 and layout.channels - len(layout.alpha) in (1, 3)
    return ".png" if plain and layout.sample_type in ("uint8", "uint16") else ".tif"


def pack(
    source: Source,
    tau: float,
    level: str,
    threads: int,
    progress: Progress = ignore_progress,
    *,
    repeatable: bool = False,
) -> bytes:
    header = Header(tau, level, source.file_type, _usual_suffix(source.images[0].layout), b"")
    with format2.pack(source, header, threads, progress, repeatable=repeatable).file as file:
        return b"".join(pieces_of(file))


def unpack(
    archive: Archive, soft: bool, threads: int, progress: Progress = ignore_progress
) -> NDArray[Any]:
    if isinstance(archive, FirstFormat):
        return format1.unpack(archive.data, soft, threads, progress).samples
    layout = archive.layouts[0]
    with adding_up_to_one(progress) as report:
        samples = gather(layout, format2.unpack(archive, soft, threads, report))
    return in_colour(layout, samples).reshape(archive.contents.shape)


def verify(archive: Archive, threads: int, progress: Progress = ignore_progress) -> None:
    """Decodes everything and checks its hash, but keeps nothing."""
    if isinstance(archive, FirstFormat):
        unpack(archive, False, threads, progress)
    else:
        for _ in format2.unpack(archive, False, threads, progress):
            pass
