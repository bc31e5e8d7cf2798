"""Lepton and JPEG XL over a folder: `peers.py TOOL pack|unpack SOURCE TARGET`.

Prints the CPU seconds spent inside the library alone, without start-up or file access.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path

#: A file that a peer refuses is copied behind this mark, so it counts at its full size.
REFUSED = b"refused:"


def codec(tool: str, direction: str) -> Callable[[bytes], bytes]:
    if tool == "Lepton":
        import lepton_jpeg_python as lepton

        if direction == "pack":
            return lambda data: bytes(lepton.compress_bytes(data, {"max_partitions": 1}))
        return lambda data: bytes(lepton.decompress_bytes(data))
    import imagecodecs

    function = (
        imagecodecs.jpegxl_encode_jpeg if direction == "pack" else imagecodecs.jpegxl_decode_jpeg
    )
    return lambda data: bytes(function(data, numthreads=1))


def main(tool: str, direction: str, source: str, target: str) -> None:
    convert, seconds = codec(tool, direction), 0.0
    Path(target).mkdir()
    for path in sorted(Path(source).iterdir()):
        data, started = path.read_bytes(), time.process_time()
        try:
            result = data.removeprefix(REFUSED) if data.startswith(REFUSED) else convert(data)
        except Exception:  # Each library has its own errors for files that it cannot take.
            result = REFUSED + data
        seconds += time.process_time() - started
        Path(target, path.name).write_bytes(result)
    print(seconds)


if __name__ == "__main__":
    main(*sys.argv[1:])
