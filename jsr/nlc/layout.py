"""What is known of an image apart from its samples. Needs no numpy."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from jsr.limits import MAX_SAMPLES, check_samples

#: With the bytes that each takes. An archive holds an index into these, so they may only grow.
SAMPLE_BYTES = {
    "uint8": 1,
    "uint16": 2,
    "int16": 2,
    "int8": 1,
    "uint32": 4,
    "int32": 4,
    "float16": 2,
    "float32": 4,
    "float64": 8,
}
SAMPLE_TYPES_TEXT = "integers of up to 32 bits or floats of up to 64"


class Palette(NamedTuple):
    sample_type: str
    channels: int
    #: The colours one after another, little-endian.
    colours: bytes


class Band(NamedTuple):
    """The part of an image that is read or written at once: whole slices, or rows of one."""

    slices: range
    rows: range


@dataclass(frozen=True)
class Layout:
    sample_type: str
    slices: int
    height: int
    width: int
    channels: int
    #: The numbers of the channels that are alpha, and so stay exact.
    alpha: tuple[int, ...] = ()
    #: The samples name classes or colours, so a bound on their error would mean nothing.
    stays_exact: bool = False
    palette: Palette | None = None

    @property
    def shape(self) -> tuple[int, int, int, int]:
        return self.slices, self.height, self.width, self.channels

    @property
    def sample_count(self) -> int:
        return math.prod(self.shape)

    @property
    def is_float(self) -> bool:
        return self.sample_type.startswith("float")

    @property
    def shown_channels(self) -> int:
        return self.palette.channels if self.palette else self.channels

    @property
    def plain_shape(self) -> tuple[int, ...]:
        """With a palette's colours looked up, and no axis for a lone slice or channel."""
        slices = (self.slices,) if self.slices > 1 else ()
        channels = (self.shown_channels,) if self.shown_channels > 1 else ()
        return (*slices, self.height, self.width, *channels)

    def check_limits(self) -> None:
        # An array with one axis is a lone row, which may be longer than any picture's.
        if self.height * self.shown_channels > 1 or self.width > MAX_SAMPLES:
            check_samples(self.width, self.height, self.shown_channels)
