"""What the golden archives were made from. `golden_files.py add` packs those that are missing."""

import io

import numpy as np
from jpeg_kinds import INTACT, OTHERS, STORED, modelled_kind, noise, with_thumbnail
from pictures import encoded, photo, photo_jpeg
from PIL import Image

LEVELS = ("fast", "normal", "best")


def ridges(width, height, period, slope):
    """Slopes that rise and fall across the picture: a sign in every block, at little cost."""
    return np.tile(slope * np.abs(np.arange(width) % (2 * period) - period), (height, 1))


def steady_state_jpeg():
    """Two unequal stripes. In each, the first plane has over 16,383 signs in one band, which
    takes the mixers to their last rate, and then some real detail."""
    canvas = np.repeat(ridges(1664, 1680, 64, 3)[..., None] + 30, 3, axis=2).astype(np.uint8)
    for seed, top in enumerate((704, 1552)):
        canvas[top : top + 128, 100:420] = photo(320, 128, seed)
    return encoded(canvas, "JPEG", quality=75)


def wavefront_cases():
    """Packed as if they were large, so that they take the second generation and stay quick."""
    for level in LEVELS:
        yield f"wave-{level}-420", photo_jpeg(128, 150, quality=40), level
        yield f"wave-{level}-422", photo_jpeg(121, 64, quality=100, subsampling=1), level
        yield f"wave-{level}-cmyk", photo_jpeg(64, 64, mode="CMYK"), level
    yield "wave-wide", photo_jpeg(264, 136, mode="L", quality=30), "normal"
    # Two unequal stripes, each with a second rANS chunk and tables that have begun to forget.
    yield "wave-fast-steady-state", steady_state_jpeg(), "fast"
    # Over 8,192 uses take the mixture's correctors to their last rate.
    canvas = (ridges(736, 736, 64, 3) + 30).astype(np.uint8)
    canvas[-24:, :160] = photo(160, 24)[..., 0]
    yield "wave-best-steady-state", encoded(canvas, "JPEG"), "best"
    # The thumbnail is too narrow for them.
    yield "wave-thumbnail", with_thumbnail(photo_jpeg(128, 128), photo_jpeg()), "fast"


def resaved_cases():
    for name, subsampling in (("420", 2), ("444", 0)):
        first = photo_jpeg(243, 185, quality=70, subsampling=subsampling)
        pixels = np.asarray(Image.open(io.BytesIO(first)))
        again = encoded(pixels, "JPEG", quality=95, subsampling=subsampling)
        yield f"resaved-{name}", again, {"level": "fast"}


def jpeg_cases():
    for index, kind in enumerate([*INTACT, *OTHERS]):
        yield f"kind-{kind}", modelled_kind(kind), {"level": LEVELS[index % 3]}
    for reason, make in STORED.items():
        yield f"stored-{reason.lower().replace(' ', '-')}", make(), {}
    for level in LEVELS:
        for quality, subsampling in ((30, 2), (85, 1), (100, 0)):
            data = photo_jpeg(128, 96, quality=quality, subsampling=subsampling)
            yield f"{level}-quality-{quality}", data, {"level": level}
        yield f"{level}-steady-state", steady_state_jpeg(), {"level": level}
    for level in ("normal", "best"):
        yield f"{level}-rdsr", photo_jpeg(48, 32), {"level": level, "retriever": "rdsr"}
    yield "rdsr-tiles", photo_jpeg(80, 72, mode="L"), {"retriever": "rdsr"}
    canvas = np.full((2048, 2048), 90, np.uint8)
    canvas[960:1088, :256] = photo(256, 128)[..., 0]
    yield "stripes", encoded(canvas, "JPEG"), {"level": "normal"}
    yield from resaved_cases()
    yield "metadata-brotli", photo_jpeg() + b"<rdf:li>a tag</rdf:li>" * 4000, {}
    yield "metadata-pieces", photo_jpeg() + bytes(93_000) + noise(12_000) + bytes(200_000), {}


def large_pictures():
    # The coder's learning rate falls until 1,497,500 samples of a channel have gone by.
    canvas = np.full((1283, 1201), 90, np.uint8)
    for seed, top in enumerate((0, 600, 1251)):
        canvas[top : top + 32, 300:700] = photo(400, 32, seed)[..., 0]
    yield "steady-state", encoded(canvas, "PNG"), 2
    # Row 1 of this width shows the last digit of the rate's numerator: 193 + 2500 divides 1500001.
    yield "rate-boundary", encoded(photo(193, 12)[..., 0], "PNG"), 1
    # Wider than a tile of the soft decoder.
    yield "wide-colour", encoded(photo(601, 59), "PNG"), 4
    deep = photo(150, 110).astype(np.uint16) @ np.array([170, 60, 21], np.uint16)
    deep[40:70, 50:90] = 0
    yield "deep-masked", encoded(deep, "PNG"), 300


def nlc_cases():
    """Each picture is also kept lossless, which gives the tests its samples."""
    from test_nlc_files import FILES

    small = ((name.lower().replace(".", "-"), data, 3) for name, (data, _) in FILES.items())
    for name, data, lossy_tau in (*small, *large_pictures()):
        for tau in (0, lossy_tau):
            yield f"{name}-tau-{tau}.nlc", data, tau
