"""The targets of `fuzz.py` for .nlc format 2 and the image files that it is made from."""

import contextlib

import numpy as np
from forgery import resealed, with_section
from golden_nlc2 import FOLDER
from round_trips import packed, restored

import jsr
from jsr import _core
from jsr.format import general
from jsr.nlc.files import dicom  # noqa: F401 - imported here to be instrumented

_LARGEST_SEED = 6000


def _small_archives():
    archives = (path.read_bytes() for path in sorted(FOLDER.glob("*.nlc")))
    return [archive for archive in archives if len(archive) < _LARGEST_SEED]


def nlc_archives_seeds():
    """With their contents uncompressed, so that mutations reach its fields."""
    return [
        with_section(archive, 1, lambda section: b"\0" + general.decompress(section, 10**6))
        for archive in _small_archives()
    ]


def nlc_archives_target(data):
    """Only jsr's own errors may come out."""
    with contextlib.suppress(jsr.JsrError):
        restored(resealed(data))


def nlc_images_seeds():
    from test_nlc_files import GREY, tiff

    tiles = {"tile": (16, 16), "photometric": "minisblack"}
    tiffs = [tiff(GREY, compression=name, **tiles) for name in ("lzw", "jpeg", "png", "lerc")]
    return [*map(restored, _small_archives()), *tiffs]


def nlc_images_target(data):
    """A file that is packed has to come back, and to hold the same samples then."""
    try:
        archive, _ = packed(data, len(data) % 2)
    except (jsr.InputError, jsr.LimitError):
        return
    again, _ = packed(restored(archive), 0)
    assert (
        jsr.nlc.unpack(again, threads=1).tobytes() == jsr.nlc.unpack(archive, threads=1).tobytes()
    )


def nlc_grids_seeds():
    rng = np.random.default_rng(0)
    return [bytes([method]) + rng.bytes(300) for method in range(3) for _ in range(8)]


def nlc_grids_target(data):
    """Any bytes decode to something, and what they decode to survives another round."""
    numbers, stream = list(data.ljust(16, b"\0")[:16]), data[16:]
    method, count = numbers[0] % 3, numbers[1] % 4 + 1
    setting = (0, numbers[2] % 2, count if numbers[2] % 2 else 1)[method]
    depth = 28 if method == 1 or setting == 1 else 16
    bounds = sorted(
        int.from_bytes(numbers[at : at + 4]) >> 32 - depth + numbers[3] % depth for at in (4, 8)
    )
    planes = [(*bounds, index % 2, min(index, 1), min(index, 2)) for index in range(count)]
    shape = count, numbers[12] % 6 + 1, numbers[13] % 40 + 1
    samples, residuals = np.empty(shape, np.int32), np.empty(shape, np.int8)
    skipped = np.resize(np.frombuffer(data + b"\0", np.uint8) // 224, shape) if method < 2 else None
    tau = numbers[14] << numbers[15] % 9
    _core.grid_decode(method, setting, tau, planes, samples, residuals, skipped, stream)
    samples, again = samples.clip(*bounds), np.empty_like(samples)
    stream = _core.grid_encode(method, setting, 0, planes, samples, residuals, skipped)
    _core.grid_decode(method, setting, 0, planes, again, residuals, skipped, stream)
    assert (again == samples).all()
