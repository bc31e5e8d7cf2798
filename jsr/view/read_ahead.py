"""Notices that a folder's photos are being read in order, and decodes the next one."""

import contextlib
import re
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from jsr.view.recent import Recent
from jsr.view.storage import join, split
from jsr.view.tree import stem_of

_LISTING_SECONDS = 30
_FOLDERS = 8


def _as_viewers_sort(name: str) -> list[str | int]:
    """Without regard to case, and with 9 before 10."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def _following(order: list[str], previous: str, current: str) -> str | None:
    """The next name in the same direction, if these two are neighbours."""
    if previous not in order or current not in order:
        return None
    place = order.index(current)
    step = place - order.index(previous)
    return order[place + step] if abs(step) == 1 and 0 <= place + step < len(order) else None


class ReadAhead:
    """Works with the paths of archives, so that it needs none of their headers."""

    def __init__(self, names: Callable[[str], list[str]], decode: Callable[[str], None]) -> None:
        self._names, self._decode = names, decode
        self._last_read: Recent[str] = Recent(_FOLDERS)
        self._orders: Recent[tuple[float, list[list[str]]]] = Recent(_FOLDERS)
        self._worker = ThreadPoolExecutor(1, "jsr-read-ahead")

    def note(self, source: str) -> None:
        """Says that a reader has just got past this archive's prefix."""
        folder, name = split(source)
        previous = self._last_read.put(folder, name)
        if previous and previous != name:
            with contextlib.suppress(RuntimeError):  # Raised once Python is exiting.
                self._worker.submit(self._decode_next, folder, previous, name)

    def close(self) -> None:
        self._worker.shutdown(cancel_futures=True)

    def _orders_in(self, folder: str) -> list[list[str]]:
        known = self._orders.get(folder)
        if not known or time.monotonic() - known[0] > _LISTING_SECONDS:
            names = sorted(filter(stem_of, self._names(folder)))
            known = time.monotonic(), [sorted(names, key=_as_viewers_sort), names]
            self._orders.put(folder, known)
        return known[1]

    def _decode_next(self, folder: str, previous: str, current: str) -> None:
        """Its errors stay in its future: whoever reads that photo will meet them again."""
        if self._last_read.get(folder) != current:
            return
        for order in self._orders_in(folder):
            if following := _following(order, previous, current):
                self._decode(join(folder, following))
                return
