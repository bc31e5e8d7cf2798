"""Importing this module lets `PIL.Image.open` read .jsr files."""

import io
from typing import IO

from PIL import Image, ImageFile

import jsr
from jsr.format.sniff import JSR_MAGIC
from jsr.jpeg.reader import find_start


class UnreadableArchiveError(jsr.JsrError, OSError):
    """Pillow's callers expect an `OSError` from a bad file."""


def _open(file: IO[bytes], name: str | bytes) -> ImageFile.ImageFile:
    """The image is Pillow's own for the original JPEG, with its Exif, profile and frames."""
    try:
        original = jsr.unpack(file.read())
    except jsr.JsrError as error:
        raise UnreadableArchiveError(str(error)) from error
    if name:  # Pillow opened the file, and expects the image to close it.
        file.close()
    return Image.open(io.BytesIO(original[find_start(original) :]), formats=["JPEG"])


Image.register_open("JSR", _open, lambda prefix: prefix.startswith(JSR_MAGIC))
Image.register_extension("JSR", ".jsr")
