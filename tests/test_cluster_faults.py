"""A run on a Dask cluster ends, and says why, whatever becomes of the cluster."""

import asyncio
import subprocess
from pathlib import Path

import pytest
from commands import JSR, read_tree, write_tree
from distributed import LocalCluster, Status
from pictures import photo_jpeg

import jsr
from jsr.batch.workers import ClusterWorkers

pytestmark = pytest.mark.usefixtures("here")


@pytest.fixture
def cluster():
    """In this process, so that a test can reach into the scheduler and the workers."""
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as started:
        yield started
        if started.scheduler.status == Status.closed:
            started.scheduler_comm = None  # Or it would try for half a minute to reach it.


def pack(cluster, status):
    command = [*JSR, "pack", "-r", "--rm", "--scheduler", cluster.scheduler_address, "in"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert result.returncode == status and "Traceback" not in result.stderr, result.stderr
    return result.stderr


def collection(count):
    return write_tree({f"in/{seed}.jpg": photo_jpeg(32, 32, seed) for seed in range(count)})


def test_a_result_that_cannot_be_fetched_is_an_error(cluster):
    def fail(keys, **_):
        raise OSError("the link is down")

    collection(1)
    cluster.scheduler.handlers["gather"] = fail
    assert "the link is down" in pack(cluster, 1)


def test_a_result_lost_with_its_worker_is_made_again(cluster):
    files, scheduler = collection(1), cluster.scheduler
    gather = scheduler.handlers["gather"]

    async def lose_the_holder(keys, **options):
        scheduler.handlers["gather"] = gather
        (holder,) = scheduler.tasks[keys[0]].who_has
        await scheduler.remove_worker(holder.address, stimulus_id="test")
        return await gather(keys=keys, **options)

    scheduler.handlers["gather"] = lose_the_holder
    pack(cluster, 0)
    assert jsr.unpack(Path("in/0.jsr").read_bytes()) == files["in/0.jpg"]


def test_a_scheduler_that_stops_ends_the_run(cluster):
    files, scheduler, closing = collection(40), cluster.scheduler, []

    async def stop(keys, **_):
        closing.append(asyncio.ensure_future(scheduler.close()))
        await scheduler.finished()

    scheduler.handlers["gather"] = stop
    assert "lost the scheduler" in pack(cluster, 1)
    for name, data in files.items():
        archive = Path(name).with_suffix(".jsr")
        assert Path(name).exists() or jsr.unpack(archive.read_bytes()) == data


def test_a_closed_client_still_has_a_capacity(cluster):
    workers = ClusterWorkers(cluster.scheduler_address)
    assert workers.capacity() == 2
    workers.close()
    assert workers.capacity() == 1


def test_a_worker_with_another_release_touches_nothing(cluster, monkeypatch):
    files = collection(1)
    monkeypatch.setattr(jsr, "__version__", "99.0")
    assert "a worker has jsr 99.0" in pack(cluster, 1)
    assert read_tree("in") == files
