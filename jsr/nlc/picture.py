"""An image in memory, with the metadata that several kinds of file have in common."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from jsr.errors import OutputError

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
    #: The value of white in a PGM or PPM, or the largest value that an odd depth can hold.
    maximum: int = 0
    white_is_zero: bool = False
    #: One of the kinds above for each channel after the 1 or 3 of colour.
    extra_channels: bytes = b""
    #: Whole PNG chunks that describe the colour space.
    png_chunks: bytes = b""


@dataclass
class Picture:
    #: (height, width), (height, width, channels) or (slices, height, width, channels).
    samples: NDArray[Any]
    metadata: Metadata
    file_type: str
    #: What the source file held that a picture does not.
    dropped: list[str] = field(default_factory=list)
    nodata: float | None = None

    @property
    def is_stack(self) -> bool:
        return self.samples.ndim == 4

    @property
    def channel_count(self) -> int:
        return int(self.samples.shape[-1]) if self.samples.ndim > 2 else 1

    @property
    def colour_count(self) -> int:
        return self.channel_count - len(self.metadata.extra_channels)

    def check_plain(self, kind: str, *, may_have_alpha: bool) -> None:
        """Raises unless it is one grey or RGB image of 8 or 16 unsigned bits."""
        if (
            self.is_stack
            or self.samples.dtype.name not in ("uint8", "uint16")
            or self.metadata.extra_channels not in (b"", bytes([ALPHA] * may_have_alpha))
            or self.metadata.white_is_zero
        ):
            raise OutputError(f"{kind} cannot hold these samples as they are: write a .tif")

    @staticmethod
    def plain_metadata(channels: int, *, alpha: bool) -> Metadata:
        """Three channels are RGB, and any other number are grey and further bands."""
        others = channels - alpha
        bands = 0 if others == 3 else others - 1
        return Metadata(extra_channels=bytes([OTHER_BAND] * bands + [ALPHA] * alpha))
