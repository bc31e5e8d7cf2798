"""`pack` and `unpack`."""

import hashlib
import re
from dataclasses import dataclass

import jsr
from jsr.batch.content import Content
from jsr.batch.naming import Naming
from jsr.batch.operation import Conversion, Job, Product
from jsr.errors import InputError, JsrError
from jsr.format.container import peek_header
from jsr.format.sniff import JSR_MAGIC
from jsr.jpeg.segments import EOI, SOS, Walker
from jsr.packing.header import JPEG_SUFFIX, Header

NAMING = Naming(JSR_MAGIC, ".jsr", JPEG_SUFFIX, lambda header: Header.parse(header).suffix)


def _is_cut_short(jpeg: bytes) -> bool:
    """Whether no EOI follows the first image's headers, whose thumbnails have their own."""
    at = jpeg.find(b"\xff\xd8") + 2
    while len(head := jpeg[at : at + 4]) == 4 and head[0] == 0xFF and head[1] not in (SOS, EOI):
        at += 1 if head[1] == 0xFF else 2 + int.from_bytes(head[2:])
    return jpeg.rfind(bytes([0xFF, EOI]), at) < 0


def _packed(archive: bytes, jpeg: bytes) -> Product:
    info = jsr.info(archive)
    warnings = ["the JPEG is cut short: it has no end marker"] * _is_cut_short(jpeg)
    if info["reason"] not in (None, "smaller"):
        warnings.append(f"stored, not modelled: {info['reason']}")
    return Product(archive, dict(info), warnings)


@dataclass(frozen=True)
class Pack(Conversion):
    level: str = "normal"
    retriever: str = "subband"

    wanted = JPEG_SUFFIX
    packs = True
    naming = NAMING

    def run(self, job: Job) -> Product:
        suffix = NAMING.suffix_of(job.source_name) if job.source_name else ".jpg"
        archive = jsr.pack(
            job.data,
            level=self.level,
            retriever=self.retriever,
            suffix=suffix,
            threads=job.threads,
            progress=job.progress,
        )
        return _packed(archive, job.data)

    def memory(self, start: bytes, size: int) -> int:
        walker = Walker(start, 0)
        next(walker.scans(), None)
        if not (frame := walker.frame) or not frame.height:
            return 64 * size
        return 6 * size + 2 * frame.width * frame.height * len(frame.components)

    def match(self, job: Job, existing: Content, *, decode: bool) -> Product | None:
        try:
            product = _packed(existing.data, job.data)
            if product.report["sha256"] != job.source.sha256().hex():
                return None
            if decode:
                jsr.unpack(existing.data, threads=job.threads, progress=job.progress)
        except JsrError:
            return None
        return product

    def supersedes(self, job: Job, existing: Content) -> bool:
        if super().supersedes(job, existing):
            return True
        if existing.start(len(JSR_MAGIC)) != JSR_MAGIC:
            return False
        # It may have been packed while the source was still being copied in.
        info = jsr.info(existing.data)
        return info["sha256"] == hashlib.sha256(job.data[: info["original_bytes"]]).hexdigest()

    def check_output(self, output: Content) -> None:
        jsr.info(output.data)


@dataclass(frozen=True)
class Unpack(Conversion):
    wanted = re.compile(r"\.jsr\Z", re.IGNORECASE)
    packs = False
    naming = NAMING

    def run(self, job: Job) -> Product:
        original = jsr.unpack(job.data, threads=job.threads, progress=job.progress)
        return Product(original, dict(jsr.info(job.data)))

    def memory(self, start: bytes, size: int) -> int:
        return 6 * size + Header.parse(peek_header(JSR_MAGIC, start)).footprint

    def match(self, job: Job, existing: Content, *, decode: bool) -> Product | None:
        info = jsr.info(job.data)
        return Product(report=dict(info)) if info["sha256"] == existing.sha256().hex() else None

    def supersedes(self, job: Job, existing: Content) -> bool:
        if existing.size >= jsr.info(job.data)["original_bytes"]:
            return self.match(job, existing, decode=False) is not None
        return jsr.unpack(job.data, threads=job.threads).startswith(existing.data)

    def check_output(self, output: Content) -> None:
        from jsr.jpeg.reader import find_start

        find_start(output.data)
        if _is_cut_short(output.data):
            raise InputError("the JPEG is cut short")
