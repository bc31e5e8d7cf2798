"""PNG, TIFF and PGM/PPM files to pictures and back, never narrowing a sample."""

import re

from jsr.errors import InputError
from jsr.format.sniff import describe
from jsr.nlc.files import png, png_chunks, pnm, tiff
from jsr.nlc.picture import Picture


def read_picture(data: bytes) -> Picture:
    if data.startswith(png_chunks.SIGNATURE):
        return png.read(data)
    if re.match(rb"II[*+]\0|MM\0[*+]", data):
        return tiff.read(data)
    if re.match(rb"P[2356][\s#]", data):
        return pnm.read(data)
    if re.match(rb"P[147][\s#]", data):
        raise InputError("not a PNG, TIFF, PGM or PPM image: it is a PBM or PAM image")
    kind = describe(data)
    raise InputError("not a PNG, TIFF, PGM or PPM image" + (f": it is {kind}" if kind else ""))


def write_picture(picture: Picture, file_type: str) -> tuple[bytes, list[str]]:
    """The file, and the metadata that it could not hold."""
    return {"png": png.write, "tiff": tiff.write, "pnm": pnm.write}[file_type](picture)
