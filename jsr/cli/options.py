"""The options that commands share."""

from collections.abc import Callable
from typing import Any

import click

from jsr import system
from jsr.coding.catalogue import LEVELS

Command = Callable[..., Any]


class NamedPath(click.Path):
    """Python would take an empty path, such as an unset shell variable, for the current folder."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value == "":
            self.fail("the path is empty", param, ctx)
        return super().convert(value, param, ctx)


# Whether a path can be read is each file's own failure, not a usage error.
_PATH = NamedPath(readable=False, allow_dash=True)


def _expanded(
    _context: click.Context, _argument: click.Parameter, paths: tuple[str, ...]
) -> tuple[str, ...]:
    return tuple(match for path in paths or () for match in system.expand_wildcards(path))


def _together(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


batch_options = _together(
    click.argument(
        "paths", metavar="PATH...", nargs=-1, required=True, type=_PATH, callback=_expanded
    ),
    click.option(
        "-r", "--recursive", is_flag=True, help="Go through folders, not following links."
    ),
    click.option(
        "--exclude",
        multiple=True,
        metavar="GLOB",
        help="Leave alone the files and folders whose names match. May be repeated.",
    ),
    click.option(
        "-j", "--jobs", type=click.IntRange(1), metavar="N", help="Use N cores, not all of them."
    ),
    click.option(
        "--scheduler", metavar="ADDRESS", help="Run on a Dask cluster with shared storage."
    ),
    click.option("-q", "--quiet", is_flag=True, help="Print no progress, warnings or summary."),
    click.option("--json", "as_json", is_flag=True, help="Print one JSON object for each file."),
)

output_options = _together(
    click.option(
        "-o",
        "--output",
        type=_PATH,
        metavar="FILE|DIR",
        help="Write to FILE, under DIR, or to standard output (-).  [default: beside the source]",
    ),
    click.option("-f", "--force", is_flag=True, help="Overwrite outputs, whatever they hold."),
    click.option(
        "--rm",
        "remove",
        is_flag=True,
        help="Remove each source once its checked output is on disk.",
    ),
    click.option(
        "--dry-run", is_flag=True, help="Show what would happen and be saved. Write nothing."
    ),
)

loss_option = click.option(
    "--allow-loss",
    is_flag=True,
    help="Let --rm remove a source that its output holds only in part.",
)

model_options = _together(
    click.option(
        "--level",
        type=click.Choice(LEVELS),
        default="normal",
        show_default=True,
        help="Higher levels are smaller, and slower both ways.",
    ),
    click.option(
        "--retriever",
        metavar="[subband|rdsr]",
        default="subband",
        show_default=True,
        shell_complete=lambda _context, _option, start: [
            name for name in ("subband", "rdsr") if name.startswith(start)
        ],
        help="The sign retriever of normal and best. rdsr is far slower, and no smaller.",
    ),
)
