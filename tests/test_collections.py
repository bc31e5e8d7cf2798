"""What real collections have: links, tags, private folders, and other programs' files."""

import os
from pathlib import Path

import numpy as np
import pytest
from commands import photos, read_tree, reports, run, write_tree
from pictures import encoded, photo_jpeg

from jsr import system

pytestmark = pytest.mark.usefixtures("here")


def test_apple_doubles_are_left_alone_by_their_content():
    photos("a.jpg", "._real.jpg")
    names = "._a.jpg", "._a.jsr", "._a.png", "._a.nlc", ".AppleDouble/a.jpg"
    doubles = write_tree(dict.fromkeys(names, b"\0\5\x16\7\0\2\0\0Mac OS X        " + bytes(99)))
    assert "2 files packed" in run("pack", "-r", "--rm", ".").stderr
    for command in "verify", "info", "unpack --rm", "nlc pack --tau 0", "nlc unpack":
        run(*command.split(), "-r", ".")
    assert doubles.items() < read_tree().items()


@pytest.mark.parametrize("flags", [["--rm"], ["-f"], ["--dry-run"]])
def test_hard_links_stay_linked_and_count_once(flags):
    (data,) = photos("in/a.jpg").values()
    Path("in/sub").mkdir()
    for name in ("b", "c", "sub/d"):
        os.link("in/a.jpg", f"in/{name}.jpg")
    if "-f" in flags:
        write_tree({"out/b.jsr": b""})
    *_, summary = run("pack", "-r", "in", "-o", "out", *flags).stderr.splitlines()
    assert f": {len(data):,} -> " in summary and summary.endswith("saved")
    if "--dry-run" not in flags:
        run("unpack", "-r", "out", "-o", "back")
        for top in ("out", "back"):
            assert [Path(name).stat().st_nlink for name in read_tree(top)] == [4] * 4
        assert set(read_tree("back").values()) == {data}


def test_hard_links_keep_their_own_suffixes():
    photos("a.jpg")
    os.link("a.jpg", "b.JPEG")
    files = read_tree()
    run("pack", "-r", "--rm", ".")
    run("unpack", "-r", "--rm", ".")
    assert read_tree() == files


def test_removal_warns_of_what_it_does_to_links():
    photos("in/a.jpg", "in/b.jpg", "other.jpg")
    os.link("in/b.jpg", "snapshot.jpg")
    links = {"0": "a.jpg", "z/cover.jpg": "../a.jpg", "sound": "../other.jpg", "old": "none.jpg"}
    Path("in/z").mkdir()
    for name, target in links.items():
        Path("in", name).symlink_to(target)
    assert "link" not in run("pack", "-r", "in").stderr
    for flags in (["--dry-run"], []):
        lines = run("pack", "-r", "--rm", "in", *flags).stderr.splitlines()
        assert [line.split(": ")[1] for line in lines if "dangling" in line] == [
            "in/0",
            "in/z/cover.jpg",
        ]
        assert [line.split(": ")[1] for line in lines if "hard link" in line] == ["in/b.jpg"]


def test_folder_modes_carry_over():
    photos("in/private/deep/a.jpg", "in/fixed/b.jpg")
    modes = {"": 0o750, "private": 0o700, "private/deep": 0o2775, "fixed": 0o555}
    for name, mode in modes.items():
        Path("in", name).chmod(mode)
    run("pack", "-r", "in", "-o", "new/out")
    run("unpack", "-r", "new/out", "-o", "back")
    for top in ("new/out", "back"):
        found = {name: Path(top, name).stat().st_mode & 0o7777 for name in modes}
        assert found == modes | {"fixed": 0o755}


def tag(path, value):
    if system.write_attributes(Path(path), {"user.tags": value}):
        pytest.skip("no extended attributes here")


def test_extended_attributes_carry_over():
    photos("in/sub/a.jpg", "in/sub/late.jpg")
    tags = {"sub": b"trip", "sub/a.jpg": b"five stars"}
    for name, value in tags.items():
        tag(f"in/{name}", value)
    Path("in/sub/a.jpg").chmod(0o444)
    run("pack", "-r", "in", "-o", "out")
    tags["sub/late.jpg"] = b"tagged after packing"
    tag("in/sub/late.jpg", tags["sub/late.jpg"])
    run("pack", "-r", "--rm", "in", "-o", "out")
    run("unpack", "-r", "out", "-o", "back")
    assert {name: os.getxattr(f"back/{name}", "user.tags") for name in tags} == tags


def test_attributes_that_the_storage_refuses_are_named(folding, here):
    photos("a.jpg")
    tag("a.jpg", b"red")
    assert "user.tags" in run("pack", "a.jpg", "-o", f"{folding / here.name}/").stderr


def test_a_source_that_is_smaller_than_its_output_is_kept():
    row = np.random.default_rng(0).integers(0, 256, (1, 40), np.uint8)
    write_tree({"a.png": encoded(np.tile(row, (8, 50)), "PNG")})
    for _ in range(2):
        assert "smaller than its output" in run("nlc", "pack", "--tau", 0, "--rm", "a.png").stderr
        assert Path("a.png").stat().st_size < Path("a.nlc").stat().st_size


@pytest.mark.parametrize(
    ("end", "cut"), [(None, False), (-4, False), (-6, True), (-300, True), (1500, True)]
)
def test_a_jpeg_that_is_cut_short_is_named(end, cut, jpeg):
    comment = photo_jpeg(8, 8) + bytes(2000)
    segment = b"\xff\xfe" + (len(comment) + 2).to_bytes(2) + comment
    write_tree({"a.jpg": (jpeg[:2] + segment + jpeg[2:] + b"tail")[:end]})
    for command in ("pack", "pack", "verify"):
        assert ("cut short" in run(command, "a.jpg").stderr) == cut


@pytest.mark.parametrize(
    ("patterns", "left"),
    [
        (["@eaDir"], "a b sub/a"),
        (["@eaDir/", "a.*"], "b"),
        (["sub/*"], "@eaDir/a a b"),
        (["in/a.jpg", "@*", "B.jpg"], "b sub/a"),
    ],
)
def test_exclude(patterns, left):
    photos("in/a.jpg", "in/b.jpg", "in/sub/a.jpg", "in/@eaDir/a.jpg", "in/sub/@eaDir/c.jpg")
    flags = [f"--exclude={pattern}" for pattern in patterns]
    for paths in (["in"], list(Path("in").iterdir())):
        taken = sorted(report["path"] for report in reports("verify", "-r", *paths, *flags))
        assert taken == [f"in/{name}.jpg" for name in left.split()]


def test_a_dry_run_writes_nothing_and_tells_what_a_real_one_does():
    photos("in/a.jpg", "in/b.jpg", "in/c.jpg", "in/sub/d.jpg")
    run("pack", "in/a.jpg", "-o", "out/")
    write_tree({"out/b.jsr": b"in the way"})

    def everything():
        return {path: path.stat().st_ctime_ns for path in (Path(), *Path().rglob("*"))}

    before, command = everything(), ["pack", "-r", "--rm", "in", "-o", "out"]
    assert "2 files would be packed" in run(*command, "--dry-run", status=1).stderr
    assert not run("pack", "in/a.jpg", "-o", "-", "--dry-run").stdout_bytes
    foreseen = {report["path"]: report for report in reports(*command, "--dry-run", status=1)}
    assert everything() == before
    for report in reports(*command, status=1):
        assert foreseen.pop(report["path"]) == report | ({"dry_run": True} if report["ok"] else {})
    assert not foreseen
