"""PNG, TIFF, DICOM and PGM/PPM files to sources, and archives back to files."""

import io
import re
from typing import IO

from jsr.errors import InputError
from jsr.format.sniff import describe, is_dicom
from jsr.nlc.files import png, png_chunks, pnm, tiff, tiff_picture
from jsr.nlc.files.faults import reading
from jsr.nlc.picture import Picture
from jsr.nlc.source import Source

_NOT_AN_IMAGE = "not a PNG, TIFF, DICOM, PGM or PPM image"


def read_source(file: IO[bytes]) -> Source:
    """The file has to stay open until the samples are read."""
    file.seek(0)
    start = file.read(256)
    file.seek(0)
    if start.startswith(png_chunks.SIGNATURE):
        with reading("PNG"):
            return png.read(file.read())
    if is_dicom(start):  # Before TIFF, whose header many DICOM files start with.
        try:
            from jsr.nlc.files import dicom
        except ImportError as error:
            raise InputError("a DICOM file needs pydicom: pip install 'jsr-jpeg[dicom]'") from error
        return dicom.read(file)
    if re.match(rb"II[*+]\0|MM\0[*+]", start):
        return tiff.read(file)
    if pnm.START.match(start):
        return pnm.read(file.read())
    if re.match(rb"P[147][\s#]", start):
        raise InputError(f"{_NOT_AN_IMAGE}: it is a PBM or PAM image")
    kind = describe(start)
    raise InputError(_NOT_AN_IMAGE + (f": it is {kind}" if kind else ""))


def read_picture(data: bytes) -> Picture:
    """The main image of a file, with only what all kinds of file have in common."""
    return read_source(io.BytesIO(data)).as_picture()


def write_picture(picture: Picture, file_type: str) -> tuple[bytes, list[str]]:
    """The file, and the metadata that it could not hold."""
    writers = {"png": png.write_picture, "tiff": tiff_picture.write, "pnm": pnm.write_picture}
    return writers[file_type](picture)
