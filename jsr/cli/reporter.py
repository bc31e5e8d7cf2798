"""What a batch shows: a progress bar on a terminal, otherwise plain lines, or JSON."""

import contextlib
import json
import os
import sys
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

from jsr.batch.outcome import Outcome
from jsr.batch.streams import write_all


@dataclass(frozen=True)
class Style:
    """How a command words its results."""

    #: For the summary, such as "packed".
    verb: str
    line: Callable[[Outcome], str]
    #: Its lines are the command's result, so they go to standard output, even with -q.
    answers: bool = False
    #: Whether it shows a progress bar on a terminal.
    slow: bool = True
    saves: bool = False


def printable(text: str) -> str:
    """Escapes control characters and undecodable bytes, so that no name can drive a terminal."""

    def escape(character: str) -> str:
        undecodable = "\udc80" <= character <= "\udcff"
        return f"\\x{ord(character) & 255:02x}" if undecodable else ascii(character)[1:-1]

    return "".join(c if c.isprintable() else escape(c) for c in text)


def size_text(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if abs(count) < 1000:
            return f"{count:.0f} {unit}" if unit == "bytes" else f"{count:.1f} {unit}"
        count /= 1000
    return f"{count:.1f} TB"


def saving_text(before: int, after: int) -> str:
    change = 1 - after / max(before, 1)
    return (
        f"{before:,} -> {after:,} bytes, {abs(change):.1%} {'saved' if change >= 0 else 'larger'}"
    )


def _files(count: int, kind: str = "") -> str:
    return f"{count:,} {kind}file{'s' * (count != 1)}"


class Reporter:
    def __init__(self, style: Style, *, quiet: bool, as_json: bool, dry_run: bool) -> None:
        self._dry_run = dry_run
        self._style, self._quiet, self._as_json = style, quiet, as_json
        self.failed = self._done = self._already_done = 0
        self._input_bytes = self._output_bytes = 0
        self._started = time.monotonic()
        self._bar: Any = None
        self._lock = threading.Lock()
        #: For each file in work: its size, and how much of that the bar shows.
        self._shown: dict[Path, tuple[int, int]] = {}

    def start(self, sizes: Iterable[int]) -> None:
        """`sizes` walks all the trees, so it is consumed only if there is a bar to show."""
        if self._style.slow and not self._quiet and sys.stderr.isatty():
            from tqdm import tqdm

            self._bar = tqdm(total=sum(sizes), unit="B", unit_scale=True, leave=False, miniters=0)

    def advance(self, source: Path, fraction: float) -> None:
        if self._bar is not None:
            with self._lock, contextlib.suppress(OSError):
                size, shown = self._shown.get(source) or (source.stat().st_size, 0)
                step = min(round(size * fraction), size - shown)
                self._shown[source] = size, shown + step
                self._bar.update(step)

    def finish(self, outcome: Outcome) -> None:
        self.failed += bool(outcome.error)
        self._already_done += outcome.already_done
        self._done += not outcome.error and not outcome.already_done
        self._input_bytes += 0 if outcome.source_is_link else outcome.input_bytes
        self._output_bytes += 0 if outcome.output_is_link else outcome.output_bytes
        with self._lock:
            self._show(outcome)
            if self._bar is not None:
                if self._style.saves:
                    saved = size_text(self._input_bytes - self._output_bytes)
                    self._bar.set_postfix_str(f"{saved} saved", refresh=False)
                self._bar.update(outcome.input_bytes - self._shown.pop(outcome.source, (0, 0))[1])

    def _show(self, outcome: Outcome) -> None:
        if outcome.error:
            self.error(f"{outcome.source}: {outcome.error}")
        for warning in outcome.warnings:
            self.warn(outcome.source, warning)
        if self._as_json:
            self._print(json.dumps(_as_object(outcome, self._dry_run)), sys.stdout)
        elif outcome.error:
            pass
        elif self._style.answers:
            self._print(f"{outcome.source}: {self._style.line(outcome)}", sys.stdout)
        elif not self._quiet and (self._bar is None or self._dry_run or outcome.report.get("soft")):
            arrow = f" -> {outcome.output}" if outcome.output else ""
            self._print(f"{outcome.source}{arrow}: {self._result(outcome)}", sys.stderr)

    def _result(self, outcome: Outcome) -> str:
        if outcome.already_done:
            text = "already done"
        else:
            text = (
                "a hard link, as its source is"
                if outcome.output_is_link
                else self._style.line(outcome)
            )
        if self._dry_run:
            text += " (dry run: the source would be removed)" if outcome.removed else " (dry run)"
        return text

    def _print(self, text: str, stream: TextIO) -> None:
        encoding = stream.encoding or "utf-8"
        line = (printable(text) + os.linesep).encode(encoding, "backslashreplace")
        with (
            contextlib.nullcontext() if self._bar is None else self._bar.external_write_mode(stream)
        ):
            write_all(stream, line)

    def warn(self, subject: Path | str, message: str) -> None:
        if not self._quiet:
            self.error(f"{subject}: {message}")

    def error(self, message: str) -> None:
        self._print(f"jsr: {message}", sys.stderr)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def summarise(self, left_alone: int) -> None:
        said_it_all = self._done + self._already_done + self.failed == 1 and not left_alone
        if self._quiet or (said_it_all and (self._bar is None or self._style.answers)):
            return
        verb, seconds = self._style.verb, time.monotonic() - self._started
        result = f"would be {verb}" if self._dry_run else f"{verb} in {seconds:.1f} s"
        parts = [f"{_files(self._done)} {result}"]
        parts += [f"{self._already_done:,} already done"] * bool(self._already_done)
        parts += [f"{self.failed:,} failed"] * bool(self.failed)
        parts += [f"{_files(left_alone, 'other ')} left alone"] * bool(left_alone)
        saving = self._style.saves and self._input_bytes
        total = f": {saving_text(self._input_bytes, self._output_bytes)}" if saving else ""
        print(", ".join(parts) + total, file=sys.stderr, flush=True)


def _as_object(outcome: Outcome, dry_run: bool) -> dict[str, Any]:
    if outcome.error:
        return {"path": str(outcome.source), "ok": False, "error": outcome.error}
    written = {
        "output": str(outcome.output),
        "already_done": outcome.already_done,
        "removed": outcome.removed,
    }
    return {
        "path": str(outcome.source),
        "ok": True,
        **(written if outcome.output else {}),
        **({"dry_run": True} if dry_run else {}),
        **outcome.report,
    }
