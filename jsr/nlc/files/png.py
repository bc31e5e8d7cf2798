"""PNG files and their metadata."""

import contextlib
import math
import struct
import zlib
from fractions import Fraction
from typing import Any

from numpy.typing import NDArray

from jsr.errors import InputError
from jsr.limits import MAX_METADATA_BYTES
from jsr.nlc.files import png_samples
from jsr.nlc.files.png_chunks import DAMAGED_PROFILE, SIGNATURE, TRAILING, chunk, chunks
from jsr.nlc.picture import CENTIMETRE, INCH, NO_UNIT, Metadata, Picture
from jsr.nlc.source import Coded, Image, Source

#: Apple's index into the compressed data, which says nothing of the image.
_INDEX = b"iDOT"
#: Known to stay true when samples move a little, though their names do not say so.
_STAY_TRUE = {*b"IHDR PLTE tRNS IDAT IEND gAMA cHRM sRGB cICP iCCP mDCV cLLI".split()}
_STAY_TRUE |= {*b"sBIT bKGD hIST sPLT tIME sCAL pCAL sTER".split()}
_ORIENTATION, _SHORT, _LONG = 274, 3, 4
_COLOUR_CHUNKS = {b"gAMA", b"cHRM", b"sRGB", b"cICP"}
_SINGLE_CHUNKS = {b"iCCP", b"pHYs", b"eXIf", *_COLOUR_CHUNKS}
_CHUNK_NAMES = {b"tEXt": "text", b"zTXt": "text", b"iTXt": "text", b"tIME": "time stamp"}


def _read_exif(body: bytes, metadata: Metadata) -> str | None:
    """Returns what else it holds. Pillow would skip bad entries with only a Python warning."""
    exif = body.removeprefix(b"Exif\0\0")
    try:
        order = {b"II*\0": "<", b"MM\0*": ">"}[exif[:4]]
        (start,) = struct.unpack_from(order + "I", exif, 4)
        (count,) = struct.unpack_from(order + "H", exif, start)
        link = start + 2 + 12 * count
        for entry in range(start + 2, link, 12):
            tag, kind, _, field = struct.unpack_from(order + "HHI4s", exif, entry)
            if tag == _ORIENTATION and kind in (_SHORT, _LONG):
                (value,) = struct.unpack_from(order + ("H" if kind == _SHORT else "I"), field)
                metadata.orientation = value if value <= 8 else 0
    except (KeyError, struct.error):
        return "damaged Exif"
    holds_more = count > bool(metadata.orientation) or any(exif[link:])
    return "Exif other than the orientation" if holds_more else None


def _read_metadata(name: bytes, body: bytes, metadata: Metadata) -> str | None:
    """Returns the name of what other kinds of file cannot hold, if anything."""
    if name == b"iCCP":
        inflate = zlib.decompressobj()
        with contextlib.suppress(zlib.error):
            profile = inflate.decompress(body.partition(b"\0")[2][1:], MAX_METADATA_BYTES // 2)
        if not inflate.eof:
            return DAMAGED_PROFILE.decode()
        metadata.icc_profile = profile
    elif name == b"pHYs" and len(body) == 9:
        across, down, in_metres = struct.unpack(">IIB", body)
        divisor, unit = (100, CENTIMETRE) if in_metres else (1, NO_UNIT)
        metadata.resolution = (across, divisor, down, divisor, unit)
    elif name == b"eXIf":
        return _read_exif(body, metadata)
    elif name in _COLOUR_CHUNKS:
        metadata.png_chunks += chunk(name, body)
    else:
        return _CHUNK_NAMES.get(name, f"{name.decode('latin-1')} data")
    return None


def _basics(kept: list[tuple[bytes, bytes]], source: Source) -> None:
    seen: set[bytes] = set()
    colour_type = dict(kept)[b"IHDR"][9]
    for name, body in kept:
        particular = None
        if name in seen & _SINGLE_CHUNKS:
            particular = f"a second {name.decode()} chunk"
        elif name == b"PLTE" and not source.images[0].layout.palette:
            particular = "suggested palette"
        elif name not in png_samples.SAMPLE_CHUNKS or (name == b"tRNS" and colour_type >= 4):
            particular = _read_metadata(name, body, source.basics)
        source.particulars.update([particular] if particular else [])
        seen.add(name)


def read(data: bytes) -> Source:
    """Its metadata is the file itself, with one empty data chunk."""
    kept: list[tuple[bytes, bytes]] = []
    essentials, dropped, has_data = [], set(), False
    for name, body in chunks(data):
        if name == b"acTL":
            raise InputError("the PNG is animated, which is not supported")
        if name in png_samples.SAMPLE_CHUNKS:
            essentials.append((name, body))
        elif name[:1].isupper():  # A critical chunk may change what the samples mean.
            raise InputError(f"the PNG needs a reader that knows its {name.decode()} chunk")
        if name in (TRAILING, DAMAGED_PROFILE):
            dropped.add(name.decode())
        elif name == b"dSIG":
            dropped.add("the digital signature")
        elif name != _INDEX and not (name == b"IDAT" and has_data):
            kept.append((name, b"" if name in (b"IDAT", b"IEND") else body))
        has_data = has_data or name == b"IDAT"
    samples, layout, has_surplus = png_samples.read_samples(essentials)
    dropped.update(["surplus image data"] * has_surplus)

    def metadata(coded: Coded) -> bytes:
        # A capital as its fourth letter says that a chunk depends on the samples.
        stale = {name for name, _ in kept if coded.tau and name[3:].isupper()} - _STAY_TRUE
        dropped.update(f"{name.decode()} data" for name in stale)
        return SIGNATURE + b"".join(chunk(*part) for part in kept if part[0] not in stale)

    basics = Picture.plain_metadata(layout.shown_channels, alpha=layout.shown_channels in (2, 4))
    source = Source("png", [Image.holding(layout, samples)], metadata, (), basics, set(), dropped)
    _basics(kept, source)
    return source


def write(metadata: bytes, samples: NDArray[Any]) -> bytes:
    kept = list(chunks(metadata))
    bodies, parts = dict(kept), [SIGNATURE]
    header, data = png_samples.encode_as(bodies[b"IHDR"], bodies.get(b"tRNS", b""), samples)
    gained_alpha = header[9] != bodies[b"IHDR"][9]
    for name, body in kept:
        if name == b"IDAT":
            parts.append(data)
        elif name == b"sBIT" and gained_alpha:
            parts.append(chunk(name, body + header[8:9]))
        elif name != b"tRNS" or not gained_alpha:
            parts.append(chunk(name, header if name == b"IHDR" else body))
    return b"".join(parts)


def _resolution_chunk(resolution: tuple[int, ...]) -> bytes:
    """Empty if whole pixels a metre cannot state the resolution to a part in a thousand."""
    counts, unit = [Fraction(*resolution[:2]), Fraction(*resolution[2:4])], resolution[4]
    if unit == NO_UNIT:  # Only their ratio has meaning.
        scale = Fraction(math.lcm(*(count.denominator for count in counts)))
    else:
        scale = Fraction(10000, 254) if unit == INCH else Fraction(100)
    counts = [count * scale for count in counts]
    if any(round(count) >= 2**31 or abs(round(count) - count) > count / 1000 for count in counts):
        return b""
    return chunk(b"pHYs", struct.pack(">IIB", *map(round, counts), unit != NO_UNIT))


def write_picture(picture: Picture) -> tuple[bytes, list[str]]:
    metadata = picture.metadata
    picture.check_plain("a PNG", may_have_alpha=True)
    extras = metadata.png_chunks
    lost = ["the maximum value"] if metadata.maximum not in (0, 255, 65535) else []
    lost += ["the nodata value"] * (picture.nodata is not None)
    if metadata.icc_profile:
        extras += chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc_profile))
    if all(metadata.resolution):
        resolution = _resolution_chunk(metadata.resolution)
        extras += resolution
        lost += [] if resolution else ["the resolution"]
    if metadata.orientation:
        entry = struct.pack(">HHIHxx", _ORIENTATION, _SHORT, 1, metadata.orientation)
        extras += chunk(b"eXIf", b"MM\0*\0\0\0\x08\0\x01" + entry + bytes(4))
    header, data = png_samples.encode(picture.samples)
    return SIGNATURE + chunk(b"IHDR", header) + extras + data + chunk(b"IEND", b""), lost
