"""The golden archives: checking them, and adding new ones.

    python tests/golden_files.py check    decodes them all, and prints how many
    python tests/golden_files.py add      writes the missing ones, and never changes one

`check` needs only jsr itself, so that it runs under qemu and in bare environments.
"""

import hashlib
import json
import sys
from pathlib import Path

import jsr
from jsr.coding.catalogue import LEVELS, choose_models
from jsr.format.container import read_container

FOLDER = Path(__file__).parent / "golden"
MANIFEST = FOLDER / "manifest.json"


def manifest():
    """By file name: the SHA-256 of the archive, of its original, and of a .nlc's samples."""
    return json.loads(MANIFEST.read_text())


def sha256(data):
    return hashlib.sha256(data).hexdigest()


def streams(archive):
    # Not the metadata: other versions of zlib and Brotli may compress it differently.
    return read_container(archive[:4], archive).sections[2:]


def check(name, hashes, threads=None):
    """It decodes to its original; and while its models are current, that packs to its streams."""
    archive = (FOLDER / name).read_bytes()
    assert sha256(archive) == hashes["archive"], name
    if name.endswith(".nlc"):
        samples = jsr.nlc.unpack(archive)
        assert sha256(samples.tobytes()) == hashes["samples"], name
        if jsr.nlc.info(archive)["tau"] == 0:
            assert streams(jsr.nlc.pack(samples, 0)) == streams(archive), name
        return
    original, info = jsr.unpack(archive, threads=threads), jsr.info(archive)
    assert sha256(original) == hashes["original"], name
    options = {"level": info["level"], "retriever": info["retriever"] or "subband"}
    if info["models"] == [model for model in choose_models(**options) if model]:
        assert streams(jsr.pack(original, threads=threads, **options)) == streams(archive), name


def jpeg_cases():
    import numpy as np
    from jpeg_kinds import INTACT, OTHERS, STORED, modelled_kind, noise
    from pictures import encoded, photo, photo_jpeg

    for index, kind in enumerate([*INTACT, *OTHERS]):
        yield f"kind-{kind}", modelled_kind(kind), {"level": LEVELS[index % 3]}
    for reason, make in STORED.items():
        yield f"stored-{reason.lower().replace(' ', '-')}", make(), {}
    for level in LEVELS:
        for quality, subsampling in ((30, 2), (85, 1), (100, 0)):
            data = photo_jpeg(128, 96, quality=quality, subsampling=subsampling)
            yield f"{level}-quality-{quality}", data, {"level": level}
    for level in ("normal", "best"):
        yield f"{level}-rdsr", photo_jpeg(48, 32), {"level": level, "retriever": "rdsr"}
    canvas = np.full((2048, 2048), 90, np.uint8)
    canvas[960:1088, :256] = photo(256, 128)[..., 0]
    yield "stripes", encoded(canvas, "JPEG"), {"level": "normal"}
    yield "metadata-brotli", photo_jpeg() + b"<rdf:li>a tag</rdf:li>" * 4000, {}
    yield "metadata-pieces", photo_jpeg() + bytes(93_000) + noise(12_000) + bytes(200_000), {}


def nlc_cases():
    from test_nlc_files import FILES

    for name, (data, _) in FILES.items():
        for tau in (0, 3):
            yield f"{name.lower().replace('.', '-')}-tau-{tau}.nlc", data, tau


def add():
    from jsr.nlc import codec, files

    entries = manifest() if MANIFEST.exists() else {}

    def write(name, archive, original, **more):
        with (FOLDER / name).open("xb") as file:
            file.write(archive)
        entries[name] = {"archive": sha256(archive), "original": sha256(original), **more}

    for name, data, options in jpeg_cases():
        if f"{name}.jsr" not in entries:
            write(f"{name}.jsr", jsr.pack(data, **options), data)
    for name, data, tau in nlc_cases():
        if name not in entries:
            archive = codec.pack(files.read_picture(data), tau, "", hashlib.sha256(data).digest())
            write(name, archive, data, samples=sha256(jsr.nlc.unpack(archive).tobytes()))
    MANIFEST.write_text(json.dumps(entries, indent=1, sort_keys=True) + "\n")


if __name__ == "__main__":
    if sys.argv[1] == "add":
        add()
    for entry in manifest().items():
        check(*entry)
    print(f"{len(manifest())} golden files, AVX2 {jsr._core.uses_avx2()}")
