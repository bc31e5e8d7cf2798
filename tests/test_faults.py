"""Real interruptions and real file system faults: nothing is lost, and a second run finishes."""

import contextlib
import os
import resource
import shlex
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from commands import JSR, read_tree, run, spawn, write_tree
from forgery import with_section
from pictures import photo_jpeg

import jsr
from jsr.batch import safe_files
from jsr.support.budget import MemoryBudget

pytestmark = pytest.mark.usefixtures("here")


def collection(count, side=160):
    return write_tree({f"in/{seed:03}.jpg": photo_jpeg(side, side, seed) for seed in range(count)})


def assert_nothing_lost(files):
    for name, data in files.items():
        archive = Path(name).with_suffix(".jsr")
        assert Path(name).exists() or archive.exists()
        assert not archive.exists() or jsr.unpack(archive.read_bytes()) == data


def assert_all_packed(files):
    assert sorted(read_tree("in")) == [name.replace(".jpg", ".jsr") for name in files]
    assert_nothing_lost(files)


def wait_for(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.002)


def archives():
    return list(Path("in").glob("*.jsr"))


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 130), (signal.SIGKILL, -9)]
)
def test_a_signal_in_mid_run(number, status):
    files = collection(80)
    command = ["pack", "--level", "best", "--rm", *files]
    process = subprocess.Popen(
        [*JSR, *command],
        stderr=subprocess.PIPE,
        # A shell's background jobs inherit an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for(lambda: len(archives()) >= 3, process)
    process.send_signal(number)
    assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == status and len(archives()) < len(files)
    assert_nothing_lost(files)
    run(*command)
    assert_all_packed(files)


KILLER = """
import os, sys
from jsr.cli import main
name, real = sys.argv[1], getattr(os, sys.argv[1])
def call(*arguments, **options):
    real(*arguments, **options)
    call.left -= 1
    if not call.left:
        os.kill(os.getpid(), 9)
call.left = int(sys.argv[2])
setattr(os, name, call)
main(sys.argv[3:])
"""


@pytest.mark.parametrize(
    "moment", ["fchmod 1", "fsync 1", "link 1", "unlink 1", "fsync 2", "unlink 2"]
)
def test_a_kill_after_each_step_of_a_write(moment):
    files = collection(2, 48)
    for command, sources in (("pack", list(files)), ("unpack", ["in/000.jsr", "in/001.jsr"])):
        arguments = [command, "--rm", "-j1", *sources]
        spawn("-c", KILLER, *moment.split(), *arguments, status=-9)
        assert_nothing_lost(files)
        run(*arguments)
    assert read_tree("in") == files


def test_a_full_disk():
    if subprocess.run(
        ["sh", "-c", "unshare -rm mount -t tmpfs none ."], capture_output=True
    ).returncode:
        pytest.skip("cannot mount a small file system here")
    files = collection(8)
    pack = shlex.join([*JSR, "pack", "-r", "--rm", "in", "-o", "disk"])
    script = f"""
        mkdir disk && mount -t tmpfs -o size=12k none disk || exit 9
        {pack}; echo "status $?"; ls -A disk
        mount -o remount,size=1m disk && {pack} && cp -a disk/. in
    """
    result = subprocess.run(["unshare", "-rm", "sh", "-c", script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert "No space left on device" in result.stderr
    assert "status 1" in result.stdout and "partial" not in result.stdout
    assert_all_packed(files)


def test_a_write_that_fails_part_way():
    files = collection(2)
    command = ["pack", "-r", "--rm", "in"]
    result = spawn(
        "-m",
        "jsr",
        *command,
        status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (900, 900)),
    )
    assert b"cannot write" in result.stderr
    assert read_tree("in") == files
    run(*command)
    assert_all_packed(files)


def test_an_unwritable_folder():
    files = collection(2)
    Path("in").chmod(0o555)
    # Root writes anywhere unless it gives that up.
    unprivileged = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] * (
        os.geteuid() == 0
    )
    result = subprocess.run([*unprivileged, *JSR, "pack", "-r", "--rm", "in"], capture_output=True)
    Path("in").chmod(0o755)
    assert result.returncode == 1 and b"Permission denied" in result.stderr
    assert read_tree("in") == files
    run("pack", "-r", "--rm", "in")
    assert_all_packed(files)


def test_a_source_that_changes_meanwhile_is_kept(monkeypatch):
    (name,), pack = collection(1), jsr.pack

    def pack_while_editing(data, **options):
        status = Path(name).stat()
        Path(name).write_bytes(data[:-1] + b"!")
        os.utime(name, ns=(status.st_atime_ns, status.st_mtime_ns))
        return pack(data, **options)

    monkeypatch.setattr(jsr, "pack", pack_while_editing)
    assert "changed" in run("pack", "--rm", name, status=1).stderr
    assert Path(name).read_bytes().endswith(b"!")


def test_an_output_that_appears_meanwhile_is_not_overwritten(monkeypatch):
    (name,), pack = collection(1), jsr.pack
    monkeypatch.setattr(
        jsr, "pack", lambda *a, **o: write_tree({"in/000.jsr": b"x"}) and pack(*a, **o)
    )
    assert "already exists" in run("pack", "--rm", name, status=1).stderr
    assert sorted(read_tree("in")) == ["in/000.jpg", "in/000.jsr"]
    assert Path("in/000.jsr").read_bytes() == b"x"


def test_an_existing_archive_is_decoded_before_its_source_is_removed():
    ((name, data),) = collection(1).items()
    write_tree({"in/000.jsr": with_section(jsr.pack(data), 4, lambda signs: signs[::-1])})
    run("pack", "--rm", name, status=1)
    assert Path(name).read_bytes() == data


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_the_output_and_its_folder_are_synced_before_the_source_goes(monkeypatch, here):
    (name,), synced, fsync = collection(1), [], os.fsync

    def record(descriptor):
        assert Path(name).exists()
        synced.append(Path(f"/proc/self/fd/{descriptor}").readlink())
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", record)
    run("pack", "--rm", name, "-o", "new/deep/")
    assert {here / "new/deep/000.jsr", here / "new/deep", here / "new", here} <= set(synced)
    assert not Path(name).exists()


def test_writers_of_one_target_do_not_mix():
    contents = [bytes([index]) * 200_000 for index in range(24)]

    def write(data):
        with contextlib.suppress(jsr.OutputError):
            safe_files.write_atomically(Path("a"), [data], None, None)
            return data

    with ThreadPoolExecutor(6) as pool:
        (winner,) = filter(None, pool.map(write, contents))
    assert read_tree() == {"a": winner}


def test_the_memory_budget_holds_large_files_back():
    budget, admitted = MemoryBudget(10), threading.Event()

    def huge_file():
        with budget.reserve(1000):
            admitted.set()

    with budget.reserve(4), budget.reserve(4):
        threading.Thread(target=huge_file).start()
        assert not admitted.wait(0.1)
    assert admitted.wait(30)


@pytest.fixture
def cluster(here):
    """A scheduler and two worker processes on loopback."""
    from distributed import Client

    def start(module, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.{module}", "--host", "127.0.0.1"]
        command += [
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            here / "s.json",
        ]
        # Another working directory shows that paths reach the workers absolute.
        return subprocess.Popen([*command, *arguments], stderr=subprocess.DEVNULL, cwd=here.parent)

    processes = [start("dask_scheduler", "--port", "0")]
    processes += [start("dask_worker", "--no-nanny", "--nthreads", "1") for _ in range(2)]
    try:
        with Client(scheduler_file=str(here / "s.json"), timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        yield address, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_finishes_though_a_worker_is_killed(cluster):
    address, (_, worker, _) = cluster
    files = collection(60)
    command = [*JSR, "pack", "-r", "--rm", "--level", "best", "--scheduler", address, "in"]
    process = subprocess.Popen(command, stderr=subprocess.PIPE)
    wait_for(lambda: len(archives()) >= 6, process)
    worker.kill()
    assert len(archives()) < len(files)
    messages = process.communicate(timeout=240)[1]
    assert process.returncode == 0, messages
    assert_all_packed(files)
    write_tree({"in/bad.jsr": b"x"})
    result = spawn("-m", "jsr", "verify", "-r", "--scheduler", address, "in", status=1)
    assert b"in/bad.jsr: not a .jsr" in result.stderr and b"60 files verified" in result.stderr
