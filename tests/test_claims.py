"""Known ways for two files to meet at one name. test_never_loses.py looks for further ones."""

import tempfile
from pathlib import Path

import pytest
from commands import photos, read_tree, reports, run, write_tree
from pictures import encoded, photo

import jsr

pytestmark = pytest.mark.usefixtures("here")

TWINS = [
    ("IMG.jpg", "img.jpg"),
    ("Trip/x.jpg", "trip/x.jpg"),
    ("e\u0301.jpg", "\xe9.jpg"),
    ("a.jpg", "a.JPG"),
]


@pytest.fixture
def card(here, folding):
    Path("card").symlink_to(tempfile.mkdtemp(dir=folding))


def held(*tops):
    files = (data for top in tops for data in read_tree(top).values())
    return sorted(jsr.unpack(data) if data.startswith(b"\x89JSR") else data for data in files)


@pytest.mark.parametrize("order", [list, reversed])
def test_a_source_that_is_gone_still_claims_its_output(order):
    files = photos("a/x.jpg", "b/x.jpg")
    run("pack", "-f", "--rm", "a/x.jpg", "-o", "out/")
    for _ in range(2):
        done = reports("pack", "-f", "--rm", *order(files), "-o", "out/")
        assert sorted(report["output"] for report in done) == ["out/x.jpg.jsr", "out/x.jsr"]
        assert held(".") == sorted(files.values())


@pytest.mark.parametrize("order", [list, reversed])
def test_namesakes_find_their_own_archives_again(order):
    files = photos("a/x.jpg", "b/x.jpg")
    run("pack", *files, "-o", "out/")
    assert all(report["already_done"] for report in reports("pack", *order(files), "-o", "out/"))
    Path("out/x.jsr").unlink()
    run("pack", "--rm", *order(files), "-o", "out/")
    assert held(".") == sorted(files.values())


@pytest.mark.parametrize("interrupted", [False, True])
@pytest.mark.parametrize("names", TWINS)
def test_folded_names_get_an_archive_each(names, interrupted, card):
    files = photos(*(f"in/{name}" for name in names))
    command = ["pack", "-r", "-f", "--rm", "-j2", "in", "-o", "card"]
    if interrupted:
        run(*command, "--exclude", names[1])
    run(*command)
    assert held("card") == sorted(files.values()) and not read_tree("in")


@pytest.mark.parametrize("names", [*TWINS, ("a/x.jpg", "a/x.jpg")])
def test_folded_names_are_not_unpacked_over_each_other(names, card):
    files = photos("0", "1")
    for name, data, keeps_suffix in zip(names, files.values(), (False, True), strict=True):
        full = keeps_suffix and Path(names[0]).stem == Path(name).stem
        archive = f"in/{name}.jsr" if full else Path("in", name).with_suffix(".jsr")
        write_tree({archive: jsr.pack(data, level="fast", suffix=Path(name).suffix)})
    for _ in range(2):
        run("unpack", "-r", "-f", "--rm", "-j2", "in", "-o", "card", status=1)
        assert held("in", "card") == sorted(files.values())


def test_folded_images_get_an_archive_each(card):
    write_tree({f"in/{n}.png": encoded(photo(seed=ord(n)), "PNG") for n in "Aa"})
    run("nlc", "pack", "-r", "-f", "--rm", "--tau", 2, "in", "-o", "card")
    assert len(set(read_tree("card").values())) == 2


def test_a_dry_run_foresees_folded_names(card):
    photos("in/A.jpg", "in/a.jpg", "card/other.jpg")
    outputs = [
        sorted(report["output"] for report in reports("pack", "-r", "in", "-o", "card", *flags))
        for flags in (["--dry-run"], [])
    ]
    assert outputs == [["card/A.jsr", "card/a.jpg.jsr"]] * 2


def test_another_spelling_of_a_source_is_that_source(card):
    files = photos("card/IMG.JPG")
    assert "itself" in run("pack", "-f", "card/IMG.JPG", "-o", "card/img.jpg", status=1).stderr
    assert len(reports("pack", "--rm", "card/img.jpg", "card/Img.jpg")) == 1
    run("unpack", "--rm", "card/img.jsr")
    assert read_tree("card") == files


def test_trees_of_one_name_do_not_replace_each_other():
    files = photos("a/Photos/x.jpg", "b/Photos/x.jpg")
    command = ["pack", "-r", "-f", "--rm", "a/Photos", "b/Photos", "-o", "out"]
    run(*command, "--exclude", "b/Photos/x.jpg")
    run(*command)
    assert held("out") == sorted(files.values())


@pytest.mark.parametrize("paths", [["-r", "."], ["x.jsr.jsr", "x.jsr"]])
def test_an_output_never_replaces_another_source(paths):
    files = photos("x.jpg", "other")
    packed = {"x.jsr": jsr.pack(files["x.jpg"]), "x.jsr.jsr": jsr.pack(files["other"], suffix="")}
    write_tree(packed)
    run("unpack", "-f", *paths, status=1)
    assert read_tree() == files | packed


def test_allowing_loss_does_not_allow_overwriting():
    command = ["nlc", "pack", "a.png", "--tau", 2, "--rm", "--allow-loss"]
    write_tree({"a.png": encoded(photo(seed=1), "PNG")})
    run(*command)
    assert list(read_tree()) == ["a.nlc"]
    files = read_tree() | write_tree({"a.png": encoded(photo(seed=2), "PNG")})
    for arguments in command, ["nlc", "unpack", "a.nlc"]:
        message = run(*arguments, status=1).stderr
        assert "only copy" in message and "-f" not in message and read_tree() == files
    assert "held something else" in run(*command[:-1], "-f").stderr


def test_an_archive_of_a_partial_copy_may_be_overwritten(jpeg):
    write_tree({"a.jpg": jpeg, "a.jsr": jsr.pack(jpeg[:900])})
    assert "use -f" in run("pack", "a.jpg", status=1).stderr


@pytest.mark.parametrize(
    ("command", "name", "make"),
    [
        ("pack typo.jpg -o notes.txt", "notes.txt", lambda jpeg: b"notes"),
        ("pack a.jpg", "a.jsr", lambda jpeg: jsr.pack(jpeg)[:-1]),
        ("pack a.jpeg", "a.jsr", jsr.pack),
        ("pack unmounted/a.jpg -o .", "a.jsr", jsr.pack),
        ("unpack a.jsr", "a.jpg", lambda jpeg: b""),
        ("unpack a.jsr", "a.jpg", lambda jpeg: jpeg[:-50]),
        ("unpack a.jsr", "a", lambda jpeg: b"notes"),
        ("nlc pack --tau 0 a.png", "a.nlc", lambda jpeg: jsr.nlc.pack(photo(), 0)[:-1]),
        ("nlc unpack a.nlc", "a.png", lambda jpeg: encoded(photo(), "PNG")[:-50]),
    ],
)
def test_a_missing_source_is_done_only_beside_a_whole_output(command, name, make, jpeg):
    write_tree({name: make(jpeg)})
    assert "No such file" in run(*command.split(), "--rm", status=1).stderr


def test_one_archive_does_not_stand_for_two_missing_sources():
    photos("a/x.jpg", "b/y.jpg")
    run("pack", "--rm", "a/x.jpg", "-o", "out/")
    done = reports("pack", "--rm", "a/x.jpg", "b/x.jpg", "-o", "out/", status=1)
    assert [report["ok"] for report in done] == [True, False]


@pytest.mark.parametrize("arguments", [[""], [".", "-o", ""], ["a.jpg", ""]])
@pytest.mark.parametrize("command", ["pack", "unpack", "nlc pack --tau 0"])
def test_an_empty_path_is_not_the_current_folder(command, arguments):
    files = photos("a.jpg")
    assert "empty" in run(*command.split(), "-r", "--rm", *arguments, status=2).stderr
    assert read_tree() == files
