"""The command line over files and trees."""

import contextlib
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from commands import JSR, WINDOWS, photos, read_tree, reports, run, spawn, write_tree
from jpeg_kinds import STORED
from pictures import encoded, photo
from PIL import Image

import jsr

pytestmark = pytest.mark.usefixtures("here")


def test_pack_info_verify_unpack():
    files = photos("photo.jpg")
    result = run("pack", "photo.jpg")
    assert "% saved" in result.stderr and not result.stdout
    (report,) = reports("info", "photo.jsr")
    assert report == {"path": "photo.jsr", "ok": True, **jsr.info(Path("photo.jsr").read_bytes())}
    assert "level normal" in run("info", "photo.jsr").stdout
    run("verify", "photo.jsr", "photo.jpg")
    Path("photo.jpg").unlink()
    assert run("unpack", "-q", "photo.jsr").output == ""
    assert Path("photo.jpg").read_bytes() == files["photo.jpg"]


def test_every_name_comes_back():
    files = photos(
        *(
            "B.JPG",
            "a.jpg",
            "a.jpeg",
            "a.jpeg.jpg",
            "x.jfif",
            "y.Mpo",
            "z.jpe",
            ".jpg",
            "-n.jpg",
        ),
        *(
            "two words.v1.jpg",
            "日本.jpg",
            "sub/deep/c.jpg",
            "n" * 251 + ".jpg",
        ),
        *([] if WINDOWS else ["a.JPG", os.fsdecode(b"\xff\xfe.jpg")]),
    )
    run("pack", "-r", "--rm", ".")
    assert {"B.jsr", "a.jsr", "a.jpeg.jsr", "sub/deep/c.jsr"} <= set(read_tree())
    assert WINDOWS or "a.JPG.jsr" in read_tree()
    assert all(name.endswith(".jsr") for name in read_tree())
    run("unpack", "-r", "--rm", ".")
    assert read_tree() == files


def test_a_later_namesake_gets_its_own_archive_even_with_force():
    files = photos("a.jpeg", "a.jpg", "odd.dat", "-x.jpg")
    for name in files:
        run("pack", "-f", "--rm", "--", name)
    assert sorted(read_tree()) == ["-x.jsr", "a.jpg.jsr", "a.jsr", "odd.dat.jsr"]
    run("unpack", "--rm", "--", *read_tree())
    assert read_tree() == files


@pytest.mark.skipif(WINDOWS, reason="makes symbolic links and a named pipe")
def test_a_mirrored_tree_leaves_other_files_and_links_alone():
    files = photos("in/a.jpg", "in/sub/b.jpg", "elsewhere/c.jpg")
    write_tree({"in/notes.txt": b"x"})
    Path("in/link.jpg").symlink_to("../elsewhere/c.jpg")
    Path("in/folder").symlink_to("../elsewhere")
    os.mkfifo("in/pipe.jpg")
    assert "4 other files left alone" in run("pack", "-r", "in", "-o", "out").stderr
    assert sorted(read_tree("out")) == ["out/a.jsr", "out/sub/b.jsr"]
    run("unpack", "-r", "out", "-o", "back")
    assert read_tree("back") == {
        f"back/{name}": files[f"in/{name}"] for name in ("a.jpg", "sub/b.jpg")
    }


def test_several_trees_keep_their_names():
    photos("x/a.jpg", "y/a.jpg")
    run("pack", "-r", "x", "y", "x/a.jpg", "-o", "out")
    assert sorted(read_tree("out")) == ["out/x/a.jsr", "out/y/a.jsr"]


def test_sources_never_share_an_output():
    files = photos("x/a.jpg", "y/a.jpg", "z/a.jpg")
    assert "already going to" in run("pack", *files, "-o", "out", "-f", "--rm", status=1).stderr
    kept = [
        jsr.unpack(data) if name.endswith(".jsr") else data for name, data in read_tree().items()
    ]
    assert sorted(kept) == sorted(files.values())


def test_time_and_permissions_carry_over_both_ways():
    photos("a.jpg")
    mode, time = 0o440, 1_234_567_890_123_456_789
    if WINDOWS:  # It has only a read-only flag, and counts in steps of 100 ns.
        mode, time = 0o444, time // 100 * 100
    os.utime("a.jpg", ns=(1, time))
    Path("a.jpg").chmod(mode)
    for command, source, output in (("pack", "a.jpg", "a.jsr"), ("unpack", "a.jsr", "a.jpg")):
        run(command, "--rm", source)
        status = Path(output).stat()
        assert (status.st_mode & 0o777, status.st_mtime_ns) == (mode, time)


@pytest.mark.parametrize(
    ("command", "source", "output"), [("pack", "a.jpg", "a.jsr"), ("unpack", "a.jsr", "a.jpg")]
)
def test_an_existing_output_counts_only_if_it_matches(command, source, output):
    photos("a.jpg", "b.jpg")
    run("pack", "a.jpg", "b.jpg")
    assert reports(command, source)[0]["already_done"]
    right = Path(output).read_bytes()
    for wrong, worthless in (
        (Path(output.replace("a", "b")).read_bytes(), False),
        (right[:-1], True),
    ):
        Path(output).write_bytes(wrong)
        assert ("-f" in run(command, "--rm", source, status=1).stderr) == worthless
        assert Path(output).read_bytes() == wrong and Path(source).exists()
        assert ("held something else" in run(command, "-f", source).stderr) != worthless
        assert Path(output).read_bytes() == right


def test_a_source_is_never_its_own_output():
    files = photos("a.jpg")
    assert "source itself" in run("pack", "a.jpg", "-o", "a.jpg", "-f", "--rm", status=1).stderr
    assert "regular file" in run("pack", "a.jpg", "-o", os.devnull, "-f", "--rm", status=1).stderr
    assert read_tree() == files


def test_one_bad_file_does_not_stop_the_batch():
    photos("a.jpg", "z.jpg", "folder/b.jpg")
    write_tree({"m.jpg": encoded(photo(), "PNG"), "ls.jpg": STORED["JPEG-LS"]()})
    names = ["a.jpg", "m.jpg", "gone.jpg", "folder", "ls.jpg", "z.jpg"]
    messages = run("pack", *names, status=1).stderr
    for text in (
        "m.jpg: not a JPEG: it is a PNG",
        "gone.jpg: " + ("" if WINDOWS else "No such file"),
        "use -r",
        "stored, not modelled: JPEG-LS",
        "3 failed",
    ):
        assert text in messages
    failed = {report["path"] for report in reports("pack", *names, status=1) if not report["ok"]}
    assert failed == {"m.jpg", "gone.jpg", "folder"}
    assert {str(path) for path in Path().glob("*.jsr")} == {"a.jsr", "ls.jsr", "z.jsr"}


@pytest.mark.parametrize(
    ("at", "cause"), [(0, "not a .jsr"), (4, "format 65"), (46, "damaged"), (-1, "checksum")]
)
def test_a_damaged_archive_fails_and_writes_nothing(at, cause, jpeg):
    archive = bytearray(jsr.pack(STORED["no frame header"]() + jpeg))
    archive[at] ^= 0x40
    files = write_tree({"a.jsr": bytes(archive)})
    for command in ("unpack", "verify", "info"):
        assert cause in run(command, "a.jsr", status=1).stderr
    assert read_tree() == files


def test_names_cannot_drive_the_terminal():
    name = "a\x9b\u202e.jpg" if WINDOWS else "a\x1b[2J\x07\x9b\u202e\n.jpg"
    photos(name)
    write_tree({"bad" + name: b""})
    for flags in ([], ["--json"]):
        result = spawn("-m", "jsr", "pack", "-r", ".", *flags, status=1)
        shown = (result.stdout + result.stderr).decode().replace(os.linesep, "\n")
        assert all(c.isprintable() or c == "\n" for c in shown)
    assert ("bada\\x9b" if WINDOWS else "bada\\x1b[2J") in result.stderr.decode()


def test_pipes(jpeg):
    archive = spawn("-m", "jsr", "pack", "-", input=jpeg).stdout
    assert spawn("-m", "jsr", "unpack", "-", input=archive).stdout == jpeg
    run("verify", "-", stdin=archive)
    run("unpack", "-", "-o", "a.jpg", stdin=archive)
    assert run("pack", "a.jpg", "-o", "-").stdout_bytes == archive


@pytest.mark.parametrize(
    "arguments",
    [
        "pack",
        "pack a.jpg --level huge",
        "pack a.jpg --retriever csr",
        "pack a.jpg -j 0",
        "pack - a.jpg",
        "pack - --json",
        "pack a.jpg -o - --rm",
        "pack a.jpg b.jpg -o a.jpg",
        "nlc pack a.png",
        "signs a.jpg b.jpg --preview p.png",
    ],
)
def test_usage_errors(arguments):
    files = photos("a.jpg", "b.jpg")
    run(*arguments.split(), status=2)
    assert read_tree() == files


def on_a_terminal(*arguments):
    termios = pytest.importorskip("termios")
    ours, theirs = os.openpty()
    termios.tcsetwinsize(theirs, (24, 120))
    environment = os.environ | {"TQDM_MININTERVAL": "0"}
    process = subprocess.Popen([*JSR, *arguments], stdout=theirs, stderr=theirs, env=environment)
    os.close(theirs)
    shown = b""
    with contextlib.suppress(OSError):  # Linux ends a terminal's output with an error.
        while chunk := os.read(ours, 4096):
            shown += chunk
    os.close(ours)
    return process.wait(), shown.decode()


def test_a_terminal_gets_a_bar_and_a_summary_but_no_compressed_bytes():
    photos("a.jpg", "b.jpg")
    status, shown = on_a_terminal("pack", "-r", ".")
    assert status == 0
    for text in ("%|", "B/s", "<00:0", " saved]", "2 files packed"):
        assert text in shown
    status, shown = on_a_terminal("pack", "a.jpg", "-o", "-")
    assert status == 2 and "to a terminal" in shown


@pytest.mark.parametrize(
    ("words", "expected"),
    [("jsr un", "unpack"), ("jsr pack --level b", "best"), ("jsr pack --retriever r", "rdsr")],
)
def test_shell_completion(words, expected):
    environment = {
        "_JSR_COMPLETE": "bash_complete",
        "COMP_WORDS": words,
        "COMP_CWORD": str(words.count(" ")),
    }
    assert (
        spawn("-m", "jsr", environment=environment).stdout.decode().strip() == f"plain,{expected}"
    )


@pytest.mark.parametrize("arguments", [["--help"], ["info", "a.jsr"]])
def test_quick_commands_import_nothing_heavy(arguments, jpeg):
    write_tree({"a.jsr": jsr.pack(jpeg)})
    imported = spawn("-X", "importtime", "-m", "jsr", *arguments).stderr.decode().split()
    assert "click" in imported
    assert not {"numpy", "onnxruntime", "PIL", "tqdm", "distributed"} & set(imported)


def test_pillow_opens_archives(jpeg):
    import jsr.pillow

    write_tree({"a.jpg": jpeg, "a.jsr": jsr.pack(jpeg), "cut.jsr": jsr.pack(jpeg)[:-1]})
    with Image.open("a.jsr") as packed, Image.open("a.jpg") as original:
        np.testing.assert_array_equal(packed, original)
    with pytest.raises(OSError, match="cut short"):
        Image.open("cut.jsr")
