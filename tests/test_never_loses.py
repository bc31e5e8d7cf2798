"""The rule of jsr/batch/claims.py, under random commands on colliding names, killed and run again.

Every original stays recoverable, and exit status 0 is true. The one loss allowed is what -f asks
for: a file from some earlier, different command, replaced with a warning.
"""

import contextlib
import errno
import functools
import itertools
import json
import math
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

#: Each group holds names that meet somewhere: in one output folder, or on storage that folds.
RIVALS = [
    ["in/a/x.jpg", "in/a/X.jpg"],
    ["in/Trip/x.jpg", "in/trip/x.jpg"],
    ["in/a/y.jsr", "in/a/y.jpg.jsr"],
    ["in/a/y.jpg", "in/b/y.jpg", "in/b/a/y.jpg"],
    ["in/b/z.jsr", "in/b/Z.jsr", "in/b/z.JSR"],
    ["in/Trip/y.jsr", "in/trip/y.jsr"],
    ["in/b/\xe9.jpg", "in/b/e\u0301.jpg"],
    ["in/b/w.jpg", "in/b/w.JPG", "in/b/w.jpeg"],
    ["in/a/v.jpg", "in/a/v.jsr", "out/a/v.jsr", "out/v.jpg"],
]
TREES = [("in",), ("in/a", "in/b/a"), ("in/Trip", "in/trip"), ("out",), ("in", "in/a")]
#: Runs that are killed after so many changes to the storage, before those that go further.
KILLS = st.lists(st.integers(1, 14), max_size=1)
SMALL_JPEG = photo_jpeg(8, 8)


@functools.cache
def original_in(data):
    return jsr.unpack(data) if data.startswith(b"\x89JSR") else data


def is_archive(path):
    return path.suffix.lower() == ".jsr"


def files_under(*tops):
    paths = (
        Path(folder, name) for top in tops for folder, _, names in os.walk(top) for name in names
    )
    return {path: path.read_bytes() for path in paths if path.suffix != ".jsr-partial"}


@contextlib.contextmanager
def killed_after(changes, removals):
    """As after a kill, nothing more happens to any name on the storage, not even cleaning up."""

    def mortal(function):
        def call(path, *arguments, **options):
            nonlocal changes, removals
            if min(changes, removals) <= 0:
                raise OSError(errno.EIO, "killed")
            changes -= 1
            removals -= function.__name__ == "unlink" and Path(path).suffix != ".jsr-partial"
            return function(path, *arguments, **options)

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
        return is_archive(path) != self.packs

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

    @initialize(groups=st.permutations(RIVALS))
    def start(self, groups):
        for name in itertools.chain(*groups[:4]):
            self.add_file(name, linked=False)

    def add_file(self, name, linked):
        path = Path(name)
        alike = sorted(other for other in files_under("in") if other.suffix == path.suffix)
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists():
            return
        if linked and alike:
            with contextlib.suppress(OSError):
                path.hardlink_to(alike[0])
        else:
            photo = SMALL_JPEG + b"%d." % next(self.serial)
            path.write_bytes(jsr.pack(photo, level="fast") if is_archive(path) else photo)
            self.originals.add(photo)

    def pick(self, command, picks):
        """Files with like names lie side by side."""
        files = filter(command.takes, files_under("in", "out", "back"))
        files = sorted(files, key=lambda path: (path.name.lower(), path))
        return tuple(str(files[pick % len(files)]) for pick in picks if files)

    @rule(
        new_files=st.lists(st.sampled_from(list(itertools.chain(*RIVALS))), max_size=2),
        linked=st.booleans(),
        packs=st.booleans(),
        trees=st.sampled_from([TREES[0], (), *TREES, ()]),
        picks=st.permutations(range(5)),
        output=st.sampled_from(["out/", "back/", "out/", None]),
        flags=st.sampled_from([*["-f --rm"] * 4, "--rm", "-f", "", "-f --rm --dry-run"]),
        jobs=st.sampled_from(["-j1", "-j3"]),
        kills=KILLS,
    )
    def new_command(self, new_files, linked, packs, trees, picks, output, flags, jobs, kills):
        for name in new_files:
            self.add_file(name, linked)
        command = Command(packs, (), output, frozenset([jobs, *flags.split()]))
        paths = tuple(filter(os.path.isdir, trees)) or self.pick(command, picks[:4]) or ("in",)
        self.command, self.its_own = replace(command, paths=paths), set()
        self.run_to_its_end(kills)

    @precondition(lambda self: self.command is not None)
    @rule(picks=st.lists(st.integers(0, 4), max_size=2), first=st.booleans(), force=st.booleans())
    def run_again_with_more(self, picks, first, force):
        paths, more = self.command.paths, self.pick(self.command, picks)
        if any(Path(path).is_dir() for path in paths):
            more = ()  # Further paths would move a tree's mirror.
        flags = self.command.flags | ({"-f"} if force else set())
        paths = more + paths if first else paths + more
        self.command = replace(self.command, paths=paths, flags=flags)
        self.run()

    def run_to_its_end(self, kills):
        for changes in kills:
            self.run(changes=changes)
        # Most is at stake just after a removal, so it is killed after each.
        while "--rm" in self.command.flags and self.run(removals=1):
            pass
        self.run()

    def run(self, changes=math.inf, removals=math.inf):
        """Returns whether it removed a file."""
        command, before = self.command, files_under("in", "out", "back")
        sources = command.sources()
        self.its_own |= set(sources.values())
        with killed_after(changes, removals):
            result = CliRunner().invoke(main, command.arguments(), catch_exceptions=False)
        assert "unexpected" not in result.stderr and result.exit_code in (0, 1), result.output
        after = files_under("in", "out", "back")

        lost = self.originals - set(map(original_in, after.values()))
        assert not lost & self.its_own, result.output
        if lost:
            assert "-f" in command.flags and "held something else" in result.stderr
            self.originals -= lost
        if "--dry-run" in command.flags:
            assert after == before
        elif result.exit_code == 0:
            self.check_success(sources, [json.loads(line) for line in result.stdout.splitlines()])
        return bool(before.keys() - after.keys())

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
        ("", 12),
        ("out back", 12),
        ("in out back", 2),
        pytest.param("", 60, marks=pytest.mark.slow),
        pytest.param("out back", 40, marks=pytest.mark.slow),
        pytest.param("in", 10, marks=pytest.mark.slow),
    ],
)
def test_no_original_is_lost_and_success_is_true(folded, examples, here, request):
    storage = {name: request.getfixturevalue("folding") for name in folded.split()}
    run_state_machine_as_test(
        lambda: Collection(here, storage),
        settings=settings(max_examples=examples, stateful_step_count=4, phases=["generate"]),
    )
