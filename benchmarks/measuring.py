"""Runs a command and measures it; prints tables."""

import json
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from jsr.packing.header import JPEG_SUFFIX

JSR = (sys.executable, "-m", "jsr")
# A child inherits its parent's peak memory, so a small process stands between.
_LAUNCHER = """
import json, resource, subprocess, sys, time
started = time.perf_counter()
output = subprocess.run(sys.argv[1:], check=True, stdout=subprocess.PIPE, text=True).stdout
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
seconds = time.perf_counter() - started
print(json.dumps([seconds, usage.ru_utime + usage.ru_stime, megabytes, output]))
"""


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_megabytes: float
    output: str


def measure(*command: object) -> Usage:
    launch = [sys.executable, "-c", _LAUNCHER, *map(str, command)]
    return Usage(*json.loads(subprocess.run(launch, check=True, stdout=subprocess.PIPE).stdout))


def jpegs_in(folder: Path) -> list[Path]:
    paths = sorted(path for path in folder.rglob("*") if JPEG_SUFFIX.search(path.name))
    if not paths:
        raise SystemExit(f"there are no JPEG files in {folder}")
    return paths


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In Markdown, a row at a time."""
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
