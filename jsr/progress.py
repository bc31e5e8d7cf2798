"""How long operations report their progress."""

from collections.abc import Callable

#: Called, from any thread, with each further fraction of the work. The fractions add up to 1.
Progress = Callable[[float], None]


def ignore_progress(fraction: float) -> None:
    """The default `Progress`."""


def share_of(progress: Progress, share: float) -> Progress:
    """The `Progress` of a part that makes up `share` of the whole."""
    return lambda fraction: progress(fraction * share)
