"""An archive to a file: of its source's kind with all that it had, or of another with less."""

from typing import IO

from jsr.errors import OutputError
from jsr.format.container_file import spool
from jsr.nlc.archives import Archive, FirstFormat
from jsr.nlc.files import dicom_writer, png, pnm, read_source, tiff_writer, write_picture
from jsr.nlc.files.faults import restoring
from jsr.nlc.format1 import codec as format1
from jsr.nlc.format2 import codec as format2
from jsr.nlc.format2.header import Archive as SecondFormat
from jsr.nlc.picture import Picture
from jsr.nlc.source import Bands, Image, Source, gather
from jsr.support.progress import Progress


def own_file_type(archive: Archive) -> str:
    if archive.header.file_type == "array":
        return "png" if archive.header.suffix == ".png" else "tiff"
    return archive.header.file_type


def _write_own_kind(archive: SecondFormat, bands: Bands, soft: bool, file: IO[bytes]) -> None:
    kind, metadata, main = archive.header.file_type, archive.contents.metadata, archive.layouts[0]
    with restoring("kind of file"):
        if kind == "tiff":
            tiff_writer.write(metadata, archive.layouts, bands, file)
        elif kind == "dicom":
            dicom_writer.write(metadata, main, bands, soft, file)
        else:
            write = png.write if kind == "png" else pnm.write
            file.write(write(metadata, gather(main, bands)[0]))


def _as_picture(archive: SecondFormat, bands: Bands, soft: bool) -> Picture:
    if archive.header.file_type != "array":
        # The reader of its kind knows which of its metadata other kinds can hold.
        with spool() as file:
            _write_own_kind(archive, bands, soft, file)
            picture = read_source(file).as_picture()
    else:
        layout = archive.layouts[0]
        source = Source("array", [Image.holding(layout, gather(layout, bands))], lambda _: b"")
        source.basics = Picture.plain_metadata(layout.channels, alpha=bool(layout.alpha))
        picture = source.as_picture()
    picture.nodata = archive.contents.nodata
    return picture


def restore(
    archive: Archive, file_type: str, file: IO[bytes], soft: bool, threads: int, progress: Progress
) -> list[str]:
    """Returns what `file_type` could not hold. If it raises, `file` holds nothing of use."""
    if file_type == "dicom" != archive.header.file_type:
        raise OutputError("only a DICOM file can come back as one: write a .tif")
    if isinstance(archive, FirstFormat):
        picture = format1.unpack(archive.data, soft, threads, progress)
    else:
        bands = format2.unpack(archive, soft, threads, progress)
        if file_type == archive.header.file_type:
            _write_own_kind(archive, bands, soft, file)
            return []
        picture = _as_picture(archive, bands, soft)
    data, lost = write_picture(picture, file_type)
    file.write(data)
    return picture.dropped + lost
