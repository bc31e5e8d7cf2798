"""Runs a command's operation over its paths, and sets the exit status."""

import contextlib
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator

import click

from jsr import system
from jsr.batch.operation import Conversion, Operation
from jsr.batch.outcome import cause_of
from jsr.batch.outputs import Destination
from jsr.batch.plan import Plan
from jsr.batch.runner import run_task
from jsr.batch.safe_files import Mark
from jsr.batch.task import STANDARD_STREAM, Settings, Task
from jsr.batch.walk import Selection
from jsr.batch.workers import ClusterWorkers, LocalWorkers, run_batch
from jsr.cli.reporter import Reporter, Style
from jsr.errors import JsrError
from jsr.support.parallel import thread_count

_INTERRUPTED = 130


def _destination(paths: tuple[str, ...], output: str | None, recursive: bool) -> Destination:
    if output == "-" or (output is None and "-" in paths):
        return Destination(standard_output=True)
    if output is None:
        return Destination()
    several = len(paths) > 1 or (recursive and system.typed_path(paths[0]).is_dir())
    place = system.typed_path(output)
    if not (several or output.endswith(("/", os.sep)) or place.is_dir()):
        return Destination(file=place)
    if "-" in paths:
        raise click.UsageError("standard input has no name: -o must name a file")
    if place.exists() and not place.is_dir():
        raise click.UsageError("with several inputs, -o must name a folder")
    return Destination(folder=place)


def _check_standard_output(operation: Conversion, force: bool, conflicts: dict[str, bool]) -> None:
    for name, given in conflicts.items():
        if given:
            raise click.UsageError(f"writing to standard output does not go with {name}")
    if sys.stdout.isatty() and not force:
        kind = "compressed" if operation.packs else "image"
        raise click.UsageError(f"not writing {kind} data to a terminal: redirect it, or use -o")


@contextlib.contextmanager
def _terminating_like_ctrl_c() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    with contextlib.ExitStack() as stack:
        for number in system.STOP_SIGNALS:
            stack.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))
        yield


@contextlib.contextmanager
def _warning_through(reporter: Reporter) -> Iterator[None]:
    """Shows Python's warnings, such as that of the slow path, as lines of our own."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: reporter.warn("warning", str(message))
        yield


def _report_all(plan: Plan, settings: Settings, reporter: Reporter, scheduler: str | None) -> None:
    workers = (
        ClusterWorkers(scheduler) if scheduler else LocalWorkers(settings.threads, reporter.advance)
    )
    with contextlib.closing(workers):
        for outcome in run_batch(plan, settings, workers):
            plan.note(outcome)
            reporter.finish(outcome)
    for path, warning in plan.warnings():
        reporter.warn(path, warning)


def run(
    operation: Operation,
    style: Style,
    *,
    paths: tuple[str, ...],
    recursive: bool,
    exclude: tuple[str, ...],
    jobs: int | None,
    scheduler: str | None,
    quiet: bool,
    as_json: bool,
    output: str | None = None,
    force: bool = False,
    remove: bool = False,
    allow_loss: bool = False,
    dry_run: bool = False,
) -> None:
    if "-" in paths and (len(paths) > 1 or scheduler or remove):
        raise click.UsageError("standard input does not go with other paths, --rm or --scheduler")
    destination = _destination(paths, output, recursive)
    if isinstance(operation, Conversion) and destination.standard_output:
        conflicts = {
            "--json": as_json,
            "--rm": remove,
            "-r": recursive,
            "--scheduler": bool(scheduler),
        }
        _check_standard_output(
            operation, force or dry_run, {**conflicts, "several inputs": len(paths) > 1}
        )
    # Path("./-") would be taken for standard input.
    sources = [
        path.absolute() if path == STANDARD_STREAM else path
        for path in map(system.typed_path, paths)
    ]
    threads = 1 if scheduler else thread_count(jobs)
    # Scripts say -f for --allow-loss too.
    settings = Settings(operation, remove, allow_loss or force, dry_run, threads)
    plan = Plan(settings, Selection(sources, recursive, exclude), destination, force=force)
    reporter = Reporter(style, quiet=quiet, as_json=as_json, dry_run=dry_run)
    try:
        with _terminating_like_ctrl_c(), _warning_through(reporter), contextlib.closing(reporter):
            if "-" in paths:
                file = destination.file
                task = Task(STANDARD_STREAM, file, Mark.of(file) if file and force else None)
                reporter.finish(run_task(settings, task))
            else:
                reporter.start(plan.sizes())
                _report_all(plan, settings, reporter, scheduler)
    except KeyboardInterrupt:
        reporter.error("interrupted: run the same command again to finish")
        sys.exit(_INTERRUPTED)
    except BrokenPipeError:
        # Nobody reads the report any more. Python must not try to flush it at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (JsrError, OSError) as error:
        reporter.error(cause_of(error))
        sys.exit(1)
    reporter.summarise(plan.left_alone)
    sys.exit(1 if reporter.failed else 0)
