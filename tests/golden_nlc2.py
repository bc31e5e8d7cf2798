"""The golden archives of .nlc format 2. `golden_files.py` checks them and adds new ones too."""

import hashlib
import io
import json
from pathlib import Path
from unittest import mock

from round_trips import restored

from jsr import _core
from jsr.nlc.archives import open_archive
from jsr.nlc.files.png_chunks import chunks
from jsr.nlc.format2 import codec
from jsr.support.progress import ignore_progress

FOLDER = Path(__file__).parent / "golden_nlc2"
MANIFEST = FOLDER / "manifest.json"


def manifest():
    return json.loads(MANIFEST.read_text())


def _sha256(pieces):
    return hashlib.sha256(b"".join(pieces)).hexdigest()


def facts(data):
    """Hashes of all that an archive gives, and its coders. Lossless grids are coded again."""
    decode, coders = _core.grid_decode, set()

    def decode_and_encode(method, setting, tau, planes, samples, residuals, skipped, stream):
        decode(method, setting, tau, planes, samples, residuals, skipped, stream)
        coders.add((method, setting, tau > 0, skipped is not None))
        again = planes, samples.copy(), residuals.copy(), skipped
        assert tau or _core.grid_encode(method, setting, tau, *again) == stream

    def note_sketch(grid, levels, *_):
        hints.extend([levels.tobytes(), grid.residuals.tobytes()])
        return grid.samples

    archive, hints = open_archive(io.BytesIO(data)), []
    with (
        mock.patch.object(_core, "grid_decode", decode_and_encode),
        mock.patch.object(codec, "_refine", note_sketch),
    ):
        bands = codec.unpack(archive, True, 1, ignore_progress)
        samples = _sha256(part.tobytes() for *_, part in bands)
    found = {"archive": _sha256([data]), "samples": samples, "hints": _sha256(hints)}
    if archive.header.file_type == "png":  # Another zlib may compress its samples differently.
        found["file"] = _sha256(b"".join(c) for c in chunks(restored(data)) if c[0] != b"IDAT")
    elif archive.header.file_type != "array":
        found["file"] = _sha256([restored(data)])
    return {**found, "coders": sorted(map(list, coders))}


def check(name):
    assert facts((FOLDER / name).read_bytes()) == manifest()[name], name


def add():
    from golden_nlc2_cases import cases

    entries = manifest()
    for name, make in cases().items():
        if f"{name}.nlc" not in entries:
            with (FOLDER / f"{name}.nlc").open("xb") as file:
                file.write(data := make())
            entries[f"{name}.nlc"] = facts(data)
    lines = (f" {json.dumps(name)}: {json.dumps(entries[name])}" for name in sorted(entries))
    MANIFEST.write_text("{\n" + ",\n".join(lines) + "\n}\n")
