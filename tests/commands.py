"""Two ways to run `jsr`: quickly in this process, or as a real one."""

import json
import os
import subprocess
import sys
from pathlib import Path

from click.testing import CliRunner
from pictures import photo_jpeg

from jsr.cli import main

JSR = [sys.executable, "-m", "jsr"]
WINDOWS = sys.platform == "win32"


def run(*arguments, status=0, stdin=None):
    result = CliRunner().invoke(main, list(map(str, arguments)), stdin, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def reports(*arguments, status=0):
    return [
        json.loads(line) for line in run(*arguments, "--json", status=status).stdout.splitlines()
    ]


def spawn(*arguments, status=0, environment=None, **options):
    """`python` with these arguments."""
    command = [sys.executable, *map(str, arguments)]
    result = subprocess.run(
        command, capture_output=True, env=os.environ | (environment or {}), **options
    )
    assert result.returncode == status, result.stderr.decode(errors="replace")
    return result


def write_tree(files):
    for name, data in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(data)
    return files


def photos(*names):
    return write_tree({name: photo_jpeg(seed=seed) for seed, name in enumerate(names)})


def read_tree(top="."):
    return {path.as_posix(): path.read_bytes() for path in Path(top).rglob("*") if path.is_file()}
