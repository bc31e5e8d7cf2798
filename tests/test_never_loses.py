"""The rule of jsr/batch/claims.py, under random commands on colliding names, killed and run again.

Every original stays recoverable, and exit status 0 is true. The one loss allowed is what -f asks
for: a file from some earlier, different command, replaced with a warning.
"""

import contextlib
import errno
import functools
import itertools
import json
import os
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from unittest import mock

import pytest
from click.testing import CliRunner
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)
from pictures import photo_jpeg

import jsr
from jsr.cli import main

FOLDERS = ["in/Trip", "in/trip", "in/b/Trip", "out"]
NAMES = ["x.jpg", "X.jpg", "x.JPG", "x.jpeg", "\xe9.jpg", "e\u0301.jpg"]
TREES = ["in", "in/Trip", "in/trip", "in/b/Trip", "out"]
PLACES = st.tuples(st.sampled_from(FOLDERS), st.sampled_from(NAMES[:2]) | st.sampled_from(NAMES))
KILLS = st.lists(st.integers(1, 14), max_size=2)
SMALL_JPEG = photo_jpeg(8, 8)


@functools.cache
def original_in(data):
    return jsr.unpack(data) if data.startswith(b"\x89JSR") else data


def files_under(*tops):
    paths = (
        Path(folder, name) for top in tops for folder, _, names in os.walk(top) for name in names
    )
    return {path: path.read_bytes() for path in paths if path.suffix != ".jsr-partial"}


@contextlib.contextmanager
def killed_after(changes):
    """As after a kill, nothing more happens to any name on the storage, not even cleaning up."""
    calls = itertools.count(1)

    def mortal(function):
        def call(*arguments, **options):
            if changes and next(calls) > changes:
                raise OSError(errno.EIO, "killed")
            return function(*arguments, **options)

        return call

    names = "link", "mkdir", "rename", "replace", "unlink"
    calls_that_change = {name: mortal(getattr(os, name)) for name in names}
    with mock.patch.multiple(os, fsync=lambda _: None, **calls_that_change):
        yield


@dataclass(frozen=True)
class Command:
    packs: bool
    paths: tuple[str, ...]
    output: str | None
    flags: frozenset[str]

    def arguments(self):
        verb = ["pack", "--level", "fast"] if self.packs else ["unpack"]
        output = ["-o", self.output] if self.output else []
        return [*verb, "-r", "--json", *sorted(self.flags), *output, *self.paths]

    def takes(self, path):
        return (path.suffix == ".jsr") != self.packs

    def sources(self):
        """Each with the original that it holds."""
        files = {Path(p): Path(p).read_bytes() for p in self.paths if Path(p).is_file()}
        files |= files_under(*self.paths)
        return {path: original_in(data) for path, data in files.items() if self.takes(path)}


class Collection(RuleBasedStateMachine):
    def __init__(self, here, storage):
        super().__init__()
        os.chdir(tempfile.mkdtemp(dir=here))
        for name in ("in", "out", "back"):
            Path(name).symlink_to(tempfile.mkdtemp(dir=storage.get(name, here)))
        self.originals, self.serial = set(), itertools.count()
        self.command = None
        #: The originals of the last command's sources, over all of its runs.
        self.its_own = set()

    @initialize(places=st.lists(PLACES, min_size=4, max_size=7, unique=True))
    def start(self, places):
        for place in places:
            self.add_photo(place, linked=False)

    @rule(place=PLACES, linked=st.booleans())
    def add_photo(self, place, linked):
        path, photos = Path(*place), sorted(p for p in files_under("in") if p.suffix != ".jsr")
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists():
            return
        # Under the name of a removed source, a new photo makes the command a different one.
        self.command = None
        if linked and photos:
            with contextlib.suppress(OSError):
                path.hardlink_to(photos[0])
        else:
            path.write_bytes(SMALL_JPEG + b"%d." % next(self.serial))
            self.originals.add(path.read_bytes())

    def pick(self, command, picks):
        files = sorted(filter(command.takes, files_under("in", "out", "back")))
        return tuple(str(files[pick % len(files)]) for pick in picks if files)

    @rule(
        packs=st.sampled_from([True, True, False]),
        trees=st.lists(st.sampled_from(TREES), max_size=2),
        picks=st.lists(st.integers(0, 9), max_size=3),
        output=st.sampled_from(["out/", "back/", None]),
        flags=st.sampled_from(["-f --rm", "-f --rm", "--rm", "-f", "", "-f --rm --dry-run"]),
        jobs=st.sampled_from(["-j1", "-j3"]),
        kills=KILLS,
    )
    def new_command(self, packs, trees, picks, output, flags, jobs, kills):
        command = Command(packs, (), output, frozenset([jobs, *flags.split()]))
        paths = (*(tree for tree in trees if Path(tree).is_dir()), *self.pick(command, picks))
        self.command, self.its_own = replace(command, paths=paths or ("in",)), set()
        self.run_again(kills)

    @precondition(lambda self: self.command is not None)
    @rule(picks=st.lists(st.integers(0, 9), max_size=2), first=st.booleans(), force=st.booleans())
    def run_again_with_more(self, picks, first, force):
        paths, more = self.command.paths, self.pick(self.command, picks)
        if any(Path(path).is_dir() for path in paths):
            more = ()  # Further paths would move a tree's mirror.
        flags = self.command.flags | ({"-f"} if force else set())
        paths = more + paths if first else paths + more
        self.command = replace(self.command, paths=paths, flags=flags)
        self.run_again([])

    def run_again(self, kills):
        for changes in [*kills, None]:
            self.run(changes)

    def run(self, changes):
        command, before = self.command, files_under("in", "out", "back")
        sources = command.sources()
        self.its_own |= set(sources.values())
        with killed_after(changes):
            result = CliRunner().invoke(main, command.arguments(), catch_exceptions=False)
        assert "unexpected" not in result.stderr and result.exit_code in (0, 1), result.output
        after = files_under("in", "out", "back")

        lost = self.originals - set(map(original_in, after.values()))
        assert not lost & self.its_own, result.output
        if lost:
            assert "-f" in command.flags and (changes or "held something else" in result.stderr)
            self.originals -= lost
        if "--dry-run" in command.flags:
            assert after == before
        elif result.exit_code == 0:
            self.check_success(sources, [json.loads(line) for line in result.stdout.splitlines()])

    def check_success(self, sources, reports):
        removing = "--rm" in self.command.flags
        held = {
            report["path"]: original_in(Path(report["output"]).read_bytes()) for report in reports
        }
        for path, original in held.items():
            assert original == sources.get(Path(path), original)
        for path, original in sources.items():
            # A tree's walk leaves out the folder of the outputs.
            if path.parts[0] + "/" != self.command.output or str(path) in held:
                assert original in held.values() and path.exists() != removing


@pytest.mark.parametrize(
    ("folded", "examples"),
    [
        ("", 25),
        ("out back", 15),
        ("in out back", 5),
        pytest.param("", 120, marks=pytest.mark.slow),
        pytest.param("out back", 50, marks=pytest.mark.slow),
        pytest.param("back", 30, marks=pytest.mark.slow),
    ],
)
def test_no_original_is_lost_and_success_is_true(folded, examples, here, request):
    storage = {name: request.getfixturevalue("folding") for name in folded.split()}
    run_state_machine_as_test(
        lambda: Collection(here, storage),
        settings=settings(max_examples=examples, stateful_step_count=8, phases=["generate"]),
    )
