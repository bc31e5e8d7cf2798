"""Where tasks run: on this machine's threads, or on a Dask cluster with shared storage."""

import contextlib
import logging
import os
import threading
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import replace
from pathlib import Path
from typing import Any

import jsr
from jsr.batch.delivery import finished_earlier
from jsr.batch.operation import Conversion
from jsr.batch.outcome import Outcome
from jsr.batch.plan import Wait
from jsr.batch.runner import run_task
from jsr.batch.task import Settings, Task
from jsr.errors import JsrError

#: Called from any thread with a source and each further fraction of it that is done.
FileProgress = Callable[[Path, float], None]


class Workers(ABC):
    @abstractmethod
    def capacity(self) -> int:
        """How many tasks can run at once."""

    @abstractmethod
    def submit(self, settings: Settings, task: Task) -> Future[Outcome]: ...

    @abstractmethod
    def close(self) -> None:
        """Abandons what has not started, and stops the rest where no file is half written."""


class _StoppedError(Exception):
    pass


class LocalWorkers(Workers):
    """Threads, which share one copy of the models and cannot outlive a killed process."""

    def __init__(self, count: int, progress: FileProgress) -> None:
        self._count, self._progress = count, progress
        self._pool = ThreadPoolExecutor(count, "jsr-file")
        self._stopping = threading.Event()

    def capacity(self) -> int:
        return self._count

    def submit(self, settings: Settings, task: Task) -> Future[Outcome]:
        def report(fraction: float) -> None:
            if self._stopping.is_set():
                raise _StoppedError
            self._progress(task.source, fraction)

        return self._pool.submit(run_task, replace(settings, threads=self._count), task, report)

    def close(self) -> None:
        self._stopping.set()
        self._pool.shutdown(cancel_futures=True)


def _run_on_cluster(settings: Settings, task: Task, source_existed: bool, release: str) -> Outcome:
    # Dask compares only its own packages. A later jsr may write what this one cannot open.
    if release != jsr.__version__:
        return Outcome(task.source, error=f"a worker has jsr {jsr.__version__}, not {release}")
    # Dask runs a task again if its worker dies, which may be just after removing the source.
    gone = settings.remove and source_existed and not os.path.lexists(task.source)
    if gone and task.output and isinstance(settings.operation, Conversion):
        try:
            finished_earlier(settings.operation, task.output)
        except JsrError as error:
            return Outcome.failed(task.source, error)
        return Outcome(task.source, task.output, already_done=True, removed=True)
    return run_task(settings, task)


async def _outcome_of(remote: Awaitable[Outcome]) -> Outcome:
    return await remote


class ClusterWorkers(Workers):
    """Only paths travel, so every worker must see the files under the same absolute paths."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise JsrError("--scheduler needs Dask: install jsr with the cluster extra") from error
        try:
            self._client = Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise JsrError(f"cannot reach the scheduler at {address}: {error}") from error
        tornado_loop: Any = self._client.loop
        self._loop = tornado_loop.asyncio_loop

    def capacity(self) -> int:
        # A client that has lost its scheduler fails in several ways; `submit` reports the loss.
        with contextlib.suppress(Exception):
            return max(sum(self._client.nthreads().values()), 1)
        return 1

    def submit(self, settings: Settings, task: Task) -> Future[Outcome]:
        import asyncio

        # A client that is giving up on its scheduler still takes tasks, and never ends them.
        if self._client.status != "running":
            raise JsrError("lost the scheduler: run the same command again to finish")
        absolute = replace(
            task,
            source=task.source.absolute(),
            output=task.output and task.output.absolute(),
            link_to=task.link_to and task.link_to.absolute(),
        )
        arguments = settings, absolute, os.path.lexists(task.source), jsr.__version__
        try:
            # Tasks write files, so Dask must not take two alike for the same.
            remote = self._client.submit(_run_on_cluster, *arguments, pure=False)
        except Exception as error:  # Dask has several errors for a scheduler that has gone.
            raise JsrError(f"lost the scheduler: {error}") from error
        # The futures of Dask's own executor never finish if fetching a result fails.
        return asyncio.run_coroutine_threadsafe(_outcome_of(remote), self._loop)

    def close(self) -> None:
        # Closed while it tries to reconnect, the client logs a traceback.
        log = logging.getLogger("distributed.client")
        was_disabled, log.disabled = log.disabled, True
        try:
            self._client.close()
        finally:
            log.disabled = was_disabled


def _collect(running: dict[Future[Outcome], Task]) -> Iterator[Outcome]:
    # On Windows, Ctrl-C cannot end a wait.
    for future in wait(running, timeout=0.25, return_when=FIRST_COMPLETED).done:
        task = running.pop(future)
        if future.cancelled() or future.exception():
            cause = "the task was cancelled" if future.cancelled() else future.exception()
            yield Outcome(task.source, error=f"the cluster could not finish it: {cause}")
        else:
            yield replace(future.result(), source=task.source, output=task.output)


def run_batch(
    plan: Iterable[Task | Outcome | Wait], settings: Settings, workers: Workers
) -> Iterator[Outcome]:
    """Outcomes as they come. Only a few tasks wait at a time, so memory stays flat."""
    running: dict[Future[Outcome], Task] = {}
    for index, item in enumerate(plan):
        if index % 64 == 0:  # Workers may join a cluster at any time.
            window = 2 * workers.capacity()
        if isinstance(item, Outcome):
            yield item
        elif isinstance(item, Wait):
            while any(item.output in (None, task.output) for task in running.values()):
                yield from _collect(running)
        else:
            running[workers.submit(settings, item)] = item
            while len(running) >= window:
                yield from _collect(running)
    while running:
        yield from _collect(running)
