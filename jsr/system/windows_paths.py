r"""Paths as typed on Windows.

Windows takes aux.jpg for a device, drops the dot that ends a name, and by default refuses a path
of 260 characters. It does none of that to a full path that starts with \\?\.
"""

import fnmatch
import os
import sys
from pathlib import Path, WindowsPath

assert sys.platform == "win32"

_LITERAL, _DEVICE = "\\\\?\\", "\\\\.\\"


def literal(path: Path) -> str:
    text = str(path)
    if text.startswith((_LITERAL, _DEVICE)):
        return text
    # Only the anchor goes through abspath, which would treat the names as Windows does.
    start = os.path.abspath(path.anchor or ".")  # noqa: PTH100
    full = os.path.normpath(Path(start, *path.parts[bool(path.anchor) :]))
    if full.startswith(_LITERAL):
        return full
    return _LITERAL + ("UNC" + full[1:] if full.startswith("\\\\") else full)


class _LiteralPath(WindowsPath):
    """It and the paths made from it print as typed, but reach the system in the literal form."""

    def __fspath__(self) -> str:
        return literal(self)


def typed_path(text: str) -> Path:
    return Path(text) if text.lower() == os.devnull else _LiteralPath(text)


def _matches(folder: Path, pattern: str) -> list[Path]:
    if not {"*", "?"} & set(pattern):
        return [folder / pattern]
    try:
        names = os.listdir(folder)  # noqa: PTH208
    except OSError:
        return []
    # Brackets are common in names, and no wildcard on Windows.
    return [folder / name for name in sorted(fnmatch.filter(names, pattern.replace("[", "[[]")))]


def expand_wildcards(text: str) -> list[str]:
    """No name can hold * or ?, so a file's own name is never taken for a pattern."""
    path = _LiteralPath(text)
    parts = path.parts[bool(path.anchor) :]
    if not {"*", "?"} & set("".join(parts)):
        return [text]
    found: list[Path] = [_LiteralPath(path.anchor)]
    for part in parts:
        found = [match for folder in found for match in _matches(folder, part)]
    return [str(match) for match in found if os.path.lexists(match)] or [text]
