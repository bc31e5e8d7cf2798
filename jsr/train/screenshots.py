"""Rendered screenshots and scanned pages, which photo collections have and corpora lack."""

import pydoc_data.topics
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFilter, ImageFont


def _font(rng: np.random.Generator, size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    installed = sorted(Path("/usr/share/fonts").rglob("*.ttf"))
    if not installed:
        return ImageFont.load_default(size)
    return ImageFont.truetype(installed[rng.integers(len(installed))], size)


def _colour(rng: np.random.Generator, low: int, high: int) -> tuple[int, ...]:
    channels = rng.integers(low, high, 3) if rng.random() < 0.5 else [rng.integers(low, high)] * 3
    return tuple(int(channel) for channel in channels)


def _text_panel(rng: np.random.Generator, size: tuple[int, int], scanned: bool) -> Image.Image:
    paper, ink = _colour(rng, 225, 256), _colour(rng, 0, 90)
    if not scanned and rng.random() < 0.3:
        paper, ink = ink, paper
    panel = Image.new("RGB", size, paper)
    draw = ImageDraw.Draw(panel)
    height = int(rng.integers(18 if scanned else 10, 36))
    font = _font(rng, height)
    lines = "\n".join(pydoc_data.topics.topics.values()).splitlines()
    first = int(rng.integers(len(lines) - size[1]))
    for index, top in enumerate(range(6, size[1], int(height * 1.35))):
        colour = _colour(rng, 0, 256) if not scanned and rng.random() < 0.15 else ink
        draw.text((10, top), lines[first + index], colour, font)
    return panel


def render_screenshot(seed: int, size: tuple[int, int] = (768, 512)) -> Image.Image:
    """Overlapping windows of text with title bars and buttons."""
    rng = np.random.default_rng(seed)
    screen = _text_panel(rng, size, scanned=False)
    draw = ImageDraw.Draw(screen)
    for _ in range(rng.integers(1, 6)):
        left, top = (int(rng.integers(side * 3 // 4)) for side in size)
        width, height = (int(rng.integers(side // 6, side * 2 // 3)) for side in size)
        screen.paste(_text_panel(rng, (width, height), scanned=False), (left, top))
        draw.rectangle((left, top, left + width, top + height), outline=_colour(rng, 0, 200))
        draw.rectangle((left, top - 22, left + width, top), _colour(rng, 40, 230))
        for x in range(left + 6, left + 60, 20):
            draw.ellipse((x, top - 17, x + 12, top - 5), _colour(rng, 0, 256))
    return screen


def render_scan(seed: int, size: tuple[int, int] = (768, 512)) -> Image.Image:
    """A page of text: a little skewed, blurred and noisy."""
    rng = np.random.default_rng(seed)
    page = _text_panel(rng, size, scanned=True)
    page = page.rotate(rng.uniform(-1.5, 1.5), Image.Resampling.BICUBIC, fillcolor="white")
    page = page.filter(ImageFilter.GaussianBlur(rng.uniform(0.3, 1.2)))
    noise = rng.normal(0, rng.uniform(0.5, 5), (size[1], size[0], 1))
    return Image.fromarray(np.clip(np.asarray(page) + noise, 0, 255).astype(np.uint8))
