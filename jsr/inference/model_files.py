"""Reads the shipped model files, checked against their recorded hashes."""

import functools
import hashlib
from pathlib import Path

from jsr.errors import ModelError

_PACKAGE = Path(__file__).parents[1]
#: Inside the package in a wheel, and beside it in a checkout.
FOLDER = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parent / "models"
HASH_LIST = "SHA256SUMS"


def _read(name: str) -> bytes:
    try:
        return (FOLDER / name).read_bytes()
    except OSError as error:
        raise ModelError(f"cannot read the model file {name}: reinstall jsr") from error


@functools.cache
def recorded_hashes() -> dict[str, str]:
    return {name: digest for digest, name in map(str.split, _read(HASH_LIST).decode().splitlines())}


def read_model(name: str) -> bytes:
    # A damaged model would write archives that pass their own check and open nowhere else.
    data = _read(name)
    if hashlib.sha256(data).hexdigest() != recorded_hashes().get(name):
        raise ModelError(f"the model file {name} is damaged: reinstall jsr")
    return data
