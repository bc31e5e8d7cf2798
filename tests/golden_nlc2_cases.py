"""How the golden archives of .nlc format 2 were made."""

from functools import partial
from unittest import mock

import numpy as np
from pictures import encoded, photo
from round_trips import packed
from test_nlc_dicom import FRAMES, dicom
from test_nlc_files import FILES, RGB
from test_nlc_tiff_kept import GEOTIFFS, KINDS

import jsr
from jsr.nlc.format2 import chunking
from jsr.nlc.layout import SAMPLE_BYTES
from jsr.nlc.zarr_codecs import encode_chunk
from jsr.train.screenshots import render_screenshot


def with_voids(sample_type):
    """Three slices that use much of the type's range, with nodata of 0 and, for floats, NaN."""
    rng, dtype = np.random.default_rng(0), np.dtype(sample_type)
    shades = photo(20, 14).transpose(2, 0, 1) + rng.random((3, 14, 20))
    scale = 1.7 if dtype.kind == "f" else 256 ** (dtype.itemsize - 1)
    array = ((shades - 128 * (dtype.kind != "u")) * scale).astype(dtype)
    array[:, 3:6, 4:12] = 0
    if dtype.kind == "f":
        array[0, 0, :4] = np.nan, np.inf, -np.inf, -0.0
    return array


def in_small_chunks():
    with mock.patch.multiple(chunking, _SAMPLES=300, _DEPTH=2, _COLUMNS=8):
        return jsr.nlc.pack(np.stack([photo(20, 20, seed)[..., :2] for seed in range(3)]), 1)


def cases():
    pack, found = jsr.nlc.pack, {"chunks": in_small_chunks}
    for name in SAMPLE_BYTES:
        for tau in (0, 0.3 if "float" in name else 3):
            found[f"{name}-tau-{tau}"] = partial(
                pack, with_voids(name), tau, channels=False, nodata=0
            )
    for level in ("normal", "best"):
        for tau in (0, 2):
            voids = np.maximum(photo(40, 30), 90)
            found[f"{level}-tau-{tau}"] = partial(pack, photo(40, 30), tau, level=level)
            found[f"{level}-voids-tau-{tau}"] = partial(pack, voids, tau, nodata=90, level=level)
    # Long enough for learning to slow down and for columns and hash tables to be reused.
    grain = np.random.default_rng(0).integers(0, 3, (17, 4200), np.uint8)
    strip, screen = (
        photo(4200, 17)[..., 0] // 8 + grain,
        np.asarray(render_screenshot(0, (400, 240))),
    )
    files = {
        "palette-png": encoded(RGB, "PNG", "P", dpi=(72, 72)),
        "rgba-png": FILES["rgba.PNG"][0],
        "plain-pgm": b"P2 # a note\n2 2 1000 1 20 300 999",
        "overviews-tif": GEOTIFFS["overviews"](),
        "imagej-tif": KINDS["ImageJ behind one page"](),
        "frames-dcm": dicom(FRAMES, PixelPaddingValue=-400),
    }
    return {
        **found,
        **{name: lambda data=data: packed(data, 2)[0] for name, data in files.items()},
        "normal-steady-state": partial(pack, strip, 0),
        "best-steady-state": partial(pack, strip, 0, level="best"),
        "screenshot": partial(pack, screen, 0),
        "table": partial(pack, photo(64, 48)[..., 0].astype(np.uint16) * 257, 0),
        "quantised-floats": partial(pack, photo(40, 30)[..., 0] / 3.3, 0.4),
        "quantised-wide": partial(pack, photo(40, 30).astype(np.int32) * 99_991, 60_000),
        "zarr-big-endian": partial(
            encode_chunk, with_voids("int16").astype(">i2"), 4, None, "normal"
        ),
    }
