"""What is to be packed, from a file or an array. Its samples are read a band at a time."""

import math
import numbers
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jsr.errors import InputError, OptionError
from jsr.limits import MAX_CHANNELS
from jsr.nlc.layout import SAMPLE_BYTES, SAMPLE_TYPES_TEXT, Band, Layout
from jsr.nlc.picture import PALETTE_INDICES, Metadata, Picture

#: Slices, rows, columns and channels.
Samples = NDArray[Any]
#: What decoding gives, in order: an image's number, a band of it, and the band's samples.
Bands = Iterator[tuple[int, Band, Samples]]
#: The metadata of an array whose samples were big-endian.
BIG_ENDIAN = b">"


class Nodata(NamedTuple):
    """Samples in this range stay exact, and no other sample moves into it."""

    lowest: float
    highest: float


class Coded(NamedTuple):
    """How the samples came out, for a kind of file that has to say so."""

    #: 0 if every sample is exact.
    tau: float
    ratio: float
    digest: bytes


@dataclass
class Image:
    layout: Layout
    read: Callable[[Band], Samples]
    nodata: tuple[Nodata, ...] = ()

    @classmethod
    def holding(cls, layout: Layout, samples: NDArray[Any]) -> "Image":
        whole = samples.reshape(layout.shape)
        return cls(layout, lambda band: whole[as_index(band)])


@dataclass
class Source:
    file_type: str
    #: The main image first; then its masks and overviews, and pages of other sizes.
    images: list[Image]
    #: All that the file holds but its samples. It is called once they have been read.
    metadata: Callable[[Coded], bytes]
    #: The main image's shape as an array, if that is not its plain one.
    shape: tuple[int, ...] = ()
    #: What other kinds of file can hold of the metadata, and the names of the rest.
    basics: Metadata = field(default_factory=Metadata)
    particulars: set[str] = field(default_factory=set)
    #: What a .nlc does not hold. Reading the samples may add to it.
    dropped: set[str] = field(default_factory=set)

    def as_picture(self) -> Picture:
        """Reads the main image whole. What a picture cannot hold counts as dropped."""
        image, layout = self.images[0], self.images[0].layout
        samples = in_colour(layout, image.read(Band(range(layout.slices), range(layout.height))))
        if layout.slices == 1:
            samples = samples.reshape(layout.plain_shape)
        dropped = self.dropped | self.particulars
        dropped |= {PALETTE_INDICES} if layout.palette else set()
        dropped |= {"masks, overviews and further images"} if self.images[1:] else set()
        return Picture(samples, self.basics, self.file_type, sorted(dropped))

    def add_nodata(self, value: float) -> None:
        """To the main image, and to its overviews."""
        sample_type = self.images[0].layout.sample_type
        if not isinstance(value, numbers.Real) or not can_hold(sample_type, value):
            raise OptionError(f"nodata must be a value that {sample_type} can hold, not {value!r}")
        for image in self.images:
            if image.layout.sample_type == sample_type and math.isfinite(value):
                image.nodata = (Nodata(float(value), float(value)), *image.nodata)


def as_bits(samples: NDArray[Any]) -> NDArray[Any]:
    return samples.view(f"u{samples.itemsize}")


def as_index(band: Band) -> tuple[slice, slice]:
    return slice(band.slices.start, band.slices.stop), slice(band.rows.start, band.rows.stop)


def can_hold(sample_type: str, value: Any) -> bool:
    if sample_type.startswith("float"):
        # The usual spellings of the lowest float32 are a little past it.
        return not math.isfinite(value) or abs(value) / 1.00001 <= float(np.finfo(sample_type).max)
    limits = np.iinfo(sample_type)
    return bool(limits.min <= value <= limits.max and value == int(value))


def gather(layout: Layout, bands: Bands) -> Samples:
    """The main image, whole. The other images are decoded too, so that all is checked."""
    samples = np.empty(layout.shape, layout.sample_type)
    for number, band, part in bands:
        if number == 0:
            samples[as_index(band)] = part
    return samples


def in_colour(layout: Layout, samples: Samples) -> Samples:
    if not layout.palette:
        return samples
    sample_type, channels, colours = layout.palette
    table = np.frombuffer(colours, sample_type).reshape(-1, channels)
    return table.take(samples[..., 0], axis=0, mode="clip")


def from_array(array: NDArray[Any], alpha: bool | None, channels: bool | None) -> Source:
    array = np.asarray(array)
    if array.dtype.name not in SAMPLE_BYTES:
        raise InputError(f"the samples are {array.dtype.name}, not {SAMPLE_TYPES_TEXT}")
    if not array.ndim or not array.size:
        raise InputError(f"an array of shape {array.shape} is no image")
    if channels is None:
        channels = array.ndim > 2 and array.shape[-1] <= (MAX_CHANNELS if array.ndim == 3 else 4)
    *axes, count = array.shape if channels else (*array.shape, 1)
    *outer, height, width = 1, 1, *axes
    alpha = count in (2, 4) if alpha is None else alpha
    if alpha and count == 1:
        raise InputError("an image with one channel cannot have alpha")
    exact = (count - 1,) if alpha else ()
    layout = Layout(array.dtype.name, math.prod(outer), height, width, count, exact)
    layout.check_limits()
    order = b"" if array.dtype.isnative else BIG_ENDIAN
    return Source("array", [Image.holding(layout, array)], lambda _: order, array.shape)
