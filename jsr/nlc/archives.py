"""Opens a .nlc of any format, and says what it holds. Needs no numpy."""

from typing import IO, NamedTuple, TypedDict

from jsr.format.container_file import ContainerFile, pieces_of
from jsr.format.sniff import NLC_MAGIC
from jsr.nlc.format1 import header as format1
from jsr.nlc.format2 import header as format2
from jsr.nlc.layout import Layout


class FirstFormat(NamedTuple):
    header: format1.Header
    data: bytes


Archive = FirstFormat | format2.Archive


class Info(TypedDict):
    """What `jsr.nlc.info` returns, and `jsr info --json` prints. Sizes are of the main image."""

    format: int
    mode: str
    tau: float
    level: str
    width: int
    height: int
    channels: int
    slices: int
    shape: list[int]
    images: int
    alpha: bool
    dtype: str
    nodata: float | None
    suffix: str
    packed_bytes: int
    bits_per_pixel: float


def parse_header(section: bytes) -> format1.Header | format2.Header:
    return (format2.Header if section.startswith(format2.MARK) else format1.Header).parse(section)


def open_archive(file: IO[bytes]) -> Archive:
    """Checks all but the samples. The file has to stay open until they are decoded."""
    container = ContainerFile.open(NLC_MAGIC, file)
    if container.version == format2.VERSION:
        return format2.Archive.open(container)
    data = b"".join(pieces_of(file))
    return FirstFormat(format1.open_archive(data)[0], data)


def describe(archive: Archive) -> Info:
    if isinstance(archive, FirstFormat):
        header, count = archive.header, len(archive.header.channels)
        alpha = tuple(index for index, channel in enumerate(header.channels) if channel.is_alpha)
        layouts = [Layout(header.sample_type, 1, header.height, header.width, count, alpha)]
        shape: tuple[int, ...] = (header.height, header.width, count)[: 3 - header.flat]
        version, level, nodata, size = 1, "normal", None, len(archive.data)
    else:
        layouts, shape, nodata = archive.layouts, archive.contents.shape, archive.contents.nodata
        version, level, size = format2.VERSION, archive.header.level, archive.container.size
    main, tau = layouts[0], archive.header.tau
    return {
        "format": version,
        "mode": "near-lossless" if tau else "lossless",
        "tau": int(tau) if tau % 1 == 0 and tau < 2**53 else tau,
        "level": level,
        "width": main.width,
        "height": main.height,
        "channels": main.shown_channels,
        "slices": main.slices,
        "shape": list(shape),
        "images": len(layouts),
        "alpha": bool(main.alpha or (main.palette and main.palette.channels == 4)),
        "dtype": main.palette.sample_type if main.palette else main.sample_type,
        "nodata": nodata if nodata is None or main.is_float else int(nodata),
        "suffix": archive.header.suffix,
        "packed_bytes": size,
        "bits_per_pixel": 8 * size / main.width / main.height / main.slices,
    }
