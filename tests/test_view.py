"""The view that the mount and the fsspec file system share."""

import contextlib
import errno
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from commands import run, spawn
from packed_trees import (
    archive,
    fill,
    first_scan,
    original,
    replace,
    with_flipped_byte,
    with_wrong_hash,
)

import jsr
from jsr.view import cache
from jsr.view.cache import Cache
from jsr.view.folder import Folder
from jsr.view.view import View


@pytest.fixture
def view_of(tmp_path):
    with contextlib.ExitStack() as stack:

        def make(files, cache_bytes=10**7, **options):
            folder = Folder(fill(tmp_path / "packed", files))
            stack.callback(folder.close)
            return stack.enter_context(
                contextlib.closing(View(folder, Cache(cache_bytes), **options))
            )

        yield make


@pytest.fixture
def decoded(monkeypatch):
    """The archives that have been decoded whole."""
    archives, unpack = [], jsr.unpack

    def record(data):
        archives.append(data)
        return unpack(data)

    monkeypatch.setattr(jsr, "unpack", record)
    return archives


def opened(view, path):
    return contextlib.closing(view.open(view.tree.find(path)))


def read(view, path, offset=0, size=10**7):
    with opened(view, path) as file:
        return file.read(offset, size)


def test_names_and_contents_are_those_of_unpack(view_of, tmp_path):
    view = view_of(
        {
            "a.jsr": archive(0),
            "a.jpeg.jsr": archive(1, ".jpeg"),
            "B.JSR": archive(2, ".JPG"),
            "c.jSr": archive(0),
            "scan.dat.jsr": archive(1, ""),
            "d.jpeg.jpg.jsr": archive(2),
            "e.jsr.jsr": archive(1, ""),
            ".jpg.jsr": archive(0),
        }
    )
    run("unpack", "-r", tmp_path / "packed", "-o", f"{tmp_path}/out/")
    unpacked = {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    assert len(unpacked) == 8
    assert {name: read(view, name) for name in view.tree.listing("")} == unpacked
    for name in ("a.jsr", "a", "a.JPG", "B.jpg", "scan.dat.jpg", "a.jpg/x", "x" * 255):
        with pytest.raises(FileNotFoundError):
            view.tree.find(name)


@pytest.mark.parametrize(
    ("files", "winner"),
    [
        (lambda: {"a.jsr": archive(), "a.jpg": b"real"}, "a.jpg"),
        (lambda: {"a.jsr": archive(), "a.jpg/inside": b""}, "a.jpg"),
        (lambda: {"a.jsr": archive(), "a.jpg.jsr": archive(1)}, "a.jsr"),
        (lambda: {"a.jsr": b"ruined", "a.jpg.jsr": archive(1)}, "a.jpg.jsr"),
    ],
)
def test_listing_and_finding_agree_on_who_has_a_name(view_of, files, winner):
    tree = view_of(files()).tree
    assert tree.find("a.jpg").source == winner
    assert {name: entry.source for name, entry in tree.listing("").items()} == {"a.jpg": winner}


def test_other_files_pass_through(view_of):
    files = {"a.mp4": b"video", "._a.jsr": b"\0\5\x16\7 forks", ".jsr": b"x", "empty": b""}
    view = view_of(files | {"trip.jsr/note": b"in a folder"})
    assert set(view.tree.listing("")) == {*files, "trip.jsr"}
    assert {name: read(view, name) for name in files} == files
    assert read(view, "trip.jsr/note", 3, 3) == b"a f"


def test_listing_reads_only_headers_and_only_once(view_of, monkeypatch):
    view, counts, pread = view_of({"a.jsr": archive()}), [], os.pread
    monkeypatch.setattr(os, "pread", lambda *given: counts.append(given[1]) or pread(*given))
    assert view.tree.listing("")["a.jpg"].size == view.tree.find("a.jpg").size == len(original())
    assert counts == [4096]


def test_only_a_read_into_the_scan_decodes(view_of, decoded):
    view, data = view_of({"a.jsr": archive()}), original()
    scan = first_scan(data)
    with opened(view, "a.jpg") as photo:
        assert photo.read(0, scan) == data[:scan]
        assert photo.read(scan - 5, 4096, may_stop_short=True) == data[scan - 5 : scan]
        assert photo.read(len(data), 10) == b""
        assert not decoded
        assert photo.read(scan, 9, may_stop_short=True) == data[scan : scan + 9]
        assert photo.read(scan - 5, 10) == data[scan - 5 : scan + 5]
    assert read(view, "a.jpg") == data
    assert len(decoded) == 1


@pytest.mark.parametrize(
    "damaged",
    [with_wrong_hash, with_flipped_byte, lambda: archive()[:5000], lambda: archive()[:9], bytes],
)
def test_damage_fails_that_file_and_is_told_once(view_of, damaged):
    warned = []
    files = {"bad.jsr": damaged(), "good.jsr": archive()}
    view = view_of(files, warn=lambda source, _: warned.append(source))
    assert set(view.tree.listing("")) == {"bad.jpg", "good.jpg"}
    assert read(view, "good.jpg") == original()
    for _ in range(2):
        with pytest.raises(OSError) as failure:
            read(view, "bad.jpg", first_scan(original()), 1)
        assert failure.value.errno == errno.EIO
    assert warned == ["bad.jsr"]


def test_an_open_photo_never_turns_into_another(view_of, tmp_path):
    view = view_of({"a.jsr": archive(0), "b.jsr": archive(0)})
    with opened(view, "a.jpg") as replaced, opened(view, "b.jpg") as overwritten:
        replace(tmp_path / "packed/a.jsr", archive(1))
        (tmp_path / "packed/b.jsr").write_bytes(archive(1))
        assert read(view, "a.jpg") == read(view, "b.jpg") == original(1)
        assert replaced.read(0, 10**7) == original(0)
        with pytest.raises(OSError, match="overwritten"):
            overwritten.read(0, 10**7)


def test_no_link_or_name_leads_outside(view_of, tmp_path):
    view = view_of({"swapped.jsr": archive()})
    outside, packed = fill(tmp_path / "outside", {"a.jsr": archive()}), tmp_path / "packed"
    (packed / "folder").symlink_to(outside)
    (packed / "link.jsr").symlink_to(outside / "a.jsr")
    for path in ("folder/a.jpg", "link.jpg", "../outside/a.jpg", f"{outside}/a.jpg"):
        with pytest.raises(FileNotFoundError):
            view.tree.find(path)
    for folder in ("folder", ".."):
        with pytest.raises(OSError):
            view.tree.listing(folder)
    swapped = view.tree.find("swapped.jpg")
    (packed / "link.jsr").replace(packed / "swapped.jsr")
    with pytest.raises(OSError):
        view.open(swapped)


@pytest.mark.parametrize(
    ("order", "ahead"), [((8, 9), [10]), ((10, 9), [8]), ((8, 10), []), ((8,), []), ((10, 11), [8])]
)
def test_browsing_in_order_decodes_ahead(view_of, decoded, order, ahead):
    """In the order of a viewer, or in that of ls, for which 8 follows 11."""
    view = view_of({f"trip/{number}.jsr": archive(number - 8) for number in range(8, 12)})
    for number in order:
        read(view, f"trip/{number}.jpg")
    view._read_ahead._worker.submit(int).result()
    assert decoded == [archive(number - 8) for number in (*order, *ahead)]
    for number in ahead:
        assert read(view, f"trip/{number}.jpg") == original(number - 8)
        assert decoded.count(archive(number - 8)) == 1


def test_readers_share_one_decode(view_of, monkeypatch):
    view, calls, together = view_of({"a.jsr": archive()}, 0), [], threading.Barrier(8)

    def slow_unpack(_):
        calls.append(time.sleep(0.1))
        return original()

    def reader(_):
        with opened(view, "a.jpg") as photo:
            together.wait()
            return photo.read(0, 10**7)

    monkeypatch.setattr(jsr, "unpack", slow_unpack)
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(reader, range(8))) == [original()] * 8
    assert len(calls) == 1


def test_a_photo_larger_than_the_cache_is_decoded_once_while_open(view_of, decoded):
    view = view_of({"a.jsr": archive()}, 0)
    with opened(view, "a.jpg") as photo:
        pieces = [photo.read(offset, 999) for offset in range(0, len(original()), 999)]
    assert (b"".join(pieces), len(decoded)) == (original(), 1)
    assert read(view, "a.jpg") == original()
    assert len(decoded) == 2


def test_the_cache_drops_what_was_used_longest_ago():
    kept = Cache(250_000)
    for key in "abac":
        kept.get(key, lambda: bytes(100_000))
    assert [key for key in "abc" if kept.peek(key)] == ["a", "c"]


def test_idle_open_files_cannot_outgrow_the_cache(monkeypatch):
    monkeypatch.setattr(cache, "_BUSY_SECONDS", -1)
    kept, data = Cache(10**7), bytes(10**7)
    for key in range(20):
        kept.hold(key)
        kept.get(key, lambda: data)
    assert sum(kept.peek(key) is not None for key in range(20)) == 4


def test_the_view_and_the_file_system_import_nothing_that_windows_lacks():
    program = """
import os, sys, jsr, fsspec
sys.modules.update(dict.fromkeys(["fcntl", "pwd", "grp", "resource", "mfusepy"]))
for name in ("O_NOFOLLOW", "O_NONBLOCK", "O_DIRECTORY", "pread", "sysconf", "getxattr"):
    delattr(os, name)
import jsr.view.filesystem, jsr.view.mounting
print([name for name in ("numpy", "onnxruntime") if name in sys.modules])
"""
    assert spawn("-c", program).stdout.strip() == b"[]"
