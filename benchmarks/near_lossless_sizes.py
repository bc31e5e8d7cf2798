"""The sizes of .nlc archives beside those of other coders at the same bound, on real data."""

import contextlib
import importlib.util
import io
import pydoc_data.topics
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import click
import imagecodecs
import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from benchmarks.measuring import print_table
from jsr import nlc
from jsr.nlc.files import read_source
from jsr.nlc.format2 import codec
from jsr.nlc.format2.header import Header
from jsr.support.progress import ignore_progress
from jsr.train.screenshots import render_screenshot

#: Slices, rows, columns and channels.
Samples = NDArray[Any]
#: Where Debian's gnome-user-docs puts its screenshots.
GNOME_FIGURES = Path("/usr/share/help/C/gnome-help/figures")


class DataSet(NamedTuple):
    name: str
    images: list[Samples]
    taus: tuple[float, ...]
    #: Those at which the level "best" is measured too.
    best_taus: tuple[float, ...]


def _shipped(package: str, name: str) -> Path:
    found = importlib.util.find_spec(package)
    if not found or not found.origin:
        raise click.ClickException(
            "its data comes with the bench extra: pip install 'jsr-jpeg[bench]'"
        )
    return Path(found.origin).parent / name


def _data_sets(photos: list[Samples], deep: Path) -> Iterator[DataSet]:
    import nibabel
    import pydicom

    yield DataSet("Kodak photos", [photo[None] for photo in photos], (0, 2), (0,))
    taus: tuple[float, ...] = 0, 2, 8
    for path in sorted(deep.iterdir()):
        yield DataSet(path.name, [imagecodecs.imread(path)[None, ..., None]], taus, taus)
    heights = np.load(_shipped("matplotlib", "mpl-data/sample_data/jacksboro_fault_dem.npz"))
    # It is stored in whole metres. In feet, its floats have fractions.
    feet = (heights["elevation"] / 0.3048).astype(np.float32)
    yield DataSet(
        "Jacksboro elevations in feet, float32",
        [feet[None, ..., None]],
        (0, 0.5, 5.5, 25),
        (0, 0.5, 5.5, 25),
    )
    # Those have few distinct values. Resampled, as by a reprojection, nearly all differ.
    metres = Image.fromarray(heights["elevation"].astype(np.float32))
    resampled = np.asarray(metres.resize((370, 316), Image.Resampling.BICUBIC))
    fine = 0, 0.01, 0.5, 5
    yield DataSet("The same resampled, in metres", [resampled[None, ..., None]], fine, fine)
    coast = np.load(_shipped("matplotlib", "mpl-data/sample_data/topobathy.npz"))["topo"]
    yield DataSet(
        "Sea floor and land, float32", [coast[None, ..., None]], (0, 2.5, 25), (0, 2.5, 25)
    )
    scan: Any = nibabel.load(_shipped("nibabel", "tests/data/example4d.nii.gz"))
    volume = np.asarray(scan.dataobj).T.reshape(-1, *scan.shape[1::-1], 1)
    yield DataSet("fMRI, 2 x 24 slices", [np.ascontiguousarray(volume)], taus, taus)
    frames = pydicom.dcmread(_shipped("data_store", "data/emri_small.dcm")).pixel_array
    yield DataSet("MR, 10 frames", [frames[..., None]], taus, taus)


def _check(decoded: Samples, image: Samples, tau: float) -> None:
    if np.abs(decoded.reshape(image.shape).astype(np.float64) - image).max() > tau * (1 + 1e-6):
        raise click.ClickException(f"an error is above its bound of {tau}")


def _slices(image: Samples) -> Iterator[Samples]:
    """Unsigned, for the coders that need it."""
    if image.dtype.kind == "i":
        image = (image - image.min()).astype(np.uint16)
    return (np.ascontiguousarray(each.squeeze()) for each in image)


def _jpeg_ls(image: Samples, tau: float) -> int | None:
    if image.dtype.kind == "f":
        return None
    return sum(len(imagecodecs.jpegls_encode(each, level=int(tau))) for each in _slices(image))


def _planes(image: Samples) -> Samples:
    return np.ascontiguousarray(np.moveaxis(image, 3, 1)).reshape(-1, *image.shape[1:3])


def _lerc(image: Samples, tau: float) -> int:
    """With Zstandard over it, as GDAL offers, where that is smaller."""
    data = imagecodecs.lerc_encode(_planes(image), level=tau, planar=True)
    _check(imagecodecs.lerc_decode(data), _planes(image), tau * 1.001)
    return min(len(data), len(imagecodecs.zstd_encode(data, level=9)))


def _sz3(image: Samples, tau: float) -> int | None:
    """The smaller of all planes together and each alone.

    Whole numbers go in as floats with a bound of almost tau + 1/2, and are rounded afterwards.
    """
    planes, is_float = _planes(image).astype(np.float32), image.dtype.kind == "f"
    if is_float and not tau:
        return None
    bound, sizes = tau if is_float else tau + 0.49, []
    for parts in ([planes] if len(planes) > 1 else [], list(planes)):
        streams = [imagecodecs.sz3_encode(part, mode="abs", abs=bound) for part in parts]
        for part, stream in zip(parts, streams, strict=True):
            decoded = imagecodecs.sz3_decode(stream, part.shape, part.dtype)
            _check(decoded if is_float else np.rint(decoded), part, tau)
        sizes += [sum(map(len, streams))] if streams else []
    return min(sizes)


def _jpeg_xl(image: Samples, tau: float) -> int | None:
    if tau:
        return None
    return sum(
        len(imagecodecs.jpegxl_encode(each, lossless=True, effort=7)) for each in _slices(image)
    )


def _ours(image: Samples, tau: float, level: str) -> int:
    """Packing checks the bound itself."""
    return len(nlc.pack(image, tau, alpha=False, channels=True, level=level))


_PEERS: dict[str, Callable[[Samples, float], int | None]] = {
    "JPEG-LS": _jpeg_ls,
    "LERC": _lerc,
    "SZ3": _sz3,
    "JPEG XL": _jpeg_xl,
}


def _row(data: DataSet, tau: float) -> list[object]:
    ours = sum(_ours(image, tau, "normal") for image in data.images)
    best = sum(_ours(image, tau, "best") for image in data.images) if tau in data.best_taus else 0
    peers = [sum(peer(image, tau) or 0 for image in data.images) for peer in _PEERS.values()]
    return [
        data.name,
        tau,
        f"{ours:,}",
        *(f"{size / ours:.3f}" if size else "" for size in (best, *peers)),
    ]


def print_against_peers(photos: list[Samples], deep: Path) -> None:
    rows = (_row(data, tau) for data in _data_sets(photos, deep) for tau in data.taus)
    print_table(["Data", "Tau", "jsr, bytes", "`best`", *_PEERS], rows)


def _archive_size(png: bytes) -> int:
    source = read_source(io.BytesIO(png))
    header = Header(0, "normal", "png", ".png", bytes(32))
    archive = codec.pack(source, header, 1, ignore_progress)
    with contextlib.closing(archive.file):
        return archive.container.size


def _as_png(image: Image.Image) -> bytes:
    image.save(file := io.BytesIO(), "PNG", optimize=True)
    return file.getvalue()


def _text_page(topic: str) -> Image.Image:
    """A4 at 150 dots an inch, in smoothed grey."""
    page = Image.new("L", (1240, 1754), 255)
    text = "\n".join(pydoc_data.topics.topics[topic].splitlines()[:55])
    ImageDraw.Draw(page).multiline_text((120, 100), text, 0, ImageFont.load_default(24))
    return page


def print_drawn(screenshots: Path | None) -> None:
    paths = screenshots.glob("*.png") if screenshots else GNOME_FIGURES.glob("shell-*.png")
    sets = {
        "Real screenshots": [path.read_bytes() for path in sorted(paths)],
        "Rendered screenshots": [_as_png(render_screenshot(seed)) for seed in range(10, 14)],
        "Rendered pages of text": [
            _as_png(_text_page(topic)) for topic in ("assignment", "import", "types")
        ],
    }
    rows = []
    for name, files in sets.items():
        if not files:
            click.echo("No real screenshots: pass --screenshots, or install gnome-user-docs.")
            continue
        sizes = [(_archive_size(png), len(png)) for png in files]
        ours, theirs = map(sum, zip(*sizes, strict=True))
        worst = max(archive / png for archive, png in sizes)
        rows.append([name, len(files), f"{theirs:,}", f"{ours / theirs:.3f}", f"{worst:.3f}"])
    print_table(["At tau 0", "Files", "PNG, bytes", "jsr against PNG", "Worst file"], rows)
