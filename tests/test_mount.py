"""`jsr mount`, on a real mount, with the programs that people use."""

import contextlib
import errno
import mmap
import os
import platform
import re
import shutil
import signal
import struct
import subprocess
import sys
import tarfile
from concurrent.futures import ThreadPoolExecutor

import pytest
from commands import JSR, run, spawn
from packed_trees import (
    archive,
    fill,
    first_scan,
    original,
    replace,
    with_flipped_byte,
    with_wrong_hash,
)
from PIL import Image

from jsr.view.mounting import MountError, load_fuse

NOBODY = 65534


@pytest.fixture(scope="module")
def fuse():
    """Skips only for what the system lacks, so that a broken mount still fails."""
    try:
        load_fuse()
    except MountError as error:
        pytest.skip(f"FUSE is absent: {error}")
    if sys.platform != "linux" or not os.access("/dev/fuse", os.R_OK | os.W_OK):
        pytest.skip("FUSE is absent: these tests need Linux, and the use of /dev/fuse")
    if os.geteuid() and not shutil.which("fusermount3"):
        pytest.skip("FUSE is absent: there is no fusermount3")


def is_mounted(path):
    with open("/proc/mounts", "rb") as mounts:  # noqa: PTH123
        return b" " + os.fsencode(path) + b" " in mounts.read()


@contextlib.contextmanager
def mounted(packed, top, *flags):
    top.mkdir(exist_ok=True)
    command = [*JSR, "mount", packed, top, *flags]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            line = process.stderr.readline()
            if re.search("(fuse|fusermount3): .*(not permitted|Permission denied)", line):
                pytest.skip(f"FUSE is absent: {line}")
            assert "is mounted" in line
            yield process
        finally:
            process.terminate()
            process.wait(60)


def tool(name, *arguments, **options):
    if not shutil.which(name):
        pytest.skip(f"{name} is not installed")
    return subprocess.run([name, *arguments], capture_output=True, timeout=60, **options)


def output(*command):
    result = tool(*command)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def trees(fuse, tmp_path_factory):
    """A folder with a collection, the same packed in place, and its mount."""
    top = tmp_path_factory.mktemp("trees")
    photos = fill(
        top / "photos",
        {
            "a.jpg": original(0),
            "a.jpeg": original(1),
            "2019/été/B.JPG": original(2),
            os.fsdecode(b"2019/not \xff unicode.jpg"): original(3),
            "2019/clip.mp4": os.urandom(300_000),
            "2019/empty.xmp": b"",
        },
    )
    (photos / "a.jpg").chmod(0o640)
    os.utime(photos / "a.jpg", ns=(0, 1_234_567_890_123_456_789))
    shutil.copytree(photos, top / "packed")
    run("pack", "-r", "--rm", "--level", "fast", top / "packed")
    for tree in (photos, top / "packed"):
        (tree / "favourite.jpg").symlink_to("2019/été/B.JPG")
    # With no cache, each test meets photos that have not been decoded.
    with mounted(top / "packed", top / "mount", "--cache", "0"):
        yield top


@pytest.fixture(scope="module")
def live(fuse, tmp_path_factory):
    """A tree that tests may add to, its mount, and the mount's standard error."""
    packed, top = tmp_path_factory.mktemp("live"), tmp_path_factory.mktemp("mount")
    with mounted(packed, top) as process:
        yield packed, top, process.stderr


def test_diff_finds_no_difference(trees):
    assert len(list((trees / "packed").rglob("*.jsr"))) == 4
    assert output("diff", "-r", trees / "photos", trees / "mount") == b""


def test_cp_restores_contents_times_and_modes(trees, tmp_path):
    def facts(top):
        files = {path: path.stat() for path in top.rglob("*") if path.is_file()}
        return {
            path.relative_to(top): (path.read_bytes(), path.is_symlink(), s.st_mode, s.st_mtime_ns)
            for path, s in files.items()
        }

    output("cp", "-a", trees / "mount", tmp_path / "copy")
    assert facts(tmp_path / "copy") == facts(trees / "mount") == facts(trees / "photos")


def test_exiftool_and_djpeg_see_the_original(trees):
    for command in (("exiftool", "-fast", "--FileAccessDate", "--FileIno*", "--Dir*"), ("djpeg",)):
        ours, theirs = (output(*command, trees / tree / "a.jpg") for tree in ("mount", "photos"))
        assert ours == theirs and len(ours) > 500


@pytest.mark.parametrize("blocks", ["8", "20"])
def test_tar_gets_whole_files(trees, tmp_path, blocks):
    output("tar", "-b", blocks, "-cf", tmp_path / "all.tar", "-C", trees / "mount", "a.jpg")
    with tarfile.open(tmp_path / "all.tar") as tar:
        assert tar.extractfile("a.jpg").read() == original()


def test_eight_readers_at_once(trees):
    names = ["a.jpg", "a.jpeg", "2019/été/B.JPG", "2019/clip.mp4"] * 2
    with ThreadPoolExecutor(8) as pool:
        contents = list(pool.map(lambda name: output("cat", trees / "mount" / name), names))
    assert contents == [(trees / "photos" / name).read_bytes() for name in names]


@pytest.mark.parametrize("size", [1000, 4096, 8192, 20_000, 65536])
def test_only_the_read_of_a_buffer_stops_short(trees, size):
    with (trees / "mount/a.jpg").open("rb", buffering=0) as file:
        pieces = list(iter(lambda: file.read(size), b""))
    assert b"".join(pieces) == original()
    assert sum(len(piece) < size for piece in pieces[:-1]) == (size in (4096, 8192))


@pytest.mark.parametrize("flags", [mmap.MAP_PRIVATE, mmap.MAP_SHARED], ids=["private", "shared"])
def test_mmap(trees, flags):
    kernel = tuple(map(int, re.findall(r"\d+", platform.release())[:2]))
    if flags == mmap.MAP_SHARED and kernel < (6, 6):
        pytest.skip("a shared mapping needs Linux 6.6, or --full-reads")
    with (
        (trees / "mount/a.jpg").open("rb") as file,
        mmap.mmap(file.fileno(), 0, flags, mmap.PROT_READ) as mapped,
    ):
        # A page at a time, as the page cache would take a short read of one for the end.
        mapped.madvise(mmap.MADV_RANDOM)
        pages = [mapped[start : start + 4096] for start in range(0, len(mapped), 4096)]
    assert b"".join(pages) == original()


def test_nothing_can_be_written(trees):
    photo = trees / "mount/a.jpg"
    for change in (photo.unlink, photo.touch, (trees / "mount/new").mkdir):
        with pytest.raises(OSError, match="Read-only"):
            change()


def test_an_indexer_decodes_nothing_and_a_full_read_checks_the_hash(live):
    packed, top, errors = live
    fill(packed, {"scan.jsr": with_wrong_hash()})
    with Image.open(top / "scan.jpg") as image:
        assert image.size == (320, 240)
    assert output("exiftool", "-fast", "-s3", "-ImageSize", top / "scan.jpg") == b"320x240\n"
    result = tool("dd", f"if={top / 'scan.jpg'}", "bs=4096")
    assert b"Input/output error" in result.stderr
    assert result.stdout == original()[: first_scan(original())]
    assert errors.readline().startswith(f"jsr: {packed / 'scan.jsr'}: the archive is damaged")


def test_a_damaged_archive_fails_alone(live):
    packed, top, errors = live
    damaged = {"flipped": with_flipped_byte(), "empty": b""}
    fill(packed / "some", {f"{name}.jsr": data for name, data in damaged.items()})
    fill(packed / "some", {"good.jsr": archive()})
    assert output("ls", "-l", top / "some").count(b".jpg") == 3
    for name in damaged:
        with pytest.raises(OSError) as failure:
            (top / "some" / f"{name}.jpg").read_bytes()
        assert failure.value.errno == errno.EIO
        assert f"{name}.jsr: " in errors.readline()
    assert (top / "some/good.jpg").read_bytes() == original()


def test_changes_are_seen_as_soon_as_a_file_is_opened(live):
    packed, top, _ = live
    assert not (top / "new.jpg").exists()
    for seed in (0, 1, 2):
        replace(packed / "new.jsr", archive(seed))
        assert "new.jpg" in os.listdir(top)  # noqa: PTH208
        with (top / "new.jpg").open("rb") as file:
            assert os.fstat(file.fileno()).st_size == len(original(seed))
            assert file.read() == original(seed)
    fill(packed, {"new.jpg": b"real"})
    assert (top / "new.jpg").read_bytes() == b"real"
    for name in ("new.jpg", "new.jsr"):
        (packed / name).unlink()
    with pytest.raises(FileNotFoundError):
        (top / "new.jpg").read_bytes()


def set_attribute(path, name, value):
    try:
        os.setxattr(path, name, value)
    except OSError as error:
        pytest.skip(f"the temporary folder cannot hold {name}: {error}")


def test_hard_links_and_tags(live):
    packed, top, _ = live
    fill(packed, {"one.jsr": archive()})
    for name in ("two.jsr", "raw.bin"):
        (packed / name).hardlink_to(packed / "one.jsr")
    assert (top / "one.jpg").samefile(top / "two.jpg")
    assert not (top / "one.jpg").samefile(top / "raw.bin")
    set_attribute(packed / "one.jsr", "user.xdg.tags", b"holiday")
    assert os.listxattr(top / "one.jpg") == ["user.xdg.tags"]
    assert os.getxattr(top / "one.jpg", "user.xdg.tags") == b"holiday"


def read_as_nobody(folder, name):
    if os.geteuid():
        pytest.skip("only root can act as another user")
    # Changing folder comes first, as the temporary ones above are closed to other users.
    return tool("cat", name, cwd=folder, user=NOBODY, group=NOBODY, extra_groups=[])


def test_other_users_are_kept_out(trees):
    assert read_as_nobody(trees / "packed", "2019/clip.mp4").returncode == 0
    assert b"Permission denied" in read_as_nobody(trees / "mount", "2019/clip.mp4").stderr


def test_with_allow_other_the_permissions_of_the_files_apply(fuse, tmp_path):
    names = ("open", "private", "listed", "closed/a")
    packed = fill(tmp_path / "packed", {f"{name}.jsr": archive() for name in names})
    modes = {"": 0o755, "open.jsr": 0o644, "private.jsr": 0o600, "closed": 0o700}
    for name, mode in modes.items():
        (packed / name).chmod(mode)
    fill(tmp_path, {"secret": b"secret"}).chmod(0o755)
    (tmp_path / "secret").chmod(0o600)
    (packed / "link").symlink_to("../secret")
    assert read_as_nobody(packed, "open.jsr").stdout == archive()
    top = tmp_path / "mount"
    with mounted(packed, top, "--allow-other"):
        assert read_as_nobody(top, "open.jpg").stdout == original()
        (packed / "open.jsr").chmod(0o600)
        for name in ("open.jpg", "private.jpg", "closed/a.jpg", "link"):
            assert (top / name).read_bytes()
            assert b"Permission denied" in read_as_nobody(top, name).stderr
        # As with setfacl -m u:nobody:- on a file that all others may read.
        rules = ((1, 6, 0), (2, 0, NOBODY), (4, 4, 0), (16, 4, 0), (32, 4, 0))
        access_list = struct.pack("<I", 2) + b"".join(struct.pack("<HHI", *r) for r in rules)
        set_attribute(packed / "listed.jsr", "system.posix_acl_access", access_list)
        assert b"Permission denied" in read_as_nobody(top, "listed.jpg").stderr


def test_ctrl_c_unmounts_a_tree_that_was_mounted_over_itself(fuse, tmp_path):
    fill(tmp_path, {"2019/a.jsr": archive()})
    with mounted(tmp_path, tmp_path) as process:
        assert [path.name for path in tmp_path.rglob("*")] == ["2019", "a.jpg"]
        assert (tmp_path / "2019/a.jpg").read_bytes() == original()
        process.send_signal(signal.SIGINT)
        assert (process.wait(60), process.stderr.read()) == (0, "")
    assert not is_mounted(tmp_path)


def test_full_reads_and_sigterm_while_a_file_is_open(fuse, tmp_path):
    packed, top = fill(tmp_path / "packed", {"a.jsr": archive()}), tmp_path / "mount"
    with mounted(packed, top, "--full-reads") as process:
        descriptor = os.open(top / "a.jpg", os.O_RDONLY)
        start = first_scan(original()) - 10
        assert os.pread(descriptor, 4096, start) == original()[start : start + 4096]
        assert is_mounted(top)
        process.terminate()
        assert (process.wait(60), process.stderr.read()) == (0, "")
    assert not is_mounted(top)
    with contextlib.suppress(OSError):
        os.close(descriptor)


@pytest.mark.parametrize(
    ("packed", "mountpoint", "message"),
    [
        ("missing", "mount", "missing: No such file"),
        ("packed", "missing", "missing: No such file"),
        ("packed/a.jsr", "mount", "Not a directory"),
        ("packed", "packed/inside", "would hold itself"),
    ],
)
def test_bad_folders(fuse, here, packed, mountpoint, message):
    fill(here, {"packed/a.jsr": b"", "packed/inside/a": b"", "mount/a": b""})
    assert message in run("mount", packed, mountpoint, status=1).stderr


@pytest.mark.parametrize(
    "arguments", [("", "b"), ("a", "b", "--cache=512"), ("a", "b", "--cache=-1G")]
)
def test_usage_errors(here, arguments):
    assert "Invalid value" in run("mount", *arguments, status=2).stderr


@pytest.mark.skipif(sys.platform != "linux", reason="the advice is for Linux")
@pytest.mark.parametrize(
    ("absence", "advice"),
    [
        ("ctypes.util.find_library = lambda _: None", b"apt install fuse3"),
        ("sys.modules['mfusepy'] = None", b"pip install mfusepy"),
    ],
)
def test_what_to_install(here, absence, advice):
    program = f"import ctypes.util, sys; {absence}; from jsr.cli import main; main()"
    assert advice in spawn("-c", program, "mount", "a", "b", status=1).stderr
