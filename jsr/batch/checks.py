"""The operations that write nothing: `verify`, `info` and `signs`."""

import re
from dataclasses import asdict, dataclass
from pathlib import Path

import jsr
from jsr.batch.jpeg_operations import Pack, Unpack
from jsr.batch.nlc_operations import NlcUnpack
from jsr.batch.operation import Job, Operation, Product
from jsr.batch.safe_files import Mark, make_folders, write_atomically
from jsr.errors import InputError
from jsr.format.sniff import JSR_MAGIC, NLC_MAGIC, describe
from jsr.nlc import archives
from jsr.packing.header import JPEG_SUFFIX

_ARCHIVE_SUFFIX = re.compile(r"\.(jsr|nlc)\Z", re.IGNORECASE)


@dataclass(frozen=True)
class Verify(Operation):
    """Decodes an archive and checks its hash, or packs and unpacks a JPEG in memory."""

    pack: Pack

    wanted = re.compile(f"{_ARCHIVE_SUFFIX.pattern}|{JPEG_SUFFIX.pattern}", re.IGNORECASE)

    def _operation(self, start: bytes, name: str = "") -> Operation:
        # An archive with a damaged magic must not pass as a JPEG with junk in front.
        if start.startswith(NLC_MAGIC) or (
            NlcUnpack.wanted.search(name) and start[:4] != JSR_MAGIC
        ):
            return NlcUnpack()
        return Unpack() if start.startswith(JSR_MAGIC) or Unpack.wanted.search(name) else self.pack

    def run(self, job: Job) -> Product:
        operation = self._operation(job.source.start(), job.source_name)
        if isinstance(operation, NlcUnpack):
            from jsr.nlc.arrays import verify

            archive = archives.open_archive(job.source.stream())
            verify(archive, job.threads, job.progress)
            return Product(report=dict(archives.describe(archive)))
        product = operation.run(job)
        return Product(report=product.report, warnings=product.warnings)

    def memory(self, start: bytes, size: int) -> int:
        return self._operation(start).memory(start, size)


@dataclass(frozen=True)
class Describe(Operation):
    wanted = _ARCHIVE_SUFFIX

    def run(self, job: Job) -> Product:
        if job.source.start().startswith(NLC_MAGIC):
            archive = archives.open_archive(job.source.stream())
            return Product(report=dict(archives.describe(archive)))
        if job.data.startswith(JSR_MAGIC):
            return Product(report=dict(jsr.info(job.data)))
        kind = describe(job.data)
        raise InputError("not a .jsr or .nlc file" + (f": it is {kind}" if kind else ""))


@dataclass(frozen=True)
class MeasureSigns(Operation):
    retriever: str
    preview: Path | None = None
    overwrite: bool = False

    wanted = JPEG_SUFFIX

    def run(self, job: Job) -> Product:
        from jsr.jpeg.reader import find_start, read_jpeg
        from jsr.retrievers import load_retriever
        from jsr.retrievers.measure import measure

        jpeg = read_jpeg(job.data, find_start(job.data), whole=True)
        if not jpeg.planes:
            raise InputError(f"it has no DCT coefficients: {jpeg.obstacle}")
        score, logits = measure(load_retriever(self.retriever), jpeg.planes, job.progress)
        report = {"retriever": self.retriever, **asdict(score)}
        if self.preview:
            from jsr.retrievers.preview import draw_preview

            picture, report["psnr"] = draw_preview(jpeg.planes, logits, self.retriever)
            make_folders(self.preview)
            replaces = Mark.of(self.preview) if self.overwrite else None
            write_atomically(self.preview, [picture], None, replaces)
        return Product(report=report)

    def memory(self, start: bytes, size: int) -> int:
        return 16 * Pack().memory(start, size)
