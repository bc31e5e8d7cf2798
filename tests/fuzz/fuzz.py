"""`fuzz.py TARGET FOLDER [libFuzzer flags]`: fuzzes one target from generated seeds.

`make fuzz` builds the core with AddressSanitizer and UBSan, and runs this for each target.
"""

import contextlib
import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["jsr"]):
    import nlc_targets

    import jsr
    from jsr import _core
    from jsr.coding import stripes
    from jsr.coding.catalogue import LEVELS, MODELS
    from jsr.coding.gen1 import coder  # noqa: F401 - imported here to be instrumented
    from jsr.coding.gen2 import coder as wavefront  # noqa: F401 - likewise
    from jsr.coding.policy import choose_models
    from jsr.format import general
    from jsr.format.container import Container, read_container, write_container
    from jsr.format.fields import join_parts
    from jsr.inference.model_files import read_model
    from jsr.jpeg.reader import find_start, read_jpeg
    from jsr.jpeg.writer import JpegWriter
    from jsr.nlc.format1 import codec
    from jsr.nlc.picture import Metadata, Picture
    from jsr.packing import encoder  # noqa: F401 - likewise
    from jsr.packing.dictionary import metadata_dictionary
    from jsr.support.plane import Plane
    from jsr.support.progress import ignore_progress

import numpy as np
from forgery import resealed
from jpeg_kinds import INTACT, OTHERS, STORED, modelled_kind
from pictures import photo

LARGEST_SEED = 6000
STREAM_MODELS = [_core.Gen1Model(read_model(f"{model.name}.weights")) for model in MODELS[1:10]]


def jpeg_seeds():
    files = [*map(modelled_kind, [*INTACT, *OTHERS]), *(make() for make in STORED.values())]
    return [data for data in files if len(data) < LARGEST_SEED]


def jpeg_target(data):
    """Whatever is read must be written back exactly."""
    try:
        parsed = read_jpeg(data, find_start(data), whole=True)
    except (jsr.InputError, jsr.LimitError):
        return
    if parsed.layout:
        assert JpegWriter(parsed.skeleton, parsed.layout).write(parsed.planes, len(data)) == data


def container_seeds():
    """Also with their metadata uncompressed, so that mutations reach its fields."""
    deep = photo(12, 9).astype(np.int16) * 99
    pictures = [Picture(image, Metadata(), "tiff") for image in (photo(12, 9), deep[..., 0])]
    seeds = [codec.pack(picture, tau) for picture in pictures for tau in (0, 3)]
    for data in jpeg_seeds():
        seeds.append(jsr.pack(data, level="fast"))
        container = read_container(seeds[-1][:4], seeds[-1])
        header, metadata, *streams = container.sections
        plain = b"\0" + general.decompress(metadata, 10**6, metadata_dictionary())
        seeds.append(
            write_container(b"\x89JSR", Container(container.digest, [header, plain, *streams]), 0)
        )
    return seeds


def container_target(data):
    """Only jsr's own errors may come out."""
    unpack = jsr.nlc.unpack if data[1:2] == b"N" else jsr.unpack
    with contextlib.suppress(jsr.JsrError):
        unpack(resealed(data), threads=1)


def streams_seeds():
    rng = np.random.default_rng(0)
    return [bytes([which]) + rng.bytes(200) for which in range(4) for _ in range(8)]


def streams_target(data):
    """Any bytes decode to something, and what they decode to survives another round."""
    numbers = np.frombuffer(data.ljust(16, b"\0")[:16], np.uint8).tolist()
    stream, sides = (
        data[16:],
        [(n % 4 + 1, n // 4 % 4 + 1) for n in numbers[2 : 3 + numbers[1] % 4]],
    )
    if numbers[0] % 4 == 3:
        bounds = sorted((257 * numbers[6], 257 * numbers[7]))
        channels = [
            (numbers[8] << numbers[9] % 9, *bounds, n > 200) for n in numbers[10 : 10 + len(sides)]
        ]
        samples = np.empty((len(channels), 3 * sides[0][0], 5 * sides[0][1]), np.uint16)
        _core.nlc_decode(samples, channels, np.empty(samples.shape, np.int8), stream)
        assert bounds[0] <= samples.min() and samples.max() <= bounds[1]
        lossless, again = [(0, *channel[1:]) for channel in channels], np.empty_like(samples)
        _core.nlc_decode(again, lossless, None, _core.nlc_encode(samples.copy(), lossless, None))
        assert (again == samples).all()
        return
    steps = np.resize(np.maximum(numbers[6:], 1), 64).astype(np.int16)
    logits = [np.resize(np.frombuffer(data + b"\0", np.int8), (*side, 64)) for side in sides]
    first, second = ([(np.zeros(x.shape, np.int16), steps, x) for x in logits] for _ in range(2))
    models = STREAM_MODELS[numbers[0] % 4 :: 3]
    for index, model in enumerate(models):
        model.decode(first, stream[index:])
    for model in models:
        model.decode(second, model.encode(first))
    assert all((a[0] == b[0]).all() for a, b in zip(first, second, strict=True))


def wavefront_seeds():
    rng = np.random.default_rng(0)
    return [bytes([level]) + rng.bytes(15) + b"\4\0\0\0" + rng.bytes(600) for level in range(12)]


def wavefront_target(data):
    """As `streams_target`, for the second generation."""
    numbers, stream = list(data.ljust(16, b"\0")[:16]), data[16:]
    models = choose_models(LEVELS[numbers[0] % 3], "subband", 10**6, 8)
    sides = [(n % 18 + 1, n // 18 % 4 + 1) for n in numbers[2 : 3 + numbers[1] % 4]]
    steps = np.resize(np.maximum(numbers[6:], 1), 64).astype(np.int16)
    first, second = ([Plane(np.zeros((*s, 64), np.int16), steps) for s in sides] for _ in range(2))
    parts = join_parts([stream, stream[1:]]) if models.retriever else stream
    stripes.decode_stripe(first, (stream, parts, parts), models, ignore_progress)
    stripe = stripes.encode_stripe(first, models, ignore_progress)
    stripes.decode_stripe(second, stripe, models, ignore_progress)
    for a, b in zip(first, second, strict=True):
        assert (a.coefficients == b.coefficients).all()


if __name__ == "__main__":
    name, folder = sys.argv[1], Path(sys.argv[2])
    folder.mkdir(parents=True, exist_ok=True)
    targets = globals() | vars(nlc_targets)
    for index, seed in enumerate(targets[f"{name}_seeds"]()):
        (folder / f"seed-{index}").write_bytes(seed)
    atheris.Setup(
        [sys.argv[0], *sys.argv[2:], f"-max_len={LARGEST_SEED}"], targets[f"{name}_target"]
    )
    atheris.Fuzz()
