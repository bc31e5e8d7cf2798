"""How time and memory scale with cores, with the number of files, and with a photo's size."""

import io
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import click
import numpy as np
from PIL import Image

from benchmarks.measuring import JSR, Usage, jpegs_in, measure, print_table

Rows = Iterator[list[str]]


def _largest_photo(folder: Path) -> Image.Image:
    return max(map(Image.open, jpegs_in(folder)), key=lambda image: image.width * image.height)


def _run(command: str, source: Path, target: Path, *flags: str) -> Usage:
    shutil.rmtree(target, ignore_errors=True)
    return measure(*JSR, command, "-qr", source, "-o", f"{target}/", *flags)


def _one_and_two_cores(what: str, source: Path, work: Path, rounds: int) -> Rows:
    for command, paths in (("pack", (source, work / "a")), ("unpack", (work / "a", work / "b"))):
        runs = [[_run(command, *paths, f"-j{n}").seconds for n in (1, 2)] for _ in range(rounds)]
        one, two = np.min(runs, axis=0)
        yield [
            f"`{command}` {what}",
            f"{one:.1f} s on one core, {two:.1f} s on two: {one / two:.2f} times",
        ]


def _tiled(folder: Path, width: int, height: int, work: Path) -> Path:
    photo, large = _largest_photo(folder), Image.new("RGB", (width, height))
    for left in range(0, width, photo.width):
        for top in range(0, height, photo.height):
            large.paste(photo, (left, top))
    large.save(work / "large.jpg", quality=92)
    return work / "large.jpg"


def workers(folder: Path, work: Path, rounds: int) -> Rows:
    yield from _one_and_two_cores("the folder", folder, work, rounds)


def portable(folder: Path, work: Path, rounds: int) -> Rows:
    _run("pack", folder, work / "a")

    def seconds(*variables: str) -> float:
        shutil.rmtree(work / "b", ignore_errors=True)
        command = *JSR, "unpack", "-qr", "-j1", work / "a", "-o", f"{work}/b/"
        return measure("env", *variables, *command).cpu_seconds

    ratios = [seconds("JSR_PORTABLE=1") / seconds() for _ in range(rounds)]
    yield [
        "`unpack` the folder with `JSR_PORTABLE`",
        f"{min(ratios):.2f} to {max(ratios):.2f} times the CPU",
    ]


def stripes(folder: Path, work: Path, rounds: int) -> Rows:
    yield from _one_and_two_cores(
        "one 48-megapixel photo", _tiled(folder, 8000, 6000, work), work, rounds
    )


def sizes(folder: Path, work: Path, _rounds: int) -> Rows:
    for width, height in ((4000, 3000), (12000, 10000)):
        megapixels = width * height // 10**6
        pack = _run("pack", _tiled(folder, width, height, work), work / "a")
        for command, usage in (("pack", pack), ("unpack", _run("unpack", work / "a", work / "b"))):
            cost = f"{usage.cpu_seconds / megapixels:.3f} CPU s a megapixel"
            yield [f"`{command}` {megapixels} megapixels", f"{usage.peak_megabytes:.0f} MB, {cost}"]


def counts(folder: Path, work: Path, _rounds: int) -> Rows:
    file = io.BytesIO()
    _largest_photo(folder).resize((96, 64)).save(file, "JPEG")
    for count in (1000, 10000):
        for index in range(count):
            path = work / "tree" / str(index // 500) / f"{index}.jpg"
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(file.getvalue())
        usage = _run("pack", work / "tree", work / "a")
        yield [
            f"`pack` {count:,} small files",
            f"{1000 * usage.seconds / count:.1f} ms each, {usage.peak_megabytes:.0f} MB",
        ]


def start(folder: Path, work: Path, rounds: int) -> Rows:
    measure(*JSR, "pack", "-q", jpegs_in(folder)[0], "-o", work / "a.jsr")
    for arguments in (["--help"], ["info", str(work / "a.jsr")]):
        seconds = np.median([measure(*JSR, *arguments).seconds for _ in range(3 * rounds)])
        yield [f"`jsr {arguments[0]}`", f"{seconds:.2f} s"]


PARTS: dict[str, Callable[[Path, Path, int], Rows]] = {
    part.__name__: part for part in (workers, portable, stripes, sizes, counts, start)
}


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, path_type=Path))
@click.option("--rounds", default=2, help="The least time counts.")
@click.option("--part", "parts", type=click.Choice(list(PARTS)), multiple=True, default=list(PARTS))
def main(folder: Path, rounds: int, parts: tuple[str, ...]) -> None:
    with tempfile.TemporaryDirectory() as work:
        rows = (row for part in parts for row in PARTS[part](folder, Path(work), rounds))
        print_table(["At level normal", "Result"], rows)


if __name__ == "__main__":
    main()
