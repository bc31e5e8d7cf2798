"""The one rule that keeps sources from destroying each other:

    An entry of the file system serves one source. It is replaced only with -f, and even then not
    if it is, or may stand for, another source of the same command, present or already removed.

So a command can be run again after stopping anywhere. Nothing else decides where an output goes or
what it may replace: a task only carries out its `Claim`, and fails if the entry has changed since.
"""

import errno
import os
import unicodedata
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from jsr.batch.content import open_content
from jsr.batch.delivery import finished_earlier
from jsr.batch.entries import Entries
from jsr.batch.naming import folded
from jsr.batch.operation import Conversion, Job
from jsr.batch.outputs import Destination, Outputs
from jsr.batch.safe_files import Mark
from jsr.batch.task import Settings
from jsr.batch.walk import Found
from jsr.errors import InputError, JsrError, OutputError


class Claim(NamedTuple):
    output: Path
    #: The file there that may be replaced. Any other must match, or the source fails.
    replaces: Mark | None = None


class Claims:
    def __init__(
        self, settings: Settings, destination: Destination, entries: Entries, *, force: bool
    ) -> None:
        assert isinstance(settings.operation, Conversion)
        self._operation, self._settings, self._force = settings.operation, settings, force
        self._destination, self._entries = destination, entries
        self.outputs = Outputs(settings.operation, destination)
        # Hashes, to keep these small: of the outputs' entries, and of their folded paths.
        self._claimed: set[int] = set()
        self._claimed_alike: set[int] = set()
        #: The entries of named sources, and those that may stand for one that is gone.
        self._sources: set[Path] = set()
        self._standing_for: dict[Path, Path] = {}
        self._namesakes: dict[int, list[Path]] = defaultdict(list)
        #: The named sources that are gone, each with the files that may stand for it.
        self.gone: dict[Path, list[Path]] = {}

    def expect(self, named: Found) -> None:
        """Must see every named source before any is assigned: their order must not matter."""
        source = named.source
        if os.path.lexists(source):
            self._sources |= {self._entries.of(source), self._entries.folder(source)}
            self._namesakes[self._alike(named.folder / source.name)].append(source)
        else:
            self.gone[source] = self.outputs.left_by(source, named.folder)
            self._standing_for |= {self._entries.of(path): source for path in self.gone[source]}

    def are_unsettled(self, outputs: list[Path]) -> bool:
        """Whether the storage cannot tell these from earlier outputs until those are written."""
        return any(self._resembles_claimed(path) and not self._is_claimed(path) for path in outputs)

    def assign(self, found: Found, outputs: list[Path]) -> Claim:
        """Chooses among the possible outputs, or raises `OutputError`."""
        unclaimed = [path for path in outputs if not self._is_claimed(path)]
        if self._settings.dry_run:
            unclaimed = [path for path in unclaimed if not self._would_be_claimed(path)]
        if not unclaimed:
            raise OutputError(f"another source is already going to {self._named(outputs[-1])}")
        # A source that once got its full name keeps it.
        taken = [path for path in reversed(unclaimed) if os.path.lexists(path)]
        objections = {path: why for path in taken if (why := self._objection(found, path))}
        in_doubt = taken if objections or len(taken) > 1 else []
        if self._settings.remove:  # It must not come to depend on a name that is another's.
            in_doubt = [path for path in in_doubt if self._is_named_so(path)]
        choices = [path for path in in_doubt if self._holds(path, found.source)]
        choices += [path for path in taken if path not in objections]
        choices += [path for path in unclaimed if path not in taken]
        if not choices:
            raise OutputError(objections[taken[0]])
        output = self._claim(choices[0])
        may_replace = self._force and output not in objections
        return Claim(output, Mark.of(output) if may_replace else None)

    def assign_finished(self, source: Path) -> Path:
        """The output that an earlier run left for a source that is gone. Call it last of all."""
        failure: JsrError = InputError(os.strerror(errno.ENOENT))
        # jsr removes no folder, so without one the path is mistyped or its drive is not mounted.
        if self._settings.remove and os.path.lexists(source.parent):
            for path in self.gone[source]:
                if self._is_named_so(path) and not self._is_claimed(path):
                    try:
                        finished_earlier(self._operation, path)
                        return self._claim(path)
                    except JsrError as error:
                        failure = error
        raise failure

    def _objection(self, found: Found, output: Path) -> str | None:
        """Why the file at `output` may be another source's, and so must not be replaced."""
        entry, source = self._entries.of(output), found.source
        if entry in self._sources:
            itself = entry in (self._entries.of(source), self._entries.folder(source))
            return f"the output would replace {'the source itself' if itself else output}"
        if found.depth and self._operation.wanted.search(output.name):
            return f"{output} may be a source too: name another output with -o"
        if entry in self._standing_for:
            return f"{output} may be the only copy of {self._standing_for[entry]}"
        if self._is_respelled(found, output):
            return f"{self._named(output)} may hold another file: rename one of them"
        if any(self._entries.folder(a) == self._entries.folder(b) for a, b in found.lookalikes):
            return f"{output} may hold a file of another folder that is mirrored to the same place"
        if self._may_follow_removed_namesake(found, output):
            return f"{output} may be the only copy of what another archive held"
        for other in self._namesakes.get(self._alike(found.folder / source.name), ()):
            if other != source and self._holds(output, other):
                return f"another source is already going to {output}"
        return None

    def _is_named_so(self, output: Path) -> bool:
        """But for its Unicode form, which some storage changes as it writes a name."""
        names = output.name, self._entries.of(output).name
        return len({unicodedata.normalize("NFC", name) for name in names}) == 1

    def _is_respelled(self, found: Found, output: Path) -> bool:
        """Whether the storage lists it, or a folder that mirrors the tree, under another name."""
        entry = self._entries.of(output)
        below_root = found.depth and self._destination.folder
        made = output.relative_to(below_root).parts if below_root else ()
        pairs = zip(reversed(made), reversed(entry.parts), strict=False)
        return entry.name != output.name or any(a != b and folded(a) == folded(b) for a, b in pairs)

    def _may_follow_removed_namesake(self, found: Found, output: Path) -> bool:
        """a.jpg.jsr comes after a.jsr in a tree, and nothing shows that a.jsr was ever there."""
        if self._operation.packs or not (found.depth and self._settings.remove):
            return False
        return found.source.name != self._operation.naming.archive_names(output.name)[0]

    def _holds(self, output: Path, source: Path) -> bool:
        try:
            if output.is_symlink() or not output.is_file() or not source.is_file():
                return False
            with open_content(source) as content, open_content(output) as existing:
                job = Job(content, source.name, output.name)
                return self._operation.match(job, existing, decode=False) is not None
        except (JsrError, OSError):
            return False

    def _claim(self, output: Path) -> Path:
        self._claimed.add(hash(str(self._entries.of(output))))
        self._claimed_alike.add(self._alike(output))
        return output

    def _is_claimed(self, output: Path) -> bool:
        return hash(str(self._entries.of(output))) in self._claimed

    def _alike(self, path: Path) -> int:
        return hash(tuple(map(folded, (*self._entries.folder(path.parent).parts, path.name))))

    def _resembles_claimed(self, output: Path) -> bool:
        return self._alike(output) in self._claimed_alike

    def _would_be_claimed(self, output: Path) -> bool:
        """A dry run writes no outputs that the storage could be asked about."""
        return self._resembles_claimed(output) and self._entries.folds_case(output.parent)

    def _named(self, output: Path) -> str:
        listed = self._entries.of(output).name
        return str(output) + f" (which is {listed} on this storage)" * (listed != output.name)
