"""The fsspec file system, over local files and over an S3 server on loopback."""

import errno
import importlib.metadata
import multiprocessing
import os
import pickle
import zipfile
from concurrent.futures import ThreadPoolExecutor

import dask.bag
import fsspec
import pytest
from commands import spawn
from packed_trees import archive, fill, original, with_flipped_byte, with_wrong_hash
from PIL import Image

import jsr
from jsr.view.filesystem import JsrFileSystem

fsspec.register_implementation("jsr", JsrFileSystem, clobber=True)


def files():
    return {
        "2019/a.jsr": archive(0),
        "2019/B.jsr": archive(1, ".JPG"),
        "2019/a.xmp": b"<rating/>",
        "real/a.jsr": archive(0),
        "real/a.jpg": b"the real one",
        "bad/flipped.jsr": with_flipped_byte(),
        "bad/scan.jsr": with_wrong_hash(),
        "bad/empty.jsr": b"",
    }


@pytest.fixture(scope="module")
def s3_options():
    """Reaches only the server that it starts, with credentials that are good for nothing else."""
    server_module = pytest.importorskip("moto.server", reason="moto is not installed")
    pytest.importorskip("s3fs", reason="s3fs is not installed")
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith("AWS_"):
                patch.delenv(name)
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("AWS_CONFIG_FILE", os.devnull)
        patch.setenv("AWS_SHARED_CREDENTIALS_FILE", os.devnull)
        server = server_module.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
        server.start()
        options = {
            "key": "dummy",
            "secret": "dummy",
            "endpoint_url": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
            "client_kwargs": {"region_name": "us-east-1"},
            "config_kwargs": {"proxies": {}},
        }
        try:
            s3 = fsspec.filesystem("s3", **options)
            s3.call_s3("create_bucket", Bucket="bucket")
            s3.pipe({f"bucket/photos/{name}": data for name, data in files().items()})
            # Consoles mark a folder with an empty object.
            s3.call_s3("put_object", Bucket="bucket", Key="photos/2019/", Body=b"")
            yield options
        finally:
            server.stop()


@pytest.fixture(params=["local", "s3"])
def place(request, tmp_path):
    """The URL of a packed tree, and the options that reach it."""
    if request.param == "s3":
        return "s3://bucket/photos", {"s3": request.getfixturevalue("s3_options")}
    return str(fill(tmp_path, files())), {}


@pytest.fixture
def system(place):
    return fsspec.core.url_to_fs(f"jsr://::{place[0]}", **place[1])[0]


def test_a_chained_url_opens_the_original(place):
    with fsspec.open(f"jsr://2019/a.jpg::{place[0]}", **place[1]) as file:
        assert file.read(20) == original()[:20]
        assert file.read() == original()[20:]
        file.seek(-2, os.SEEK_END)
        assert file.read(100) == b"\xff\xd9"


def test_listings(system):
    assert system.ls("", detail=False) == ["2019", "bad", "real"]
    assert {details["name"]: details["size"] for details in system.ls("/2019/")} == {
        "2019/B.JPG": len(original(1)),
        "2019/a.jpg": len(original(0)),
        "2019/a.xmp": 9,
    }
    assert system.glob("[2r]*/*.jpg") == ["2019/a.jpg", "real/a.jpg"]
    assert system.ls("2019/a.jpg", detail=False) == ["2019/a.jpg"]
    assert system.isdir("2019") and system.isfile("2019/B.JPG")
    assert system.modified("2019/a.jpg").year >= 2024
    assert not any(map(system.exists, ("2019/a.jsr", "2019/b.jpg", "real/../2019/a.jpg")))


def test_other_files_and_ranges(system, tmp_path):
    assert system.cat("real/a.jpg") == b"the real one"
    assert system.cat_file("2019/a.xmp", 1, 7) == b"rating"
    assert system.cat_file("2019/B.JPG", -900, -100) == original(1)[-900:-100]
    system.get("2019", str(tmp_path / "copy"), recursive=True)
    assert (tmp_path / "copy/B.JPG").read_bytes() == original(1)
    with pytest.raises(IsADirectoryError):
        system.open("2019")


def test_dimensions_need_no_decode(system):
    with system.open("bad/scan.jpg") as file:
        assert Image.open(file).size == (320, 240)


@pytest.mark.parametrize("name", ["flipped", "scan", "empty"])
def test_damage_is_an_os_error_and_a_jsr_error(system, name):
    with pytest.raises(OSError) as failure:
        system.cat(f"bad/{name}.jpg")
    assert failure.value.errno == errno.EIO
    assert isinstance(failure.value, jsr.JsrError)
    assert str(pickle.loads(pickle.dumps(failure.value))) == str(failure.value)


def test_it_is_read_only(system):
    for change in (
        lambda: system.pipe("new.jpg", b""),
        lambda: system.rm("2019/a.jpg"),
        lambda: system.mkdir("new"),
        lambda: system.mv("2019/a.jpg", "b.jpg"),
        lambda: system.touch("2019/a.jpg"),
    ):
        with pytest.raises(OSError, match="Read-only"):
            change()


def test_changes_are_seen(place, system):
    below, top = fsspec.core.url_to_fs(place[0], **place[1])
    for seed in (0, 1):
        below.pipe(f"{top}/real/new.jsr", archive(seed))
        system.invalidate_cache()
        assert system.cat("real/new.jpg") == original(seed)
    below.rm(f"{top}/real/new.jsr")
    assert not system.exists("real/new.jpg")


def test_dask_reads_pickled_files(place):
    found = fsspec.open_files(f"jsr://2019/*.[jJ]??::{place[0]}", **place[1])
    bag = dask.bag.from_sequence(pickle.loads(pickle.dumps(list(found))), npartitions=2)
    contents = bag.map(lambda file: file.open().read()).compute(scheduler="threads")
    assert contents == [original(1), original(0)]


def test_threads_share_one_cache(tmp_path, monkeypatch):
    def load():
        with fsspec.open(f"jsr://2019/a.jpg::{tmp_path}") as file:
            return file.read()

    fill(tmp_path, files())
    assert load() == original()
    monkeypatch.delattr(jsr, "unpack")
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(load).result() == original()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_a_forked_loader_does_not_inherit_a_held_lock(tmp_path):
    system = JsrFileSystem(fill(tmp_path, files()))

    def load():
        assert system.cat("2019/a.jpg") == original()

    with system.view._decoding.photo_memory.reserve(10**12):
        child = multiprocessing.get_context("fork").Process(target=load, daemon=True)
        child.start()
    child.join(60)
    assert child.exitcode == 0


def test_over_a_file_system_that_is_given(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as file:
        file.writestr("photos/a.jsr", archive())
    zipped = fsspec.filesystem("zip", fo=str(tmp_path / "all.zip"))
    assert fsspec.filesystem("jsr", fs=zipped, fo="photos").cat("a.jpg") == original()
    assert fsspec.filesystem("jsr", fs=zipped, fo="").find("") == ["photos/a.jpg"]


def test_bad_options():
    with pytest.raises(jsr.OptionError, match="name the packed tree"):
        fsspec.open("jsr://a.jpg")
    with pytest.raises(jsr.OptionError, match="number of bytes"):
        JsrFileSystem(".", cache="1G")


def test_the_entry_point_registers_it(tmp_path):
    if not importlib.metadata.entry_points(group="console_scripts", name="jsr"):
        pytest.skip("jsr is not installed, so it has no entry points")
    program = "import fsspec, sys; sys.stdout.buffer.write(fsspec.open(sys.argv[1]).open().read())"
    url = f"jsr://2019/a.jpg::{fill(tmp_path, files())}"
    assert spawn("-c", program, url).stdout == original()
