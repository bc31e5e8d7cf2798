"""Threads for the stripes of a picture. The core and onnxruntime release the GIL."""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from jsr.errors import OptionError

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count(requested: int | None) -> int:
    """`requested`, or by default all the cores that this process may use."""
    if requested is None:
        affinity = getattr(os, "sched_getaffinity", None)
        return len(affinity(0)) if affinity else os.cpu_count() or 1
    if requested < 1:
        raise OptionError("threads must be at least 1")
    return requested


@functools.cache
def _pool(threads: int) -> ThreadPoolExecutor:
    # All files share it, so many at once still keep only `threads` cores busy.
    return ThreadPoolExecutor(threads, "jsr-stripe")


# A forked child inherits the pool but not its threads.
os.register_at_fork(after_in_child=_pool.cache_clear)


def map_in_threads(
    function: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> list[Result]:
    if threads == 1 or len(items) == 1:
        return [function(item) for item in items]
    return list(_pool(threads).map(function, items))
