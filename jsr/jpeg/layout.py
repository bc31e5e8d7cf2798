"""What a JPEG writer needs besides the marker segments and the coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass

from jsr.format.fields import FieldReader, blob, varints
from jsr.limits import MAX_SCANS


@dataclass(frozen=True)
class Layout:
    #: The offset of SOI.
    start: int
    #: The height in pixels, or 0 if it is the frame header's.
    late_height: int
    #: How many rows of MCUs have coefficients. A file that was cut has fewer than its frame.
    mcu_rows: int
    #: For each scan, where it differs from what a tidy encoder would write.
    quirks: Sequence[bytes]

    def to_bytes(self) -> bytes:
        numbers = varints(self.start, self.late_height, self.mcu_rows, len(self.quirks))
        return numbers + b"".join(map(blob, self.quirks))

    @classmethod
    def read(cls, reader: FieldReader) -> "Layout":
        start, late_height, mcu_rows = reader.varint(), reader.varint(65535), reader.varint(8192)
        quirks = reader.blobs(reader.varint(MAX_SCANS))
        return cls(start, late_height, mcu_rows, quirks)
