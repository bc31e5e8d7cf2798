"""Standard input and output, whole: a pipe may take or give only a part at a time."""

import errno
import io
import os
import sys
from typing import TextIO

from jsr import system
from jsr.limits import check_file_size


def write_all(stream: TextIO, data: bytes) -> None:
    stream.flush()
    # The layers above the raw file drop the rest of a short write when Python is unbuffered.
    raw = getattr(stream.buffer, "raw", stream.buffer)
    rest = memoryview(data)
    while rest:
        try:
            written = raw.write(rest)
        except OSError as error:
            if error.errno in system.CLOSED_PIPE_ERRORS:
                raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from error
            raise
        if written is None:
            system.wait_until_ready(raw.fileno(), writing=True)
        else:
            rest = rest[written:]


def read_standard_input() -> bytes:
    raw, data = getattr(sys.stdin.buffer, "raw", sys.stdin.buffer), io.BytesIO()
    while (piece := raw.read(1 << 20)) != b"":
        if piece is None:
            system.wait_until_ready(raw.fileno(), writing=False)
        else:
            data.write(piece)
            check_file_size(data.tell())
    return data.getvalue()
