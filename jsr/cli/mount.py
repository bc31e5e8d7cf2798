"""The command mount."""

import contextlib
import re
from pathlib import Path

import click

from jsr.errors import JsrError

_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}


def _size(_context: click.Context, _option: click.Parameter, text: str) -> int:
    found = re.fullmatch(r"(\d+(?:\.\d+)?) ?([kmgt]?)b?", text.lower())
    # A bare 512 is more likely to mean megabytes than bytes, so it is not guessed at.
    if not found or (not found[2] and float(found[1])):
        raise click.BadParameter(f"{text!r} is no size: give one such as 500M or 2G")
    return int(float(found[1]) * _UNITS[found[2]])


def _folder(_context: click.Context, _option: click.Parameter, text: str) -> Path:
    if not text:
        raise click.BadParameter("the path is empty")
    return Path(text)


def _say(line: str) -> None:
    # A mount outlives its terminal, and must go on serving.
    with contextlib.suppress(OSError):
        click.echo(f"jsr: {click.format_filename(line)}", err=True)


@click.command()
@click.argument("packed", type=click.Path(readable=False), callback=_folder)
@click.argument("mountpoint", type=click.Path(readable=False), callback=_folder)
@click.option(
    "--cache",
    metavar="SIZE",
    default="256M",
    show_default=True,
    callback=_size,
    help="Keep this much of decoded photos in memory.",
)
@click.option(
    "--allow-other", is_flag=True, help="Let other users in, by the files' own permissions."
)
@click.option(
    "--full-reads",
    is_flag=True,
    help="Decode a photo at its first read, for a program that fails on the mount otherwise.",
)
def mount(packed: Path, mountpoint: Path, cache: int, allow_other: bool, full_reads: bool) -> None:
    """Show a packed tree as its original JPEG files, read-only.

    Any program can then open MOUNTPOINT/photo.jpg for PACKED/photo.jsr. Other files pass through.
    It stays in the foreground, and Ctrl-C unmounts.
    """
    from jsr.view import mounting

    try:
        mounting.mount(
            packed,
            mountpoint,
            cache_bytes=cache,
            allow_other=allow_other,
            full_reads=full_reads,
            on_ready=lambda: _say(f"{packed} is mounted at {mountpoint}; Ctrl-C unmounts it"),
            warn=lambda source, cause: _say(f"{packed / source}: {cause}"),
        )
    except JsrError as error:
        _say(str(error))
        raise SystemExit(1) from error
