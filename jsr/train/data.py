"""A pool of quantised pictures made from any folder of images, and random crops of it."""

import hashlib
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jpeglib
import numpy as np
from PIL import Image

from jsr.support.plane import BANDS, Plane
from jsr.train.screenshots import render_scan, render_screenshot

Picture = list[Plane]

_JPEG_SUFFIXES = {".jpg", ".jpeg"}
_LOSSLESS_SUFFIXES = {".png", ".webp", ".tif", ".tiff", ".ppm", ".pgm", ".bmp"}
#: How often each kind of picture is drawn.
_SHARES = {"original": 0.44, "encoded": 0.44, "resized": 0.09, "rendered": 0.03}
_VALIDATION_EVERY = 14
_ENCODINGS_PER_IMAGE = 8


def is_jpeg(path: Path) -> bool:
    return path.suffix.lower() in _JPEG_SUFFIXES


def find_images(folder: Path) -> list[tuple[Path, bool]]:
    """Every image under `folder`, and whether it is held out for validation."""
    suffixes = _LOSSLESS_SUFFIXES | _JPEG_SUFFIXES
    paths = sorted(path for path in folder.rglob("*") if path.suffix.lower() in suffixes)
    images = [(path, index % _VALIDATION_EVERY == 1) for index, path in enumerate(paths)]
    if len({held_out for _, held_out in images}) < 2:
        raise ValueError(f"{folder} has too few images to train and validate on")
    return images


def fingerprint(folder: Path) -> str:
    """Changes with the content of any image under `folder`, or with their order."""
    digests = (hashlib.sha256(path.read_bytes()).digest() for path, _ in find_images(folder))
    return hashlib.sha256(b"".join(digests)).hexdigest()[:12]


def _read_jpeg(path: Path) -> Picture:
    jpeg = jpeglib.read_dct(str(path))
    components = [blocks for blocks in (jpeg.Y, jpeg.Cb, jpeg.Cr) if blocks is not None]
    return [
        Plane(
            blocks.reshape(*blocks.shape[:2], BANDS).astype(np.int16),
            np.clip(jpeg.qt[table], 1, 255).astype(np.int16).ravel(),
        )
        for blocks, table in zip(components, jpeg.quant_tbl_no, strict=False)
    ]


def _encode(image: Image.Image, rng: np.random.Generator, tables: list[Any]) -> Picture:
    """Saves with a random quality, or a real camera's tables, and random subsampling."""
    options: dict[str, Any] = {"subsampling": int(rng.choice([0, 1, 2], p=[0.2, 0.15, 0.65]))}
    draw = rng.random()
    if draw < 0.12 and tables:
        options["qtables"] = tables[rng.integers(len(tables))]
    else:
        options["quality"] = int(rng.integers(15, 101) if draw < 0.5 else rng.integers(65, 93))
    # A shift moves the block grid, which makes new blocks of the same pixels.
    left, top = (int(rng.integers(min(8, side))) for side in image.size)
    with tempfile.NamedTemporaryFile(suffix=".jpg") as file:
        image.crop((left, top, *image.size)).save(file.name, **options)
        return _read_jpeg(Path(file.name))


def _resize(image: Image.Image, scale: float) -> Image.Image:
    width, height = (max(1, round(side * scale)) for side in image.size)
    return image.resize((width, height), Image.Resampling.LANCZOS)


def _make_pictures(folder: Path) -> Iterator[tuple[str, bool, Picture]]:
    rng = np.random.default_rng(0)
    images = find_images(folder)
    tables = []
    for path, held_out in images:
        if is_jpeg(path):
            picture = _read_jpeg(path)
            tables.append([plane.steps.tolist() for plane in picture[:2]])
            yield "original", held_out, picture
    for path, held_out in images:
        image = Image.open(path).convert("RGB")
        if is_jpeg(path):
            for scale in (rng.uniform(0.25, 0.45), rng.uniform(0.45, 0.7)):
                yield "resized", held_out, _encode(_resize(image, scale), rng, tables)
        else:
            for _ in range(_ENCODINGS_PER_IMAGE):
                yield "encoded", held_out, _encode(image, rng, tables)
    for seed in range(len(images) // 2):
        render = render_scan if seed % 3 == 0 else render_screenshot
        yield "rendered", False, _encode(render(seed), rng, tables)


def _build_cache(folder: Path, cache: Path) -> None:
    index, offset = [], 0
    cache.parent.mkdir(parents=True, exist_ok=True)
    with cache.with_suffix(".blocks").open("wb") as blocks:
        for kind, held_out, picture in _make_pictures(folder):
            planes = []
            for plane in picture:
                blocks.write(plane.coefficients.tobytes())
                planes.append((offset, plane.coefficients.shape, plane.steps.tolist()))
                offset += plane.coefficients.size
            index.append((kind, held_out, planes))
    cache.write_text(json.dumps(index))


def _augment(plane: Plane, flips: np.ndarray) -> Plane:
    """Mirroring, negation and transposition are all exact in the DCT domain."""
    blocks = plane.coefficients.reshape(*plane.coefficients.shape[:2], 8, 8)
    steps = plane.steps.reshape(8, 8)
    alternate = np.array([1, -1] * 4, np.int16)
    signs = np.full((8, 8), -1 if flips[0] else 1, np.int16)
    if flips[1]:
        blocks, signs = blocks[::-1], signs * alternate[:, None]
    if flips[2]:
        blocks, signs = blocks[:, ::-1], signs * alternate
    blocks = blocks * signs
    if flips[3]:
        blocks, steps = blocks.transpose(1, 0, 3, 2), steps.T
    coefficients = np.ascontiguousarray(blocks).reshape(*blocks.shape[:2], BANDS)
    return Plane(coefficients, steps.flatten())


class Pool:
    """The training or validation pictures of a folder, cached under `work`."""

    def __init__(self, folder: Path, work: Path, *, validation: bool) -> None:
        cache = work / f"pool-{fingerprint(folder)}.json"
        if not cache.exists():
            _build_cache(folder, cache)
        blocks = np.asarray(np.memmap(cache.with_suffix(".blocks"), np.int16, "r"))
        entries = [entry for entry in json.loads(cache.read_text()) if entry[1] == validation]
        self.pictures = [
            [
                Plane(
                    blocks[start : start + np.prod(shape)].reshape(shape), np.array(steps, np.int16)
                )
                for start, shape, steps in planes
            ]
            for _, _, planes in entries
        ]
        kinds = np.array([entry[0] for entry in entries])
        # The square root keeps a few large pictures from crowding out many small ones.
        weights = np.sqrt([picture[0].coefficients.size for picture in self.pictures])
        for kind in set(kinds):
            weights[kinds == kind] *= _SHARES[kind] / weights[kinds == kind].sum()
        self._cumulative = np.cumsum(weights / weights.sum())

    def crop(self, rng: np.random.Generator, side: int, *, negate: bool = True) -> Picture:
        """All planes over one square of at most `side` luma blocks, randomly mirrored."""
        picture = self.pictures[np.searchsorted(self._cumulative[:-1], rng.random())]
        sizes = np.array([plane.coefficients.shape[:2] for plane in picture])
        ratios = np.maximum(np.round(sizes[0] / sizes), 1).astype(int)
        unit = ratios.max(axis=0)
        units = np.maximum((sizes * ratios // unit).min(axis=0), 1)
        extent = np.minimum(np.maximum(side // unit, 1), units)
        start = rng.integers(units - extent + 1)
        flips = rng.random(4) < [0.5 * negate, 0.5, 0.5, 0.15]
        planes = []
        for plane, ratio in zip(picture, ratios, strict=True):
            (top, left), (bottom, right) = start * unit // ratio, (start + extent) * unit // ratio
            part = Plane(plane.coefficients[top:bottom, left:right], plane.steps)
            planes.append(_augment(part, flips))
        return planes

    def patch(self, rng: np.random.Generator, side: int) -> Plane:
        """Exactly `side` x `side` blocks of one plane, mostly luma, with some signs in it."""
        for _ in range(1000):
            chroma = rng.random() < 0.15
            picture = self.crop(rng, 2 * side if chroma else side)
            plane = picture[-int(rng.integers(1, 3)) % len(picture) if chroma else 0]
            patch = Plane(np.ascontiguousarray(plane.coefficients[:side, :side]), plane.steps)
            if patch.coefficients.shape[:2] == (side, side) and patch.sign_count() >= side * side:
                return patch
        raise ValueError(f"the images are too small or flat for patches of {8 * side} pixels")
