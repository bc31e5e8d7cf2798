"""Codecs for Zarr, and so for xarray and Dask. Each chunk is a .nlc of its own.

Zarr writes part of a chunk by decoding it, changing it and coding it again. So that errors never
add up, these codecs round to a fixed lattice, on which a decoded sample stays where it is.
"""

import io
import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jsr.errors import DamagedError, OptionError
from jsr.nlc import arrays
from jsr.nlc.archives import FirstFormat, open_archive
from jsr.nlc.format2.header import LEVELS
from jsr.nlc.source import BIG_ENDIAN, from_array

NAME = "jsr_nlc"


def checked_settings(tau: float, nodata: float | None, level: str) -> dict[str, Any]:
    """As JSON can hold them. NaN and the infinities are exact without being named."""
    if not isinstance(tau, numbers.Real) or not 0 <= float(tau) < math.inf or level not in LEVELS:
        raise OptionError(f"tau must be a finite number from 0 up, and level one of {LEVELS}")
    if nodata is not None and not isinstance(nodata, numbers.Real):
        raise OptionError(f"nodata must be a number, not {nodata!r}")
    nodata = np.asarray(nodata).item() if nodata is not None and math.isfinite(nodata) else None
    return {"tau": np.asarray(tau).item(), "nodata": nodata, "level": level}


def encode_chunk(chunk: NDArray[Any], tau: float, nodata: float | None, level: str) -> bytes:
    chunk = np.atleast_1d(chunk)
    source = from_array(chunk, alpha=False, channels=chunk.ndim > 2 and chunk.shape[-1] <= 4)
    if nodata is not None:
        source.add_nodata(nodata)
    # Zarr and Dask spread the chunks over the cores.
    return arrays.pack(source, tau, level, threads=1, repeatable=True)


def decode_chunk(data: bytes) -> NDArray[Any]:
    """In the byte order that it had."""
    archive = open_archive(io.BytesIO(data))
    if isinstance(archive, FirstFormat) or archive.header.file_type != "array":
        raise DamagedError("the chunk is a .nlc, but not one that this codec wrote")
    chunk = arrays.unpack(archive, soft=False, threads=1)
    swapped = archive.contents.metadata == BIG_ENDIAN
    return chunk.astype(chunk.dtype.newbyteorder(">")) if swapped else chunk
