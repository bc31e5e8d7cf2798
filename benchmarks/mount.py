"""What reading through `jsr mount` costs, against the same work without it. For Linux."""

import contextlib
import os
import resource
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
from PIL import Image

import jsr
from benchmarks.measuring import JSR, jpegs_in, print_table

_CACHE_MEGABYTES = 16
Rows = Iterator[list[str]]


class Cost(NamedTuple):
    seconds: float
    #: Of this process, the commands that it ran, and the mount.
    cpu_seconds: float


class Mount(NamedTuple):
    top: Path
    process: int

    def cpu_seconds(self) -> float:
        fields = Path(f"/proc/{self.process}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def peak_megabytes(self) -> float:
        status = Path(f"/proc/{self.process}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


@contextlib.contextmanager
def _mounted(packed: Path) -> Iterator[Mount]:
    """A new mount, which has read nothing yet."""
    with tempfile.TemporaryDirectory() as top:
        command = [*JSR, "mount", str(packed), top, "--cache", f"{_CACHE_MEGABYTES}M"]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            try:
                assert process.stderr
                if "is mounted" not in (line := process.stderr.readline()):
                    raise SystemExit(line)
                yield Mount(Path(top), process.pid)
            finally:
                process.terminate()


def _cost(work: Callable[[], object], mount: Mount | None = None) -> Cost:
    def now() -> Cost:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        ours = time.process_time() + children.ru_utime + children.ru_stime
        return Cost(time.perf_counter(), ours + (mount.cpu_seconds() if mount else 0))

    before = now()
    work()
    return Cost(*(end - start for start, end in zip(before, now(), strict=True)))


def _run(*command: object) -> None:
    subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL)


def _row(what: str, ours: Cost, against: str, theirs: Cost) -> list[str]:
    ratios = (f"{mine / other:.2f}" for mine, other in zip(ours, theirs, strict=True))
    return [what, f"{ours.seconds:.2f}", against, f"{theirs.seconds:.2f}", *ratios]


def _exiftool(folder: Path, packed: Path) -> Rows:
    _run("exiftool", "-fast", "-q", "-r", folder)  # Brings Perl and the files into memory.
    plain = _cost(lambda: _run("exiftool", "-fast", "-q", "-r", folder))
    with _mounted(packed) as mount:
        mounted = _cost(lambda: _run("exiftool", "-fast", "-q", "-r", mount.top), mount)
    yield _row("`exiftool -fast`", mounted, "the originals", plain)


def _reads(names: list[Path], packed: Path) -> Rows:
    # No two neighbours in a row, so that nothing is decoded ahead.
    names = names[::2] + names[1::2]
    archives = [(packed / name).with_suffix(".jsr").read_bytes() for name in names]
    jsr.unpack(min(archives, key=len))
    with _mounted(packed) as mount:
        # In turns, so that a change in the machine's speed meets both alike.
        turns = [
            (_cost((mount.top / name).read_bytes, mount), _cost(partial(jsr.unpack, archive)))
            for name, archive in zip(names, archives, strict=True)
        ]
    whole, unpacking = (Cost(*np.sum(costs, axis=0)) for costs in zip(*turns, strict=True))
    with _mounted(packed) as mount:
        sizes = _cost(lambda: [Image.open(mount.top / name).size for name in names], mount)
    yield _row("Dimensions, with Pillow", sizes, "reading them whole", whole)
    yield _row("A cold read", whole, "`jsr.unpack`", unpacking)


def _many_archives(photo: Path, folder: Path, count: int) -> None:
    folder.mkdir()
    Image.open(photo).resize((160, 120)).save(folder / "0.jpg")
    _run(*JSR, "pack", "-q", "--rm", folder / "0.jpg")
    for number in range(1, count):
        shutil.copy(folder / "0.jsr", folder / f"{number}.jsr")


def _listing(many: Path, count: int) -> Rows:
    info = _cost(lambda: _run(*JSR, "info", "-qr", many))
    with _mounted(many) as mount:
        listing = _cost(lambda: _run("ls", "-l", mount.top), mount)
    yield _row(f"`ls -l` of {count:,} archives", listing, "`jsr info -r`", info)


def _peak_megabytes(tree: Path, many: Path, photos: list[Path]) -> float:
    with _mounted(tree) as mount:
        _run("ls", "-l", mount.top / many)
        readers = [
            subprocess.Popen(
                ["cat", *(mount.top / name for name in part)], stdout=subprocess.DEVNULL
            )
            for part in (photos[start::8] for start in range(min(8, len(photos))))
        ]
        if any([reader.wait() for reader in readers]):  # noqa: C419 - Waits for them all.
            raise SystemExit("a reader failed")
        return mount.peak_megabytes()


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--archives", "count", default=10_000, show_default=True, help="How many to list.")
def main(folder: Path, count: int) -> None:
    """Packs the camera photos in FOLDER at the default level, and reads them through a mount."""
    names = [path.relative_to(folder) for path in jpegs_in(folder)]
    with tempfile.TemporaryDirectory() as temporary:
        work = Path(temporary)
        packed, many = work / "photos", work / "many"
        _run(*JSR, "pack", "-qr", folder, "-o", f"{packed}/")
        _many_archives(folder / names[0], many, count)
        header = ["Through the mount", "Seconds", "Against", "Seconds", "Ratio", "Ratio of CPU"]
        print_table(
            header, [*_reads(names, packed), *_exiftool(folder, packed), *_listing(many, count)]
        )
        peak = _peak_megabytes(work, Path(many.name), [packed.name / name for name in names])
        print(
            f"Peak memory, with eight readers and a cache of {_CACHE_MEGABYTES} MB: {peak:.0f} MB"
        )


if __name__ == "__main__":
    main()
