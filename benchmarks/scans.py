"""The CPU seconds that packing and unpacking a folder spend on JPEG syntax, around the models."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from benchmarks.measuring import jpegs_in, print_table
from jsr.coding import resaved
from jsr.jpeg.reader import find_start, read_jpeg
from jsr.jpeg.writer import JpegWriter

_VALUES_IN_PAGE = 2048


def _round(paths: list[Path]) -> dict[str, float]:
    seconds: dict[str, float] = defaultdict(float)

    @contextmanager
    def timed(stage: str) -> Iterator[None]:
        started = time.process_time()
        yield
        seconds[stage] += time.process_time() - started

    for path in paths:
        data = path.read_bytes()
        with timed("Pack: read the scans, into new planes"):
            jpeg = read_jpeg(data, find_start(data), whole=True)
        if not jpeg.layout:
            continue
        with timed("Pack: look for a first JPEG"):
            resaved.split(jpeg.planes)
        with timed("Unpack: write the scans"):
            writer = JpegWriter(jpeg.skeleton, jpeg.layout)
            written = writer.write(jpeg.planes, len(data))
        if written != data:
            raise SystemExit(f"{path} did not come back")
        jpeg.planes.clear()
        with timed("Unpack: allocate, touch and free the planes"):
            for plane in writer.blank_planes():
                plane.coefficients.ravel()[::_VALUES_IN_PAGE] = 1
            del plane
    return seconds


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, path_type=Path))
def main(folder: Path) -> None:
    rounds = [_round(jpegs_in(folder)) for _ in range(3)]
    rows = ([stage, *(f"{seconds[stage]:.3f}" for seconds in rounds)] for stage in rounds[0])
    print_table(["Stage", "Round 1", "Round 2", "Round 3"], rows)


if __name__ == "__main__":
    main()
