"""What jsr refuses, and how it keeps a tiny input from costing much. See docs/limits.md."""

from jsr.errors import DamagedError, LimitError

MAX_PIXELS = 1_000_000_000
MAX_FILE_BYTES = 2**32 - 1
MAX_SCANS = 1000
MAX_NESTING = 4
MAX_SIDE = 1_000_000
MAX_CHANNELS = 255
MAX_SAMPLES = 2**31
MAX_METADATA_BYTES = 2**26

#: Each header states its "work": about the bytes that decoding it fills. An archive is padded
#: until it has one byte for this much, so a small forgery cannot claim a large job.
_WORK_PER_BYTE = 32768


def check_file_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise LimitError(f"the file has {size:,} bytes; the limit is {MAX_FILE_BYTES:,}")


def check_pixels(width: int, height: int) -> None:
    if width * height > MAX_PIXELS:
        raise LimitError(f"{width:,} x {height:,} pixels is past the limit of {MAX_PIXELS:,}")


def check_samples(width: int, height: int, channels: int) -> None:
    """The limits of near-lossless images."""
    check_pixels(width, height)
    if (
        max(width, height) > MAX_SIDE
        or channels > MAX_CHANNELS
        or width * height * channels > MAX_SAMPLES
    ):
        raise LimitError(
            f"{width:,} x {height:,} x {channels} samples is past the limit of {MAX_SIDE:,} on a "
            f"side, {MAX_CHANNELS} channels or {MAX_SAMPLES:,} in all"
        )


def smallest_archive(work: int) -> int:
    return work // _WORK_PER_BYTE


def check_work(work: int, archive_size: int) -> None:
    if archive_size < smallest_archive(work):
        raise DamagedError("the archive is damaged: it claims far more than its size can hold")
