"""Turns the paths on a command line into tasks."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from jsr.batch.claims import Claims
from jsr.batch.content import start_of
from jsr.batch.entries import Entries
from jsr.batch.links import Links
from jsr.batch.operation import Conversion
from jsr.batch.outcome import Outcome
from jsr.batch.outputs import Destination
from jsr.batch.task import Settings, Task
from jsr.batch.walk import Found, Lookalikes, Selection, Walk
from jsr.errors import JsrError

#: macOS keeps the attributes of x.jpg in such a file, ._x.jpg, where the storage cannot.
_APPLE_DOUBLE = b"\0\5\x16\7"


class Wait(NamedTuple):
    """The plan can go on only when the task with this output has ended; with none, every task."""

    output: Path | None = None


class Plan:
    """Yields a `Task` for each file, or the `Outcome` of one that is settled without any work."""

    def __init__(
        self, settings: Settings, selection: Selection, destination: Destination, *, force: bool
    ) -> None:
        self._walk = Walk(settings.operation, selection, destination.folder)
        self._several = len(selection.paths) > 1
        self._mirroring = destination.folder is not None
        self._entries = Entries()
        self._links = Links(self._entries)
        writes = isinstance(settings.operation, Conversion) and not destination.standard_output
        self._claims = Claims(settings, destination, self._entries, force=force) if writes else None
        self._apple_doubles = 0

    @property
    def left_alone(self) -> int:
        return self._walk.left_alone + self._apple_doubles

    def sizes(self) -> Iterator[int]:
        """Of the sources. It walks all the trees."""
        for item in self._walk:
            with contextlib.suppress(OSError):
                yield item.source.stat().st_size if isinstance(item, Found) else 0

    def __iter__(self) -> Iterator[Task | Outcome | Wait]:
        if self._claims:
            yield from self._conversions(self._claims)
        else:
            for item in self._sources():
                yield Task(item.source) if isinstance(item, Found) else item

    def note(self, outcome: Outcome) -> None:
        if outcome.removed:
            self._links.note_removal(outcome.source)

    def warnings(self) -> Iterator[tuple[Path, str]]:
        """What can be said only when every outcome has been noted."""
        return self._links.warnings(self._walk.symbolic_links)

    def _sources(self) -> Iterator[Found | Outcome]:
        """Each once. One tree alone cannot have a file twice."""
        # Once a file is removed, its other spellings no longer show that they were the same.
        named = {path: self._entries.of(path) for path in self._walk.named if self._several}
        seen: set[int] = set()
        for item in self._walk:
            if isinstance(item, Found) and self._several:
                source = item.source
                entry = named.get(source) or self._entries.folder(source.parent) / source.name
                if hash(str(entry)) in seen:
                    continue
                seen.add(hash(str(entry)))
            if isinstance(item, Found) and item.depth and start_of(item.source, 4) == _APPLE_DOUBLE:
                self._apple_doubles += 1
            else:
                yield item

    def _conversions(self, claims: Claims) -> Iterator[Task | Outcome | Wait]:
        for named in self._walk.named.values():
            claims.expect(named)
        gone = []
        lookalikes: Lookalikes = ()
        for item in self._sources():
            if isinstance(item, Outcome):
                yield item
            elif item.source in claims.gone:
                gone.append(item.source)
            else:
                if item.lookalikes != lookalikes:
                    yield Wait()  # Until one of the folders is made, none shows if they are one.
                    lookalikes = item.lookalikes
                try:
                    yield from self._conversion(claims, item)
                except Exception as error:  # One file must not stop the batch.
                    yield Outcome.failed(item.source, error)
        # Those with the least choice go first.
        for source in sorted(gone, key=lambda source: len(claims.gone[source])):
            try:
                yield Outcome(source, claims.assign_finished(source), already_done=True)
            except JsrError as error:
                yield Outcome.failed(source, error)

    def _conversion(self, claims: Claims, found: Found) -> Iterator[Task | Wait]:
        name = found.source.name if found.depth else self._entries.of(found.source).name
        outputs = claims.outputs.possible(found.source.parent / name, found.folder)
        if claims.are_unsettled(outputs):
            yield Wait()
            outputs = claims.outputs.possible(found.source.parent / name, found.folder)
        claim = claims.assign(found, outputs)
        link_to = self._links.earlier_output(found.source, claim.output)
        if link_to:
            yield Wait(link_to)
        mirrored = found.depth if self._mirroring else 0
        yield Task(found.source, claim.output, claim.replaces, link_to, mirrored, name)
