"""The near-lossless mode: its sizes, speed and memory, and its soft decoder against the paper's."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import click
import imagecodecs
import numpy as np
import tifffile
from numpy.typing import NDArray
from PIL import Image

from benchmarks import near_lossless_sizes
from benchmarks.measuring import JSR, measure, print_table
from jsr import nlc

Samples = NDArray[Any]
PARTS = ("sizes", "drawn", "speed", "memory", "soft")
TAUS = range(1, 9)
#: On Kodak luma, from Zhang and Wu: the rate of their CALIC coder, and the PSNR after SDNet.
PAPER_RATES = (2.61, 1.98, 1.60, 1.35, 1.19, 1.03, 0.91, 0.82)
PAPER_PSNRS = (50.26, 46.42, 44.19, 42.61, 41.38, 40.29, 39.36, 38.55)
PAPER_GAINS = (0.31, 1.23, 1.87, 2.38, 2.85, 3.12, 3.34, 3.45)


class Point(NamedTuple):
    """One image at one tau. Rates are bits for each pixel."""

    rate: float
    psnr: float
    soft_psnr: float
    peer_rate: float
    peer_psnr: float


def _psnr(original: Samples, decoded: Samples, bound: int) -> float:
    errors = original.astype(np.float64) - decoded
    if np.abs(errors).max() > bound:
        raise click.ClickException(f"an error is above its bound of {bound}")
    return float(
        10 * np.log10(np.iinfo(original.dtype).max ** 2 / max(float(np.mean(errors**2)), 1e-9))
    )


def _point(image: Samples, tau: int) -> Point:
    ours, theirs = nlc.pack(image, tau), imagecodecs.jpegls_encode(image, level=tau)
    pixels = image.shape[0] * image.shape[1]
    return Point(
        8 * len(ours) / pixels,
        _psnr(image, nlc.unpack(ours), tau),
        _psnr(image, nlc.unpack(ours, soft=True), 2 * tau),
        8 * len(theirs) / pixels,
        _psnr(image, imagecodecs.jpegls_decode(theirs), tau),
    )


def _seconds(image: Samples, tau: int) -> NDArray[np.float64]:
    """To pack, to encode with CharLS, to unpack, and to decode with CharLS."""
    marks = [time.process_time()]
    ours = nlc.pack(image, tau, threads=1)
    marks.append(time.process_time())
    theirs = imagecodecs.jpegls_encode(image, level=tau)
    marks.append(time.process_time())
    nlc.unpack(ours, threads=1)
    marks.append(time.process_time())
    imagecodecs.jpegls_decode(theirs)
    return np.diff([*marks, time.process_time()])


def _speed_row(images: list[Samples], tau: int) -> list[object]:
    # Turns are by image, so that a shared host's slow spells fall on both coders alike.
    rounds = [[_seconds(image, tau) for image in images] for _ in range(3)]
    pack, encode, unpack, decode = np.sum(rounds, axis=(0, 1))
    return [tau, f"{pack / encode:.2f}", f"{unpack / decode:.2f}"]


def _other_rows(colour: list[Samples], deep: Path) -> Iterator[list[object]]:
    sets: list[tuple[str, list[Samples], tuple[int, ...]]] = [("Colour photos", colour, (2,))]
    sets += [(path.name, [imagecodecs.imread(path)], (2, 8)) for path in sorted(deep.iterdir())]
    for name, images, taus in sets:
        for tau in taus:
            points = [_point(image, tau) for image in images]
            gains = [point.soft_psnr - point.psnr for point in points]
            yield [name, tau, f"{np.mean(gains):.2f}", f"{min(gains):.2f}"]


def _memory_rows(deep: Path, megabytes: int) -> Iterator[list[object]]:
    """A stack of pages of 2,048 x 2,048, each a real image repeated, with noise of its own."""
    image = np.tile(imagecodecs.imread(deep / "mr-12bit.png"), (2, 2)).astype(np.uint16)
    noise = np.random.default_rng(0).integers(0, 8, image.shape, np.uint16)
    count = max(megabytes * 10**6 // image.nbytes, 1)
    pages = (image + np.roll(noise, 4099 * index) for index in range(count))
    with tempfile.TemporaryDirectory() as folder:
        stack, archive = Path(folder, "stack.tif"), Path(folder, "stack.nlc")
        tifffile.imwrite(stack, pages, shape=(count, *image.shape), dtype=image.dtype)
        size = f"{stack.stat().st_size / 1e6:,.0f}"
        for name, *arguments in (("pack", stack, "--tau", 2), ("unpack", archive, "-f")):
            usage = measure(*JSR, "nlc", name, *arguments)
            cores = usage.cpu_seconds / usage.seconds
            yield [
                name,
                size,
                f"{usage.peak_megabytes:.0f}",
                f"{usage.cpu_seconds:.0f}",
                f"{cores:.1f}",
            ]


def _draw(means: list[Point], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes, (rates, psnrs, soft, peer_rates, peer_psnrs) = figure.subplots(), zip(*means, strict=True)
    axes.plot(rates, soft, "o-", label="jsr, soft")
    axes.plot(PAPER_RATES, PAPER_PSNRS, "s--", label="The paper, soft")
    axes.plot(rates, psnrs, "o-", label="jsr, quick")
    axes.plot(peer_rates, peer_psnrs, "s--", label="JPEG-LS")
    axes.set(xlabel="Bits for each pixel", ylabel="PSNR (dB)", title="Kodak luma, tau from 8 to 1")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)


def _print_soft(colour: list[Samples], luma: list[Samples], deep: Path, chart: Path | None) -> None:
    points = [[_point(image, tau) for image in luma] for tau in TAUS]
    means = [Point(*np.mean(row, axis=0)) for row in points]
    gains = [mean.soft_psnr - mean.psnr for mean in means]
    columns = {
        "JPEG-LS, bpp": [mean.peer_rate for mean in means],
        "The paper's CALIC, bpp": PAPER_RATES,
        "jsr, bpp": [mean.rate for mean in means],
        "jsr quick, dB": [mean.psnr for mean in means],
        "jsr soft, dB": [mean.soft_psnr for mean in means],
        "The paper's soft, dB": PAPER_PSNRS,
        "jsr's gain, dB": gains,
        "The paper's gain, dB": PAPER_GAINS,
        "Share of that gain": np.divide(gains, PAPER_GAINS).tolist(),
        "Least gain of any image, dB": [min(p.soft_psnr - p.psnr for p in row) for row in points],
    }
    print_table(
        ["Tau", *map(str, TAUS)],
        ([name, *(f"{v:.2f}" for v in row)] for name, row in columns.items()),
    )
    print_table(
        ["Images", "Tau", "Soft gain, dB", "Least gain"],
        _other_rows(colour, deep),
    )
    if chart:
        _draw(means, chart)


_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


@click.command(help=__doc__)
@click.argument("kodak", type=_FOLDER)
@click.argument("deep", type=_FOLDER)
@click.option("--part", "parts", type=click.Choice(PARTS), multiple=True, default=PARTS)
@click.option("--screenshots", type=_FOLDER, default=None, help="Real ones, as PNG files.")
@click.option("--stack-megabytes", default=2000, show_default=True)
@click.option("--chart", type=click.Path(path_type=Path), help="Draw PSNR against rate.")
def main(
    kodak: Path,
    deep: Path,
    parts: tuple[str, ...],
    screenshots: Path | None,
    stack_megabytes: int,
    chart: Path | None,
) -> None:
    colour = [np.asarray(Image.open(path).convert("RGB")) for path in sorted(kodak.iterdir())]
    luma = [
        np.rint(16 + image @ [65.481, 128.553, 24.966] / 255).astype(np.uint8) for image in colour
    ]
    if "sizes" in parts:
        near_lossless_sizes.print_against_peers(colour, deep)
    if "drawn" in parts:
        near_lossless_sizes.print_drawn(screenshots)
    if "speed" in parts:
        rows = (
            [name, *_speed_row(images, tau)]
            for name, images in (("Luma", luma), ("Colour", colour[::4]))
            for tau in (0, 2, 8)
        )
        print_table(["Kodak", "Tau", "Pack, against CharLS", "Unpack"], rows)
    if "memory" in parts:
        header = ["Command", "Stack, MB", "Peak memory, MB", "CPU seconds", "Cores busy"]
        print_table(header, _memory_rows(deep, stack_megabytes))
    if "soft" in parts:
        _print_soft(colour, luma, deep, chart)


if __name__ == "__main__":
    main()
