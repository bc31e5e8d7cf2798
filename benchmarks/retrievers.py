"""The papers' comparison of sign retrievers, on the luma of lossless photos' centres."""

import io
from pathlib import Path

import click
import numpy as np
from PIL import Image

import jsr
from benchmarks.measuring import print_table
from jsr.jpeg.reader import read_jpeg
from jsr.retrievers import NAMES, PASSES, load_exact_retriever, load_retriever
from jsr.retrievers.exact.recursive import Recursive
from jsr.retrievers.measure import Score, measure

QUALITIES = (15, 30, 45, 60, 75, 90)
PACKINGS = (("fast", "subband"), ("normal", "subband"), ("normal", "rdsr"), ("best", "subband"))


def _centre(path: Path, side: int, quality: int) -> bytes:
    image, file = Image.open(path).convert("L"), io.BytesIO()
    left, top = (image.width - side) // 2, (image.height - side) // 2
    image.crop((left, top, left + side, top + side)).save(file, "JPEG", quality=quality)
    return file.getvalue()


def _pooled(scores: list[Score]) -> Score:
    signs = [score.signs for score in scores]
    accuracy, bits = np.average([(s.accuracy, s.bits_per_sign) for s in scores], 0, signs)
    return Score(sum(signs), accuracy, bits, float(np.mean([score.seconds for score in scores])))


def _paid(files: list[bytes], level: str, retriever: str) -> str:
    infos = [jsr.info(jsr.pack(file, level=level, retriever=retriever)) for file in files]
    return f"{8 * sum(i['streams']['signs'] for i in infos) / sum(i['signs'] for i in infos):.3f}"


def _draw(scores: dict[str, list[Score]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.2, 4), layout="constrained")
    axes = figure.subplots()
    for name, row in scores.items():
        # A retriever's time does not depend on the quality.
        seconds = [float(np.median([score.seconds for score in row]))] * len(row)
        axes.plot(seconds, [100 * score.accuracy for score in row], "o-", label=name)
    title = "Each line runs from quality 15 at the top to 90"
    axes.set(xscale="log", xlabel="Seconds for an image", ylabel="Signs right (%)", title=title)
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper")
    figure.savefig(path, dpi=110)


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, path_type=Path))
@click.option("--side", default=256, help="The size of each photo's centre.")
@click.option("--every", default=3, help="Use every Nth photo.")
@click.option("--chart", type=click.Path(path_type=Path), help="Draw accuracy against time.")
def main(folder: Path, side: int, every: int, chart: Path | None) -> None:
    sets = [
        [_centre(path, side, q) for path in sorted(folder.iterdir())[::every]] for q in QUALITIES
    ]
    planes = [[read_jpeg(file, 0, whole=True).planes for file in files] for files in sets]
    retrievers = {name: load_retriever(name) for name in NAMES}
    retrievers["subband, large"] = load_exact_retriever("subband", "subband-large-1")
    retrievers["rdsr, no projection"] = Recursive(["rdsr-unprojected-1"] * PASSES, project=False)
    scores = {
        name: [_pooled([measure(retriever, image)[0] for image in images]) for images in planes]
        for name, retriever in retrievers.items()
    }
    header = [f"Quality {quality}" for quality in QUALITIES]
    print_table(
        ["Accuracy, bits a sign", *header, "Seconds"],
        (
            [
                name,
                *(f"{s.accuracy:.1%}, {s.bits_per_sign:.3f}" for s in row),
                f"{np.median([s.seconds for s in row]):.4f}",
            ]
            for name, row in scores.items()
        ),
    )
    print_table(
        ["Bits a sign in `jsr pack`", *header],
        (
            [
                level if level == "fast" else f"{level}, {name}",
                *(_paid(files, level, name) for files in sets),
            ]
            for level, name in PACKINGS
        ),
    )
    if chart:
        _draw(scores, chart)


if __name__ == "__main__":
    main()
