"""Finds the CPythons that this machine has."""

import functools
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

OLDEST = 11
_DESCRIBE = """
import sys, sysconfig
assert sys.implementation.name == "cpython" and not sys.abiflags
print(sysconfig.get_path("include"))
"""


class Python(NamedTuple):
    version: str
    program: Path
    headers: Path


@functools.cache
def installed() -> list[Python]:
    """One of each version from 3.11, oldest first: ours, or else from the path, pyenv or uv."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    folders = [
        Path(sys.executable).parent,
        *map(Path, os.get_exec_path()),
        *sorted(pyenv.glob("versions/*/bin")),
        *sorted(Path.home().glob(".local/share/uv/python/*/bin")),
    ]
    found = []
    for version in (f"3.{minor}" for minor in range(OLDEST, 30)):
        for program in (folder / f"python{version}" for folder in folders):
            if os.access(program, os.X_OK):
                # pyenv's shims are there for every version, but only some of them run.
                answer = subprocess.run([program, "-c", _DESCRIBE], capture_output=True, text=True)
                if not answer.returncode:
                    found.append(Python(version, program, Path(answer.stdout.strip())))
                    break
    return found


def with_headers(stable_abi: bool) -> Python | None:
    """The oldest that can build for the stable ABI, which nanobind has from 3.12, or for 3.11."""
    for python in installed():
        if (python.version != f"3.{OLDEST}") == stable_abi and (
            python.headers / "Python.h"
        ).exists():
            return python
    return None
