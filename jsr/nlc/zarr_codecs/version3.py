"""The codec that is the serializer of an array in Zarr's format 3."""

import asyncio
from dataclasses import asdict, dataclass
from typing import Any, Self

from zarr.abc.buffer import Buffer, NDBuffer
from zarr.abc.codec import ArrayBytesCodec
from zarr.core.array_spec import ArraySpec

from jsr.errors import DamagedError
from jsr.nlc.zarr_codecs import NAME, checked_settings, decode_chunk, encode_chunk


@dataclass(frozen=True)
class NlcCodec(ArrayBytesCodec):
    """No sample changes by more than `tau`. See `jsr.nlc.pack` for `nodata` and `level`."""

    tau: float = 0
    nodata: float | None = None
    level: str = "normal"

    is_fixed_size = False

    def __post_init__(self) -> None:
        for name, value in checked_settings(self.tau, self.nodata, self.level).items():
            object.__setattr__(self, name, value)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        return cls(**data.get("configuration", {}))

    def to_dict(self) -> dict[str, Any]:
        return {"name": NAME, "configuration": asdict(self)}

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: ArraySpec) -> int:
        raise NotImplementedError("the size of a chunk depends on its samples")

    async def _encode_single(self, input_data: NDBuffer, chunk_spec: ArraySpec) -> Buffer:
        chunk = input_data.as_numpy_array()
        data = await asyncio.to_thread(encode_chunk, chunk, self.tau, self.nodata, self.level)
        return chunk_spec.prototype.buffer.from_bytes(data)

    async def _decode_single(self, input_data: Buffer, chunk_spec: ArraySpec) -> NDBuffer:
        chunk = await asyncio.to_thread(decode_chunk, input_data.to_bytes())
        if chunk.shape != (chunk_spec.shape or (1,)):
            raise DamagedError(f"the chunk has the shape {chunk.shape}, not {chunk_spec.shape}")
        return chunk_spec.prototype.nd_buffer.from_numpy_array(chunk.reshape(chunk_spec.shape))
