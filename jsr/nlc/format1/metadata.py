"""The metadata section. FROZEN: docs/format.md, ".nlc"."""

from jsr.format.fields import FieldReader, blob, varints
from jsr.nlc.picture import CENTIMETRE, Metadata


def write_metadata(metadata: Metadata) -> bytes:
    numbers = metadata.orientation, *metadata.resolution, metadata.maximum, metadata.white_is_zero
    blobs = metadata.extra_channels, metadata.png_chunks, metadata.icc_profile
    return varints(*numbers) + b"".join(map(blob, blobs))


def read_metadata(section: bytes) -> Metadata:
    reader = FieldReader(section)
    metadata = Metadata(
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
