"""Threads for the stripes of a picture. The core and onnxruntime release the GIL."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from jsr import system
from jsr.errors import OptionError

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count(requested: int | None) -> int:
    """`requested`, or by default all the cores that this process may use."""
    if requested is None:
        return system.usable_cores()
    if requested < 1:
        raise OptionError("threads must be at least 1")
    return requested


class _Cores:
    """All files share it, so many at once still keep only `count` cores busy."""

    def __init__(self, count: int) -> None:
        self.pool = ThreadPoolExecutor(count, "jsr-stripe")
        #: A lone item runs on its caller's thread, and that takes a core too.
        self.free = threading.Semaphore(count)


_cores: dict[int, _Cores] = {}
_this_thread = threading.local()
# A forked child inherits the pools but not their threads.
system.after_fork(_cores.clear)


def map_in_threads(
    function: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> list[Result]:
    # An item that waited for further cores while it held one could wait for ever.
    if threads == 1 or getattr(_this_thread, "has_core", False):
        return [function(item) for item in items]
    cores = _cores.get(threads) or _cores.setdefault(threads, _Cores(threads))

    def on_a_core(item: Item) -> Result:
        with cores.free:
            _this_thread.has_core = True
            try:
                return function(item)
            finally:
                _this_thread.has_core = False

    return [on_a_core(items[0])] if len(items) == 1 else list(cores.pool.map(on_a_core, items))
