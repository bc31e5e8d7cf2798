"""The numcodecs codec, which is the compressor of an array in Zarr's format 2."""

from typing import Any

import numpy as np
from numcodecs.abc import Codec  # type: ignore[import-untyped]
from numcodecs.compat import ensure_bytes, ndarray_copy  # type: ignore[import-untyped]

from jsr.errors import InputError
from jsr.nlc.zarr_codecs import NAME, checked_settings, decode_chunk, encode_chunk


class Nlc(Codec):  # type: ignore[misc]
    """No sample changes by more than `tau`. See `jsr.nlc.pack` for `nodata` and `level`."""

    codec_id = NAME

    def __init__(self, tau: float = 0, nodata: float | None = None, level: str = "normal") -> None:
        self.tau, self.nodata, self.level = checked_settings(tau, nodata, level).values()

    def encode(self, buf: Any) -> bytes:
        if self.tau and not isinstance(buf, np.ndarray):
            raise InputError("a bound on the error needs an array of samples, not their bytes")
        chunk = buf if isinstance(buf, np.ndarray) else np.asarray(memoryview(buf))
        # A numcodecs codec gives samples back in the order that they had in memory.
        by_columns = chunk.flags.f_contiguous and not chunk.flags.c_contiguous
        return encode_chunk(chunk.T if by_columns else chunk, self.tau, self.nodata, self.level)

    def decode(self, buf: Any, out: Any = None) -> Any:
        return ndarray_copy(decode_chunk(ensure_bytes(buf)), out)
