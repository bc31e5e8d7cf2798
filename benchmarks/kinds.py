"""Savings against Lepton at each quality and sampling, and on unusual pictures."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
from PIL import Image

import jsr
from benchmarks import peers
from benchmarks.measuring import print_table
from jsr.coding.catalogue import LEVELS
from jsr.train.screenshots import render_scan, render_screenshot

#: Training renders the seeds from 0 up.
_TEST_SEEDS = range(1_000_000, 1_000_008)


def _save(images: list[Image.Image], **options: Any) -> list[bytes]:
    files = [io.BytesIO() for _ in images]
    for image, file in zip(images, files, strict=True):
        image.save(file, "JPEG", **options)
    return [file.getvalue() for file in files]


def _kinds(photos: list[Image.Image]) -> Iterator[tuple[str, list[bytes]]]:
    for quality in (20, 50, 75, 90, 95, 100):
        for sampling in ("4:4:4", "4:2:2", "4:2:0"):
            yield (
                f"Quality {quality}, {sampling}",
                _save(photos, quality=quality, subsampling=sampling),
            )
        yield f"Quality {quality}, grey", _save([p.convert("L") for p in photos], quality=quality)
    yield "Progressive, quality 75", _save(photos, quality=75, progressive=True)
    for first, second in ((60, 85), (70, 92), (75, 95), (85, 100)):
        decoded: list[Image.Image] = [
            Image.open(io.BytesIO(f)) for f in _save(photos, quality=first)
        ]
        # The standard Huffman tables fit combs badly, which would flatter every packer.
        again = _save(decoded, quality=second, optimize=True)
        yield f"Quality {first}, saved again at {second}", again
    for divisor in (5, 12):
        small = [photo.reduce(divisor) for photo in photos]
        yield f"Thumbnails, 1/{divisor} size", _save(small, quality=75)
    for name, render in (("Screenshots", render_screenshot), ("Scanned text", render_scan)):
        images = [render(seed, (1280, 720)) for seed in _TEST_SEEDS]
        for quality in (75, 95):
            yield f"{name}, quality {quality}", _save(images, quality=quality)


def _row(name: str, files: list[bytes]) -> list[str]:
    sizes = [sum(map(len, map(peers.codec("Lepton", "pack"), files)))]
    sizes += [sum(len(jsr.pack(file, level=level)) for file in files) for level in LEVELS]
    return [name, *(f"{1 - size / sum(map(len, files)):.1%}" for size in sizes)]


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, path_type=Path))
@click.option("--every", default=4, help="Use every Nth of the folder's lossless photos.")
def main(folder: Path, every: int) -> None:
    photos = [Image.open(path).convert("RGB") for path in sorted(folder.iterdir())[::every]]
    print_table(["Kind", "Lepton", *LEVELS], (_row(*kind) for kind in _kinds(photos)))


if __name__ == "__main__":
    main()
