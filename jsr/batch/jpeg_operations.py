"""`pack` and `unpack`."""

import hashlib
import re
from dataclasses import dataclass

import jsr
from jsr.batch.naming import Naming
from jsr.batch.operation import Conversion, Job, Product
from jsr.errors import JsrError
from jsr.format.container import peek_header
from jsr.format.sniff import JSR_MAGIC
from jsr.jpeg.segments import Walker
from jsr.packing.header import JPEG_SUFFIX, Header

NAMING = Naming(JSR_MAGIC, ".jsr", JPEG_SUFFIX, lambda header: Header.parse(header).suffix)


def _packed(archive: bytes) -> Product:
    info = jsr.info(archive)
    unusual = info["reason"] not in (None, "smaller")
    return Product(archive, dict(info), [f"stored, not modelled: {info['reason']}"] * unusual)


@dataclass(frozen=True)
class Pack(Conversion):
    level: str = "normal"
    retriever: str = "subband"

    wanted = JPEG_SUFFIX
    packs = True
    naming = NAMING

    def run(self, job: Job) -> Product:
        suffix = NAMING.suffix_of(job.source_name) if job.source_name else ".jpg"
        return _packed(
            jsr.pack(
                job.data,
                level=self.level,
                retriever=self.retriever,
                suffix=suffix,
                threads=job.threads,
                progress=job.progress,
            )
        )

    def memory(self, start: bytes, size: int) -> int:
        walker = Walker(start, 0)
        next(walker.scans(), None)
        if not (frame := walker.frame) or not frame.height:
            return 64 * size
        return 6 * size + 2 * frame.width * frame.height * len(frame.components)

    def match(self, job: Job, existing: bytes, *, decode: bool) -> Product | None:
        try:
            product = _packed(existing)
            if product.report["sha256"] != hashlib.sha256(job.data).hexdigest():
                return None
            if decode:
                jsr.unpack(existing, threads=job.threads, progress=job.progress)
        except JsrError:
            return None
        return product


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

    def match(self, job: Job, existing: bytes, *, decode: bool) -> Product | None:
        info = jsr.info(job.data)
        same = info["sha256"] == hashlib.sha256(existing).hexdigest()
        return Product(existing, dict(info)) if same else None
