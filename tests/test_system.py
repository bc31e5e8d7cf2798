"""Storage that lacks features, other programs at work, pipes, and the limits of control groups."""

import errno
import fcntl
import os
import resource
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from commands import JSR, photos, read_tree, run, write_tree

import jsr
from jsr import system
from jsr.batch import safe_files
from jsr.support.parallel import map_in_threads, thread_count
from jsr.system import linux

pytestmark = pytest.mark.usefixtures("here")


def failing(code):
    def call(*_, **__):
        raise OSError(code, os.strerror(code))

    return call


@pytest.mark.parametrize("code", [errno.EACCES, errno.EPERM, errno.ENOTSUP])
@pytest.mark.parametrize(
    "call", ["link", "fchown", "chown", "fchmod", "chmod", "utime", "listxattr"]
)
def test_a_missing_feature_does_not_fail_the_file(call, code, monkeypatch):
    files = photos("in/a.jpg")
    monkeypatch.setattr(os, call, failing(code))
    run("pack", "-r", "--rm", "in", "-o", "out")
    run("unpack", "-r", "--rm", "out", "-o", "in")
    assert read_tree() == files


def test_a_drive_that_cannot_be_told_to_flush(monkeypatch):
    photos("a.jpg")
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", failing(errno.ENOTTY))
    run("pack", "--rm", "a.jpg")
    assert list(read_tree()) == ["a.jsr"]


def test_a_flush_that_fails_keeps_the_source(monkeypatch):
    files = photos("a.jpg")
    monkeypatch.setattr(os, "fsync", failing(errno.EIO))
    run("pack", "--rm", "a.jpg", status=1)
    assert read_tree() == files


def test_a_read_only_leftover_on_nfs(monkeypatch):
    photos("a.jpg")
    leftover, real_open, flock = safe_files._temporary_path(Path("a.jsr")), os.open, fcntl.flock
    leftover.touch()

    def open_unprivileged(path, flags, *mode):
        denied = path == leftover and flags & os.O_RDWR
        return (failing(errno.EACCES) if denied else real_open)(path, flags, *mode)

    def lock_as_nfs(descriptor, kind):
        read_only = fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY
        (failing(errno.EBADF) if read_only and kind & fcntl.LOCK_EX else flock)(descriptor, kind)

    monkeypatch.setattr(os, "open", open_unprivileged)
    monkeypatch.setattr(fcntl, "flock", lock_as_nfs)
    run("pack", "--rm", "a.jpg")
    assert list(read_tree()) == ["a.jsr"]


def test_the_read_back_sees_the_disk_and_not_the_cache(monkeypatch):
    (data,) = photos("a.jpg").values()

    def show_the_disk(descriptor, offset, length, advice):
        assert (offset, length, advice) == (0, 0, os.POSIX_FADV_DONTNEED)
        Path("a.jsr").write_bytes(bytes(os.fstat(descriptor).st_size))

    monkeypatch.setattr(os, "posix_fadvise", show_the_disk)
    assert "does not read back" in run("pack", "--rm", "a.jpg", status=1).stderr
    assert Path("a.jpg").read_bytes() == data


@pytest.mark.parametrize("leases", [True, False])
def test_a_source_that_is_being_copied_in_is_kept(leases, jpeg, monkeypatch):
    if not leases:
        monkeypatch.setattr(fcntl, "fcntl", failing(errno.EACCES))
    files = write_tree({"a.jpg": jpeg[:900]})
    with Path("a.jpg").open("ab") as file:
        copier = subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=file)
    with copier:
        assert "open for writing" in run("pack", "--rm", "a.jpg", status=1).stderr
        assert read_tree() == files
        copier.communicate(jpeg[900:])
    with Path("a.jpg").open("rb"):
        run("pack", "--rm", "a.jpg")
    assert jsr.unpack(Path("a.jsr").read_bytes()) == jpeg


def test_a_writer_that_comes_meanwhile_keeps_the_source(monkeypatch):
    (data,), pack, writers = photos("a.jpg").values(), jsr.pack, []

    def pack_while_opened(*arguments, **options):
        writers.append(os.open("a.jpg", os.O_WRONLY))
        return pack(*arguments, **options)

    monkeypatch.setattr(jsr, "pack", pack_while_opened)
    assert "open for writing" in run("pack", "--rm", "a.jpg", status=1).stderr
    os.close(*writers)
    assert Path("a.jpg").read_bytes() == data


def test_opposite_runs_do_not_remove_both_files(monkeypatch):
    (data,), holding = photos("a.jpg").values(), system.holding_folder

    def let_the_other_finish(folder):
        monkeypatch.setattr(system, "holding_folder", holding)
        subprocess.run([*JSR, "unpack", "-q", "--rm", "a.jsr"], check=True)
        return holding(folder)

    monkeypatch.setattr(system, "holding_folder", let_the_other_finish)
    run("pack", "--rm", "a.jpg", status=1)
    assert read_tree() == {"a.jpg": data}


@pytest.mark.parametrize("arguments", [["unpack", "-o", "-"], ["info", "--json"]])
def test_a_short_write_to_standard_output_is_an_error(arguments, jpeg):
    write_tree({"a.jsr": jsr.pack(jpeg, level="fast")})
    with Path("out").open("wb") as file:
        result = subprocess.run(
            [*JSR, *arguments, "a.jsr"],
            stdout=file,
            stderr=subprocess.PIPE,
            env=os.environ | {"PYTHONUNBUFFERED": "1", "PYTHONDONTWRITEBYTECODE": "1"},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)),
        )
    assert result.returncode == 1 and result.stderr.endswith(b"File too large\n")


def test_non_blocking_pipes_carry_everything(jpeg):
    original = jpeg + bytes(300_000)
    archive = jsr.pack(original, level="fast")

    def unblock():
        os.set_blocking(0, False)
        os.set_blocking(1, False)

    with subprocess.Popen(
        [*JSR, "unpack", "-q", "-"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONUNBUFFERED": "1"},
        preexec_fn=unblock,
    ) as process:
        os.write(process.stdin.fileno(), archive[:100])
        time.sleep(1)
        assert process.communicate(archive[100:])[0] == original
    assert process.returncode == 0


@pytest.mark.parametrize(
    ("groups", "mounts", "files"),
    [
        (
            "0::/slice/job",
            ["/ {}/v\\0402 rw - cgroup2 cgroup2 rw"],
            {
                "v 2/slice/job/memory.max": "max",
                "v 2/slice/job/cpu.max": "max 100000",
                "v 2/slice/memory.max": "5000",
                "v 2/slice/cpu.max": "150000 100000",
                "v 2/cpu.max": "400000 100000",
            },
        ),
        (
            "4:memory:/docker/1\n3:cpuset:/other\n2:cpu,cpuacct:/a/b\n0::/",
            [
                "/docker/1 {}/memory rw shared:1 - cgroup cgroup rw,memory",
                "/ {}/cpu rw - cgroup cgroup rw,cpu,cpuacct",
            ],
            {
                "memory/memory.limit_in_bytes": "5000",
                "cpu/a/b/cpu.cfs_quota_us": "-1",
                "cpu/a/b/cpu.cfs_period_us": "100000",
                "cpu/a/cpu.cfs_quota_us": "75000",
                "cpu/a/cpu.cfs_period_us": "50000",
                "cpu/other/cpu.cfs_quota_us": "1",
                "cpu/other/cpu.cfs_period_us": "50000",
            },
        ),
    ],
)
def test_the_limits_of_control_groups(groups, mounts, files, here, monkeypatch):
    table = "\n".join(f"1 0 0:1 {mount.format(here)}" for mount in mounts)
    files = files | {"cgroup": groups, "mountinfo": table}
    write_tree({name: f"{text}\n".encode() for name, text in files.items()})
    cores, memory = list(linux.core_limits(here)), list(linux.memory_limits(here))
    assert (min(cores), min(memory)) == (1.5, 5000)
    monkeypatch.setattr(linux, "core_limits", lambda: cores)
    monkeypatch.setattr(linux, "memory_limits", lambda: memory)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    assert (thread_count(None), system.usable_memory()) == (2, 5000)


def test_two_threads_never_run_three_stripes():
    at_work, counts, lock = set(), [], threading.Lock()

    def stripe(_):
        with lock:
            at_work.add(threading.get_ident())
            counts.append(len(at_work))
        map_in_threads(time.sleep, [0.01, 0.01], 2)
        with lock:
            at_work.remove(threading.get_ident())

    with ThreadPoolExecutor(2) as files:
        list(files.map(lambda count: map_in_threads(stripe, range(count), 2), [8, 1, 1, 1, 1]))
    assert len(counts) == 12 and max(counts) == 2
