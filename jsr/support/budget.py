"""Keeps the work that runs at once within a number of bytes."""

import contextlib
import threading
from collections.abc import Iterator


class MemoryBudget:
    """Admits work in turn. Work that is larger than the whole budget runs alone."""

    def __init__(self, size: int) -> None:
        self._size = self._free = size
        self._queue = threading.Lock()
        self._freed = threading.Condition()

    @contextlib.contextmanager
    def reserve(self, amount: int) -> Iterator[None]:
        amount = min(amount, self._size)
        # Holding the queue while waiting keeps small files from starving a large one.
        with self._queue, self._freed:
            self._freed.wait_for(lambda: self._free >= amount)
            self._free -= amount
        try:
            yield
        finally:
            with self._freed:
                self._free += amount
                self._freed.notify()
