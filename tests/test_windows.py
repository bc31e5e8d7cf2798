"""The safety rules on Windows. `make test-slow` runs these under Wine."""

import os
import stat
import subprocess
from pathlib import Path

import pytest
from commands import JSR, WINDOWS, photos, read_tree, reports, run, spawn, write_tree
from pictures import encoded, photo, photo_jpeg

import jsr
from jsr import system

if not WINDOWS:
    pytest.skip("for Windows", allow_module_level=True)

from jsr.system import win32

pytestmark = pytest.mark.usefixtures("here")


def taken(*arguments):
    return sorted(report["path"] for report in reports("verify", "--level", "fast", *arguments))


def test_wildcards_are_expanded_in_paths_only():
    photos("a.jpg", "B.JPG", "p[1].jpg", "p1.jpg", "sub/c.jpg", "sub/d.jpeg")
    assert taken("*.jpg") == ["B.JPG", "a.jpg", "p1.jpg", "p[1].jpg"]
    assert taken("p[1].jpg") == taken("p[1]*") == ["p[1].jpg"]
    assert taken("s?b/*.jpeg") == ["sub\\d.jpeg"]
    assert "*.gif" in run("pack", "*.gif", status=1).stderr
    # Only a real command line would be expanded by Click.
    spawn("-m", "jsr", "pack", "--level", "fast", "-r", "sub", "p[1].jpg", "--exclude", "*.jpeg")
    assert {name for name in read_tree() if name.endswith(".jsr")} == {"p[1].jsr", "sub/c.jsr"}


@pytest.mark.parametrize(
    "name",
    ["aux.jpg", "NUL.jpg", "con/com1.jpg", "dot./space /a.jpg", ("d" * 99 + "/") * 4 + "a.jpg"],
)
def test_reserved_and_long_names_come_back(name, jpeg, here):
    def literal(text):
        return Path(f"\\\\?\\{here}\\" + text.replace("/", "\\"))

    write_tree({literal(f"in/{name}"): jpeg})
    run("pack", "-r", "--rm", "in", "-o", "out")
    archive = f"out/{name.removesuffix('.jpg')}.jsr"
    assert not literal(f"in/{name}").exists() and literal(archive).is_file()
    run("unpack", "--rm", archive)
    assert literal(f"out/{name}").read_bytes() == jpeg and not literal(archive).exists()


def test_a_name_in_another_case_is_the_same_file():
    files = photos("Photo.jpg")
    assert "itself" in run("pack", "Photo.jpg", "-o", "PHOTO.JPG", "-f", "--rm", status=1).stderr
    assert read_tree() == files
    assert len(reports("pack", "--rm", "Photo.jpg", "PHOTO.JPG")) == 1
    assert list(read_tree()) == ["Photo.jsr"]


def test_no_byte_is_taken_for_text():
    data = photo_jpeg() + b"\r\n\n\x1a" + bytes(range(256))
    archive = spawn("-m", "jsr", "pack", "--level", "fast", "-", input=data).stdout
    assert archive == jsr.pack(data, level="fast")
    assert spawn("-m", "jsr", "unpack", "-", input=archive).stdout == data
    write_tree({"a.jsr": archive})
    run("unpack", "--rm", "a.jsr")
    assert read_tree() == {"a.jpg": data}


def test_a_closed_pipe_is_a_plain_failure():
    write_tree({"a.jsr": jsr.pack(photo_jpeg() + bytes(300_000), level="fast")})
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*JSR, "unpack", "a.jsr", "-o", "-"], **pipes) as process:
        process.stdout.close()
        assert b"Traceback" not in process.stderr.read()
    assert process.returncode == 1


@pytest.mark.parametrize(("mode", "cause"), [("ab", "open for writing"), ("rb", "cannot remove")])
def test_a_source_that_is_open_elsewhere_is_kept(mode, cause):
    files = photos("a.jpg")
    with Path("a.jpg").open(mode):
        assert cause in run("pack", "--rm", "a.jpg", status=1).stderr
    assert files.items() <= read_tree().items()
    run("pack", "--rm", "a.jpg")
    assert list(read_tree()) == ["a.jsr"]


def test_a_scanner_that_soon_lets_go_is_waited_for(monkeypatch):
    photos("a.jpg")
    with Path("a.jpg").open("rb") as scanner:
        monkeypatch.setattr("jsr.system.windows.time.sleep", lambda _: scanner.close())
        run("pack", "--rm", "a.jpg")
    assert list(read_tree()) == ["a.jsr"]


@pytest.mark.parametrize("mode", [stat.S_IREAD, stat.S_IWRITE])
def test_an_output_is_replaced_whole_or_not_at_all(mode):
    files = photos("a.jpg") | write_tree({"a.jsr": b"old"})
    Path("a.jsr").chmod(mode)
    before = Path("a.jsr").stat().st_mode
    with Path("a.jsr").open("rb"):
        assert "cannot write" in run("pack", "-f", "--rm", "a.jpg", status=1).stderr
    assert read_tree() == files and Path("a.jsr").stat().st_mode == before
    run("pack", "-f", "--rm", "a.jpg")
    assert [jsr.unpack(data) for data in read_tree().values()] == [files["a.jpg"]]


def test_the_output_is_flushed_and_read_back_before_the_source_goes(monkeypatch):
    photos("a.jpg")
    events, flush, reopen = [], win32.flush, win32.reopen

    def note(event):
        assert Path("a.jpg").exists()
        events.append((event, Path("a.jsr").exists()))

    monkeypatch.setattr(win32, "flush", lambda handle: note("flush") or flush(handle))
    monkeypatch.setattr(win32, "reopen", lambda *given: note(given[3]) or reopen(*given))
    run("pack", "--rm", "a.jpg")
    order = ("flush", False), ("flush", True), (win32.NO_BUFFERING, True)
    assert sorted(order, key=events.index) == list(order)
    assert list(read_tree()) == ["a.jsr"]


def test_a_flush_that_fails_keeps_the_source(monkeypatch):
    files = photos("a.jpg")

    def fail(_):
        raise OSError(0, "input or output failed", None, 1117)

    monkeypatch.setattr(win32, "flush", fail)
    run("pack", "--rm", "a.jpg", status=1)
    assert read_tree() == files


@pytest.mark.parametrize("size", [0, 1, 1 << 20, (1 << 20) + 1])
def test_a_read_past_the_cache_gives_every_byte(size):
    (data,) = write_tree({"a": os.urandom(size)}).values()
    with open(system.open_for_reading(Path("a")), "rb") as file:  # noqa: PTH123
        assert b"".join(system.read_past_cache(file.fileno())) == data


KILLER = """
import os, sys
from jsr import system
from jsr.cli import main
real = getattr(system, sys.argv[1])
setattr(system, sys.argv[1], lambda *arguments: (real(*arguments), os._exit(9)))
main(sys.argv[2:])
"""


@pytest.mark.parametrize("step", ["set_status", "rename_without_replacing", "remove"])
def test_a_killed_run_is_finished_by_the_next(step):
    files = photos("a.jpg", "b.jpg")
    Path("a.jpg").chmod(stat.S_IREAD)
    command = "pack", "--rm", "-j1", "--level", "fast", *files
    spawn("-c", KILLER, step, *command, status=9)
    run(*command)
    assert {name[0] + ".jpg": jsr.unpack(data) for name, data in read_tree().items()} == files


def test_two_runs_at_once_lose_nothing():
    files = photos(*(f"{number}.jpg" for number in range(12)))
    command = [*JSR, "pack", "-q", "--rm", "--level", "fast", *files]
    for process in [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]:
        process.wait()
    run(*command[len(JSR) :])
    assert {name[:-3] + "jpg": jsr.unpack(data) for name, data in read_tree().items()} == files


def test_hard_links_stay_linked():
    photos("a.jpg")
    os.link("a.jpg", "b.jpg")
    run("pack", "--rm", "a.jpg", "b.jpg")
    assert sorted(read_tree()) == ["a.jsr", "b.jsr"] and Path("a.jsr").samefile("b.jsr")


def test_the_near_lossless_commands():
    write_tree({"a.png": encoded(photo(), "PNG"), "b.tif": encoded(photo(), "TIFF")})
    run("nlc", "pack", "--tau", 2, "--rm", "--allow-loss", "*")
    run("nlc", "unpack", "--soft", "--rm", "--allow-loss", "*.nlc")
    assert sorted(read_tree()) == ["a.png", "b.tif"]


def test_mount_says_that_it_cannot():
    assert "does not run on Windows" in run("mount", ".", ".", status=1).stderr
