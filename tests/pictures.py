"""Generated images that look enough like photos for the models to work on them."""

import io
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFilter


def photo(width=96, height=64, seed=0):
    """Overlapping soft-edged shapes with shading and grain, as an RGB array."""
    rng = np.random.default_rng(seed)
    image = Image.new("RGB", (width, height), (90, 120, 150))
    draw = ImageDraw.Draw(image)
    for _ in range(8 + width * height // 600):
        x, y, radius = rng.integers(width), rng.integers(height), rng.integers(3, 30)
        colour = tuple(int(value) for value in rng.integers(40, 170) + rng.integers(0, 50, 3))
        draw.ellipse((x - radius, y - radius * rng.random(), x + radius, y + radius), colour)
    shading = Image.fromarray(rng.integers(0, 40, (height // 12 + 2, width // 12 + 2), np.uint8))
    values = np.asarray(image.filter(ImageFilter.GaussianBlur(0.8)), np.float32)
    values += np.asarray(shading.resize((width, height), Image.Resampling.BICUBIC))[..., None]
    values += rng.normal(-15, 1.5, (height, width, 1))
    return values.round().clip(0, 255).astype(np.uint8)


def encoded(array, file_type, mode=None, **options):
    image, file = Image.fromarray(array), io.BytesIO()
    (image.convert(mode) if mode else image).save(file, file_type, **options)
    return file.getvalue()


def photo_jpeg(width=96, height=64, seed=0, mode=None, **options):
    return encoded(photo(width, height, seed), "JPEG", mode, **{"quality": 85, **options})


def arithmetic_jpeg(progressive=False):
    import jpeglib  # It has no wheel for aarch64, where other tests must run.

    flags = ["+ARITH_CODE", "+PROGRESSIVE_MODE" if progressive else "-PROGRESSIVE_MODE"]
    with tempfile.TemporaryDirectory() as folder, jpeglib.version("9e"):
        path = Path(folder, "a.jpg")
        jpeglib.from_spatial(photo()).write_spatial(str(path), qt=85, flags=flags)
        return path.read_bytes()
