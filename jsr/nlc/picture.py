"""An image in memory, with the metadata that a .nlc keeps."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jsr.errors import InputError
from jsr.format.fields import FieldReader, blob, varints
from jsr.limits import check_samples
from jsr.nlc.header import SAMPLE_TYPES

#: Units of resolution, numbered as in TIFF.
NO_UNIT, INCH, CENTIMETRE = 1, 2, 3
#: What a channel after the colours is, numbered as in TIFF.
OTHER_BAND, PREMULTIPLIED_ALPHA, ALPHA = 0, 1, 2
#: Dropped when a palette becomes its colours. In a map of classes, the indices are the data.
PALETTE_INDICES = "palette indices"


@dataclass
class Metadata:
    """Zero or empty means that the source did not say."""

    icc_profile: bytes = b""
    #: From 1 to 8, as in TIFF and Exif.
    orientation: int = 0
    #: Pixels for each unit, as (numerator, denominator) across and then down; then the unit.
    resolution: tuple[int, ...] = (0, 0, 0, 0, 0)
    #: The value of white in a PGM or PPM, or the largest value in a TIFF of 9 to 15 bits.
    maximum: int = 0
    white_is_zero: bool = False
    #: One of the kinds above for each channel after the 1 or 3 of colour.
    extra_channels: bytes = b""
    #: Whole PNG chunks that describe the colour space.
    png_chunks: bytes = b""

    def to_bytes(self) -> bytes:
        numbers = varints(self.orientation, *self.resolution, self.maximum, self.white_is_zero)
        return numbers + b"".join(
            map(blob, (self.extra_channels, self.png_chunks, self.icc_profile))
        )

    @classmethod
    def parse(cls, section: bytes) -> "Metadata":
        reader = FieldReader(section)
        metadata = cls(
            orientation=reader.varint(8),
            resolution=tuple(reader.varint(most) for most in [2**32 - 1] * 4 + [CENTIMETRE]),
            maximum=reader.varint(65535),
            white_is_zero=bool(reader.varint(1)),
            extra_channels=reader.blob(),
            png_chunks=reader.blob(),
            icc_profile=reader.blob(),
        )
        reader.finish()
        return metadata


@dataclass
class Picture:
    #: (height, width) or (height, width, channels), of one of `SAMPLE_TYPES`.
    samples: NDArray[Any]
    metadata: Metadata
    file_type: str
    #: What the source file held that a .nlc does not.
    dropped: list[str] = field(default_factory=list)

    @property
    def channel_count(self) -> int:
        return int(self.samples.shape[2]) if self.samples.ndim == 3 else 1

    @property
    def colour_count(self) -> int:
        return self.channel_count - len(self.metadata.extra_channels)

    @classmethod
    def from_array(cls, array: NDArray[Any], alpha: bool | None = None) -> "Picture":
        array = np.asarray(array)
        if array.dtype.name not in SAMPLE_TYPES:
            raise InputError(f"the samples are {array.dtype.name}, not uint8, uint16 or int16")
        if array.ndim not in (2, 3) or not array.size:
            raise InputError(f"the shape {array.shape} is not (height, width[, channels])")
        count = array.shape[2] if array.ndim == 3 else 1
        check_samples(array.shape[1], array.shape[0], count)
        alpha = count in (2, 4) if alpha is None else alpha
        if alpha and count == 1:
            raise InputError("an image with one channel cannot have alpha")
        others = count - alpha
        bands = 0 if others == 3 else others - 1
        metadata = Metadata(extra_channels=bytes([OTHER_BAND] * bands + [ALPHA] * alpha))
        return cls(array, metadata, "tiff" if bands or array.dtype.name == "int16" else "png")
