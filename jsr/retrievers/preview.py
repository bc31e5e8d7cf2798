"""Draws a photo with true, random and retrieved signs, beside a map of the errors."""

import io
import math

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from jsr.retrievers.base import Logits
from jsr.retrievers.dct import BASIS, blocks_to_image
from jsr.support.plane import Plane

#: Given in place of infinity, which JSON lacks.
_PSNR_OF_EQUALS = 99.0


def _render(planes: list[Plane], negative: list[NDArray[np.bool_]]) -> Image.Image:
    """Three planes are taken for YCbCr; of any other number, the first is drawn in grey."""
    channels = []
    for plane, flips in zip(planes[: 3 if len(planes) == 3 else 1], negative, strict=False):
        values = plane.without_signs().dequantised().astype(np.float32)
        values[..., 1:] *= np.where(flips[..., 1:], -1, 1)
        pixels = np.clip(np.rint(blocks_to_image(values @ BASIS)) + 128, 0, 255)
        channels.append(Image.fromarray(pixels.astype(np.uint8)))
    size = max(channel.width for channel in channels), max(channel.height for channel in channels)
    resized = [channel.resize(size, Image.Resampling.BILINEAR) for channel in channels]
    return Image.merge("YCbCr" if len(resized) == 3 else "L", resized).convert("RGB")


def _psnr(image: Image.Image, truth: Image.Image) -> float:
    error = float(np.mean(np.square(np.asarray(image, np.float32) - np.asarray(truth))))
    return 10 * math.log10(255**2 / error) if error else _PSNR_OF_EQUALS


def _error_map(plane: Plane, logits: Logits, size: tuple[int, int]) -> Image.Image:
    """Each block of the first plane: green if its signs are right, red from half wrong on."""
    values = plane.coefficients[..., 1:]
    counts = np.count_nonzero(values, axis=2)
    wrong = np.count_nonzero((values != 0) & ((values < 0) != (logits[..., 1:] < 0)), axis=2)
    share = np.minimum(2 * wrong / np.maximum(counts, 1), 1)
    colours = np.stack(
        [
            np.interp(share, (0, 0.5, 1), ramp)
            for ramp in ((20, 240, 200), (140, 230, 30), (90, 150, 30))
        ],
        axis=2,
    )
    colours[counts == 0] = 40
    return Image.fromarray(colours.astype(np.uint8)).resize(size, Image.Resampling.NEAREST)


def draw_preview(
    planes: list[Plane], logits: list[Logits], name: str
) -> tuple[bytes, dict[str, float]]:
    """A PNG, and the PSNR of the random and of the retrieved picture against the true one."""
    rng = np.random.default_rng(0)
    truth = _render(planes, [plane.coefficients < 0 for plane in planes])
    random = _render(planes, [rng.integers(2, size=part.shape, dtype=bool) for part in logits])
    retrieved = _render(planes, [part < 0 for part in logits])
    psnr = {"random": _psnr(random, truth), "retrieved": _psnr(retrieved, truth)}
    panels = {
        "True signs": truth,
        f"Random signs: {psnr['random']:.2f} dB": random,
        f"{name}, before correction: {psnr['retrieved']:.2f} dB": retrieved,
        "Wrong signs in each block: green none, red half or more": _error_map(
            planes[0], logits[0], truth.size
        ),
    }
    text = max(truth.width // 36, 12)
    width, height = max(truth.width, 30 * text) + text, truth.height + 2 * text
    sheet = Image.new("RGB", (2 * width + text, 2 * height + text), "white")
    for index, (caption, panel) in enumerate(panels.items()):
        left, top = index % 2 * width + text, index // 2 * height
        ImageDraw.Draw(sheet).text(
            (left, top + text // 2), caption, "black", ImageFont.load_default(text)
        )
        sheet.paste(panel, (left, top + 2 * text))
    file = io.BytesIO()
    sheet.save(file, "PNG", compress_level=3)
    return file.getvalue(), psnr
