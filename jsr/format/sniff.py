"""Says what a file is, so that an error can too."""

import re

JSR_MAGIC, NLC_MAGIC = b"\x89JSR", b"\x89NLC"

_SIGNATURES = (
    (rb"\Z", "empty"),
    (re.escape(JSR_MAGIC), "already a .jsr archive"),
    (re.escape(NLC_MAGIC), "a .nlc archive"),
    (rb"\xff\xd8", "a JPEG"),
    (rb"\x89PNG", "a PNG image"),
    (rb"GIF8[79]a", "a GIF image"),
    (rb"RIFF....WEBP", "a WebP image"),
    (rb"....ftyp(hei[cxms]|hev[cx]|m[is]f1)", "a HEIC image"),
    (rb"....ftypavi[fs]", "an AVIF image"),
    (rb"....ftyp|RIFF....AVI ", "a video"),
    (rb"\xff\x0a|\0\0\0\x0cJXL ", "a JPEG XL image"),
    (rb"\xff\x4f\xff\x51|\0\0\0\x0cjP  ", "a JPEG 2000 image"),
    (rb"II[*+]\0|MM\0[*+]", "a TIFF image or a camera raw file"),
    (rb"BM....\0\0\0\0", "a BMP image"),
    (rb"P[1-7]\s", "a PGM or PPM image"),
    (rb"%PDF-", "a PDF document"),
    (rb"PK\x03\x04", "a ZIP archive"),
    (rb"\xcf\x84", "a Lepton file"),
    (rb"(?i:\s*<(!doctype|html))", "a web page"),
    (rb"version https://git-lfs", "a Git LFS pointer"),
)


def is_dicom(start: bytes) -> bool:
    """By the mark after its preamble; or, in an old file with neither, by its first element."""
    bare = rb"[\x02\x08]\0[\0-\x18]\0([A-Z]{2}|.\0\0\0)"
    return start[128:132] == b"DICM" or bool(re.match(bare, start, re.S))


def describe(data: bytes) -> str | None:
    """Words to follow "it is", or None if the kind is not plain."""
    if data[128:132] == b"DICM":
        return "a DICOM file"
    start = data[:64]
    return next((kind for pattern, kind in _SIGNATURES if re.match(pattern, start, re.S)), None)
