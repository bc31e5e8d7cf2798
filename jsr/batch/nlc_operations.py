"""`nlc pack` and `nlc unpack`. They import the codec on first use, to keep start-up quick."""

import re
from dataclasses import dataclass

from jsr import nlc
from jsr.batch.content import Content
from jsr.batch.naming import Naming
from jsr.batch.operation import Conversion, Job, Product
from jsr.errors import JsrError, OutputError
from jsr.format.container import peek_header
from jsr.format.sniff import NLC_MAGIC
from jsr.nlc.header import IMAGE_SUFFIX, Header, open_archive

_FILE_TYPES = {
    "png": "png",
    "tif": "tiff",
    "tiff": "tiff",
    "pgm": "pnm",
    "ppm": "pnm",
    "pnm": "pnm",
}
_LOSSY_SUFFIX = re.compile(r"\.(jpe?g|webp|gif|bmp|heic|avif|jxl|jp2)\Z", re.IGNORECASE)

NAMING = Naming(
    NLC_MAGIC,
    ".nlc",
    IMAGE_SUFFIX,
    lambda header: Header.parse(header).suffix,
    supplies_suffix=True,
)


@dataclass(frozen=True)
class NlcPack(Conversion):
    tau: int

    wanted = IMAGE_SUFFIX
    packs = True
    keeps_smaller_source = True
    naming = NAMING

    def _product(self, archive: bytes, dropped: list[str]) -> Product:
        warnings = [f"metadata is not kept: {', '.join(dropped)}"] if dropped else []
        report = {**nlc.info(archive), "dropped": dropped}
        return Product(archive, report, warnings, loses_data=bool(self.tau or dropped))

    def run(self, job: Job) -> Product:
        from jsr.nlc import codec, files

        picture = files.read_picture(job.data)
        suffix = NAMING.suffix_of(job.source_name)
        archive = codec.pack(picture, self.tau, suffix, job.source.sha256())
        return self._product(archive, picture.dropped)

    def memory(self, start: bytes, size: int) -> int:
        if start[12:16] == b"IHDR":
            return 48 * int.from_bytes(start[16:20]) * int.from_bytes(start[20:24])
        return 40 * size

    def match(self, job: Job, existing: Content, *, decode: bool) -> Product | None:
        from jsr.nlc import files

        try:
            header, _ = open_archive(existing.data)
            if (header.source_digest, header.tau) != (job.source.sha256(), self.tau):
                return None
            if decode:
                nlc.unpack(existing.data)
        except JsrError:
            return None
        # Before --rm, which is when `decode` is set, it matters what the archive lacks.
        dropped = files.read_picture(job.data).dropped if decode else []
        return self._product(existing.data, dropped)

    def check_output(self, output: Content) -> None:
        open_archive(output.data)


@dataclass(frozen=True)
class NlcUnpack(Conversion):
    soft: bool = False

    wanted = re.compile(r"\.nlc\Z", re.IGNORECASE)
    packs = False
    naming = NAMING

    def run(self, job: Job) -> Product:
        from jsr.nlc import codec, files

        if _LOSSY_SUFFIX.search(job.output_name):
            raise OutputError("the output must be a .png, .tif, .pgm or .ppm")
        info = nlc.info(job.data)
        picture = codec.unpack(job.data, self.soft, job.threads, job.progress)
        suffix = NAMING.suffix_of(job.output_name)
        # A source with a misleading suffix comes back as the kind of file that it was.
        chosen = suffix and suffix != info["suffix"]
        file_type = _FILE_TYPES[suffix[1:].lower()] if chosen else picture.file_type
        data, lost = files.write_picture(picture, file_type)
        report = {**info, "soft": self.soft, "bound": info["tau"] * (2 if self.soft else 1)}
        warnings = [f"this kind of file cannot hold {', '.join(lost)}"] if lost else []
        return Product(data, report, warnings, loses_data=bool(lost or (self.soft and info["tau"])))

    def memory(self, start: bytes, size: int) -> int:
        return Header.parse(peek_header(NLC_MAGIC, start)).work

    def match(self, job: Job, existing: Content, *, decode: bool) -> Product | None:
        product = self.run(job)
        return product if product.data == existing.data else None

    def check_output(self, output: Content) -> None:
        from jsr.nlc import files

        files.read_picture(output.data)
