"""Decoded bytes, within a bound, each decoded once however many threads ask."""

import threading
import time
from collections import Counter, OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import Future

#: About what an item's key and records take.
_ITEM_OVERHEAD = 1024
#: How far open files may take the cache past its size.
_OPEN_ALLOWANCE = 32_000_000
#: A file that was read this lately stays in any case, or each piece would cost a whole decode.
_BUSY_SECONDS = 3


class Cache:
    def __init__(self, size: int) -> None:
        self.size = size
        self._used = 0
        #: The data and when it was last asked for, oldest first.
        self._items: OrderedDict[Hashable, tuple[bytes, float]] = OrderedDict()
        self._decoding: dict[Hashable, Future[bytes]] = {}
        self._holders: Counter[Hashable] = Counter()
        # Reentrant, as a finaliser may close a file at any moment.
        self._lock = threading.RLock()
        self._trimming = False

    def hold(self, key: Hashable) -> None:
        """Says that an open file may ask for `key`, until it calls `release`."""
        with self._lock:
            self._holders[key] += 1

    def release(self, key: Hashable) -> None:
        with self._lock:
            self._holders[key] -= 1
            if not self._holders[key]:
                del self._holders[key]
                self._trim()

    def peek(self, key: Hashable) -> bytes | None:
        with self._lock:
            item = self._items.pop(key, None)
            if item is None:
                return None
            self._items[key] = item[0], time.monotonic()
            return item[0]

    def get(self, key: Hashable, decode: Callable[[], bytes]) -> bytes:
        """Those who ask meanwhile share the result of `decode`, or its error."""
        ours: Future[bytes] = Future()
        with self._lock:
            if (data := self.peek(key)) is not None:
                return data
            shared = self._decoding.setdefault(key, ours)
        if shared is not ours:
            return shared.result()
        try:
            data = decode()
        except BaseException as error:
            with self._lock:
                del self._decoding[key]
            ours.set_exception(error)
            # The error's traceback holds this frame: a cycle would keep the decode's arrays alive.
            del ours, shared
            raise
        with self._lock:
            del self._decoding[key]
            self._items[key] = data, time.monotonic()
            self._used += len(data) + _ITEM_OVERHEAD
            self._trim()
        ours.set_result(data)
        return data

    def _trim(self) -> None:
        if self._trimming:
            return
        self._trimming, idle_since = True, time.monotonic() - _BUSY_SECONDS
        try:
            self._drop_down_to(self.size, lambda key, _: key not in self._holders)
            self._drop_down_to(self.size + _OPEN_ALLOWANCE, lambda _, asked: asked < idle_since)
        finally:
            self._trimming = False

    def _drop_down_to(self, size: int, may_go: Callable[[Hashable, float], bool]) -> None:
        while self._used > size:
            spare = (key for key, (_, asked) in self._items.items() if may_go(key, asked))
            if (key := next(spare, None)) is None:
                return
            self._used -= len(self._items.pop(key)[0]) + _ITEM_OVERHEAD
