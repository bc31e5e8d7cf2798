"""The golden archives: checking them, and adding new ones.

    python tests/golden_files.py check [WORD]    checks all, or those without WORD in their names
    python tests/golden_files.py add             writes the missing ones, and never changes one

`check` needs only jsr itself, so that it runs under qemu and in bare environments.
"""

import hashlib
import json
import sys
from pathlib import Path
from unittest import mock

import golden_nlc2
import numpy as np

import jsr
from jsr import _core
from jsr.coding import stripes
from jsr.coding.policy import choose_models
from jsr.format.container import read_container
from jsr.nlc import sketch
from jsr.nlc.format1.header import open_archive as open_nlc
from jsr.packing import decoder, encoder
from jsr.packing.header import open_archive
from jsr.support.progress import ignore_progress

FOLDER = Path(__file__).parent / "golden"
MANIFEST = FOLDER / "manifest.json"


def manifest():
    """By file name, the SHA-256 of the archive, its original, and a .nlc's samples and sketch."""
    return json.loads(MANIFEST.read_text())


def sha256(data):
    return hashlib.sha256(data).hexdigest()


def streams(archive):
    # Not the metadata: other versions of zlib and Brotli may compress it differently.
    return read_container(archive[:4], archive).sections[2:]


def check_jsr(archive, hashes, threads):
    """It decodes to its original, and the models that it names code that to the same streams."""
    decode, recoded = stripes.decode_planes, []

    def decode_and_encode(planes, mcu_rows, parts, models, *options):
        decode(planes, mcu_rows, parts, models, *options)
        cut = stripes.cut(planes, mcu_rows, len(parts), models)
        for part, stripe in zip(parts, cut, strict=True):
            # How the first JPEG is found is the encoder's choice, so only its decoding is pinned.
            assert models.layer or stripes.encode_stripe(stripe, models, ignore_progress) == part
        recoded.append(models)

    with mock.patch.object(decoder, "decode_planes", decode_and_encode):
        assert sha256(jsr.unpack(archive, threads=threads)) == hashes["original"]
    assert set(recoded) == set(open_archive(archive)[0].models)


def planes_of(samples):
    """As the core takes them."""
    offset = 32768 * (samples.dtype == np.int16)
    return (np.atleast_3d(samples).transpose(2, 0, 1).astype(int) + offset).astype("u2", order="C")


def sketch_of(archive):
    header, container = open_nlc(archive)
    count = len(header.lossy_channels)
    return sketch.decode(container.sections[3], count, header.height, header.width)


def check_nlc(archive, hashes, lossless_twin):
    """It decodes to its samples and sketch, and its twin's samples code to the same streams."""
    samples = jsr.nlc.unpack(archive)
    assert sha256(samples.tobytes()) == hashes["samples"]
    header, _ = open_nlc(archive)
    original, decoded = planes_of(jsr.nlc.unpack(lossless_twin)), planes_of(samples)
    channels = [(0 if alpha else header.tau, *ends, alpha) for alpha, *ends in header.channels]
    assert _core.nlc_encode(original.copy(), channels, None) == streams(archive)[0]
    if header.lossy_channels:
        assert sha256(sketch_of(archive).tobytes()) == hashes["sketch"]
        levels = [
            sketch.measure(original[i], decoded[i], header.tau) for i in header.lossy_channels
        ]
        assert sketch.encode(np.stack(levels)) == streams(archive)[1]


def check(name, hashes, threads=None):
    archive = (FOLDER / name).read_bytes()
    try:
        assert sha256(archive) == hashes["archive"]
        if name.endswith(".jsr"):
            check_jsr(archive, hashes, threads)
        else:
            twin = FOLDER / f"{name.rpartition('-')[0]}-0.nlc"
            check_nlc(archive, hashes, twin.read_bytes())
    except Exception as error:
        error.add_note(f"in the golden file {name}")
        raise


def without(names, *words):
    return [name for name in names if not any(word in name for word in words)]


def as_if_large(level, retriever, _blocks, side, _drawn):
    return choose_models(level, retriever, 10**6, side)


def add():
    from golden_cases import jpeg_cases, nlc_cases, wavefront_cases

    from jsr.nlc import files
    from jsr.nlc.format1 import codec

    entries = manifest()

    def write(name, archive, original, **more):
        with (FOLDER / name).open("xb") as file:
            file.write(archive)
        entries[name] = {"archive": sha256(archive), "original": sha256(original), **more}

    for name, data, options in jpeg_cases():
        if f"{name}.jsr" not in entries:
            write(f"{name}.jsr", jsr.pack(data, **options), data)
    with mock.patch.object(encoder, "choose_models", as_if_large):
        for name, data, level in wavefront_cases():
            if f"{name}.jsr" not in entries:
                write(f"{name}.jsr", jsr.pack(data, level=level), data)
    for name, data, tau in nlc_cases():
        if name not in entries:
            archive = codec.pack(files.read_picture(data), tau, "", hashlib.sha256(data).digest())
            write(name, archive, data, samples=sha256(jsr.nlc.unpack(archive).tobytes()))
            if open_nlc(archive)[0].lossy_channels:
                entries[name]["sketch"] = sha256(sketch_of(archive).tobytes())
    MANIFEST.write_text(json.dumps(entries, indent=1, sort_keys=True) + "\n")


if __name__ == "__main__":
    if sys.argv[1] == "add":
        add()
        golden_nlc2.add()
    chosen = without(manifest(), *sys.argv[2:])
    for name in chosen:
        check(name, manifest()[name])
    for name in without(golden_nlc2.manifest(), *sys.argv[2:]):
        golden_nlc2.check(name)
    print(f"{len(chosen)} golden files on {_core.backend()}")
