"""Turns the paths on a command line into tasks, lazily, however large the trees are."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from jsr.batch.operation import Conversion, Operation
from jsr.batch.safe_files import TEMPORARY_SUFFIX
from jsr.batch.task import Outcome, Task
from jsr.errors import InputError, JsrError, OutputError


@dataclass(frozen=True)
class Destination:
    """Where outputs go. With neither a file nor a folder, each goes beside its source."""

    file: Path | None = None
    folder: Path | None = None
    standard_output: bool = False


def _by_stem_then_usual_suffix(entry: os.DirEntry[str]) -> tuple[str, bool, str]:
    stem, suffix = os.path.splitext(entry.name)  # noqa: PTH122 - Path would cost far more.
    return stem, suffix not in (".jpg", ".png"), suffix


class Plan:
    """Yields a `Task` for each file, or the `Outcome` of one that is settled without any work."""

    def __init__(
        self,
        operation: Operation,
        paths: Sequence[Path],
        destination: Destination,
        *,
        recursive: bool,
        removing: bool,
    ) -> None:
        self._operation, self._paths, self._destination = operation, paths, destination
        self._recursive, self._removing = recursive, removing
        #: Files in the trees that the operation does not take.
        self.left_alone = 0

    def sources(self) -> Iterator[tuple[Path, Path] | Outcome]:
        """Each file, with the folder for its output."""
        self.left_alone = 0
        root = self._destination.folder
        for path in self._paths:
            if not os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises if it may not look.
                yield path, root or path.parent
            elif not self._recursive:
                yield Outcome.failed(path, InputError("it is a folder: use -r"))
            else:
                mirror = root / path.resolve().name if root and len(self._paths) > 1 else root
                yield from self._walk(path, mirror or path)

    def _walk(self, top: Path, top_mirror: Path) -> Iterator[tuple[Path, Path] | Outcome]:
        outputs = self._destination.folder and self._destination.folder.resolve()
        pending = [(top, top_mirror)]
        while pending:
            folder, mirror = pending.pop()
            try:
                with os.scandir(folder) as listing:
                    entries = sorted(listing, key=_by_stem_then_usual_suffix)
            except OSError as error:
                yield Outcome.failed(folder, error)
                continue
            below = []
            for entry in entries:
                if entry.is_dir(follow_symlinks=False):
                    if not outputs or Path(entry).resolve() != outputs:
                        below.append((folder / entry.name, mirror / entry.name))
                elif entry.is_file(follow_symlinks=False) and self._operation.wanted.search(
                    entry.name
                ):
                    yield folder / entry.name, mirror
                elif not entry.name.endswith(TEMPORARY_SUFFIX):
                    self.left_alone += 1
            pending += reversed(below)

    def __iter__(self) -> Iterator[Task | Outcome]:
        # Hashes of paths, to keep this small. One tree alone cannot name a file twice.
        seen: set[int] = set()
        claimed: set[int] = set()
        real_folders: dict[Path, Path] = {}

        def identity(path: Path) -> int:
            if path.parent not in real_folders:
                real_folders[path.parent] = Path(os.path.realpath(path.parent))
            return hash(os.fspath(real_folders[path.parent]) + "/" + path.name)

        for item in self.sources():
            if isinstance(item, Outcome):
                yield item
                continue
            source, folder = item
            if len(self._paths) > 1:
                if identity(source) in seen:
                    continue
                seen.add(identity(source))
            try:
                if finished := self._finished_earlier(source, folder):
                    yield Outcome(source, finished, already_done=True)
                    continue
                outputs = self._outputs(source, folder)
                output = next((o for o in outputs if identity(o) not in claimed), None)
                if outputs and not output:
                    raise OutputError(f"another source is already going to {outputs[-1]}")
            except (JsrError, OSError) as error:
                yield Outcome.failed(source, error)
                continue
            if output:
                claimed.add(identity(output))
            yield Task(source, output)

    def _outputs(self, source: Path, folder: Path) -> list[Path]:
        if not isinstance(self._operation, Conversion) or self._destination.standard_output:
            return []
        if self._destination.file:
            return [self._destination.file]
        return [folder / name for name in self._operation.output_names(source, folder)]

    def _finished_earlier(self, source: Path, folder: Path) -> Path | None:
        """Lets an interrupted command with --rm be run again as it was."""
        if (
            not self._removing
            or not isinstance(self._operation, Conversion)
            or os.path.lexists(source)
        ):
            return None
        if file := self._destination.file:
            return file if file.is_file() else None
        return self._operation.finished_output(source, folder)
