"""How long operations report their progress."""

import contextlib
import threading
from collections.abc import Callable, Iterator

#: Called, from any thread, with each further fraction of the work. The fractions add up to 1.
Progress = Callable[[float], None]


def ignore_progress(fraction: float) -> None:
    """The default `Progress`."""


def share_of(progress: Progress, share: float) -> Progress:
    """The `Progress` of a part that makes up `share` of the whole."""
    return lambda fraction: progress(fraction * share)


@contextlib.contextmanager
def adding_up_to_one(progress: Progress) -> Iterator[Progress]:
    """Shares are estimates: this cuts off any excess, and reports the rest on success."""
    left, lock = 1.0, threading.Lock()

    def report(fraction: float) -> None:
        nonlocal left
        with lock:
            fraction = min(fraction, left)
            left -= fraction
        progress(fraction)

    yield report
    report(left)
