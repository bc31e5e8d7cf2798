"""`nlc pack` and `nlc unpack`. They import the codec on first use, to keep start-up quick."""

import contextlib
import hashlib
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

from jsr.batch.content import Content
from jsr.batch.naming import Naming
from jsr.batch.operation import Conversion, Job, Product
from jsr.errors import JsrError, OutputError
from jsr.format.container import peek_header
from jsr.format.container_file import pieces_of, spool
from jsr.format.sniff import NLC_MAGIC
from jsr.limits import check_file_size
from jsr.nlc.archives import Archive, FirstFormat, describe, open_archive, parse_header
from jsr.nlc.format2.header import IMAGE_SUFFIX, Header

_FILE_TYPES = {
    "png": "png",
    "tif": "tiff",
    "tiff": "tiff",
    "pgm": "pnm",
    "ppm": "pnm",
    "pnm": "pnm",
    "dcm": "dicom",
}
_USUAL_SUFFIXES = {"png": ".png", "tiff": ".tif", "pnm": ".pnm", "dicom": ".dcm"}
_LOSSY_SUFFIX = re.compile(r"\.(jpe?g|webp|gif|bmp|heic|avif|jxl|jp2)\Z", re.IGNORECASE)
#: A TIFF or DICOM file passes through a few bands at a time, whatever its size.
_STREAMING_BYTES = 600_000_000

NAMING = Naming(
    NLC_MAGIC,
    ".nlc",
    IMAGE_SUFFIX,
    lambda header: parse_header(header).suffix,
    supplies_suffix=True,
)


def _drained(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        yield from pieces_of(file)


@dataclass(frozen=True)
class NlcPack(Conversion):
    tau: float
    nodata: float | None = None
    level: str = "normal"

    wanted = IMAGE_SUFFIX
    packs = True
    keeps_smaller_source = True
    naming = NAMING

    def _product(self, archive: Archive, dropped: list[str]) -> Product:
        warnings = [f"metadata is not kept: {', '.join(dropped)}"] if dropped else []
        report = {**describe(archive), "dropped": dropped}
        return Product(b"", report, warnings, loses_data=bool(self.tau or dropped))

    def run(self, job: Job) -> Product:
        from jsr.nlc.files import read_source
        from jsr.nlc.format2 import codec

        source = read_source(job.source.stream())
        if self.nodata is not None:
            source.add_nodata(self.nodata)
        suffix = NAMING.suffix_of(job.source_name)
        # A DICOM file often has no suffix, and an index that lists it under just that name.
        if not suffix and not (job.source_name and source.file_type == "dicom"):
            suffix = _USUAL_SUFFIXES[source.file_type]
        header = Header(self.tau, self.level, source.file_type, suffix, job.source.sha256())
        archive = codec.pack(source, header, job.threads, job.progress)
        check_file_size(archive.container.size)  # No command could read it again.
        product = self._product(archive, sorted(source.dropped))
        product.data = _drained(archive.file)
        return product

    def memory(self, start: bytes, size: int) -> int:
        if start[12:16] == b"IHDR":
            return 48 * int.from_bytes(start[16:20]) * int.from_bytes(start[20:24])
        return 40 * size if start.startswith(b"P") else min(40 * size, _STREAMING_BYTES)

    def _dropped_from(self, job: Job, archive: Archive) -> list[str]:
        from jsr.nlc.files import read_source
        from jsr.nlc.format2.codec import find_dropped

        source = read_source(job.source.stream())
        if isinstance(archive, FirstFormat):
            return source.as_picture().dropped
        find_dropped(source, self.tau)
        return sorted(source.dropped)

    def match(self, job: Job, existing: Content, *, decode: bool) -> Product | None:
        from jsr.nlc.arrays import verify

        try:
            archive = open_archive(existing.stream())
            if (archive.header.source_digest, archive.header.tau) != (
                job.source.sha256(),
                self.tau,
            ):
                return None
            is_named = self.tau and self.nodata is not None and math.isfinite(self.nodata)
            if is_named and describe(archive)["nodata"] != self.nodata:
                return None
            if decode:
                verify(archive, job.threads)
        except JsrError:
            return None
        # Before --rm, which is when `decode` is set, it matters what the archive lacks.
        return self._product(archive, self._dropped_from(job, archive) if decode else [])

    def check_output(self, output: Content) -> None:
        open_archive(output.stream())


@dataclass(frozen=True)
class NlcUnpack(Conversion):
    soft: bool = False

    wanted = re.compile(r"\.nlc\Z", re.IGNORECASE)
    packs = False
    naming = NAMING

    def run(self, job: Job) -> Product:
        from jsr.nlc.files.restoring import own_file_type, restore

        if _LOSSY_SUFFIX.search(job.output_name):
            raise OutputError("the output must be a .png, .tif, .dcm, .pgm or .ppm")
        archive = open_archive(job.source.stream())
        info, suffix = describe(archive), NAMING.suffix_of(job.output_name)
        # A source with a misleading suffix comes back as the kind of file that it was.
        chosen = suffix and suffix != info["suffix"]
        file_type = _FILE_TYPES[suffix[1:].lower()] if chosen else own_file_type(archive)
        with contextlib.ExitStack() as on_failure:
            file = on_failure.enter_context(spool())
            lost = restore(archive, file_type, file, self.soft, job.threads, job.progress)
            on_failure.pop_all()
        report = {**info, "soft": self.soft, "bound": info["tau"] * (2 if self.soft else 1)}
        warnings = [f"this kind of file cannot hold {', '.join(lost)}"] if lost else []
        loses_data = bool(lost or (self.soft and info["tau"]))
        return Product(_drained(file), report, warnings, loses_data)

    def memory(self, start: bytes, size: int) -> int:
        header = parse_header(peek_header(NLC_MAGIC, start))
        if not isinstance(header, Header):
            return header.work
        streams = header.file_type in ("tiff", "dicom")
        return min(100 * size, _STREAMING_BYTES) if streams else 100 * size

    def match(self, job: Job, existing: Content, *, decode: bool) -> Product | None:
        product, digest = self.run(job), hashlib.sha256()
        for piece in product.pieces():
            digest.update(piece)
        return product if digest.digest() == existing.sha256() else None

    def check_output(self, output: Content) -> None:
        from jsr.nlc.files import read_source
        from jsr.nlc.format2.codec import find_dropped

        find_dropped(read_source(output.stream()), 0)
