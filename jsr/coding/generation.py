"""What a generation of models offers. Importing this needs neither numpy nor the core."""

from __future__ import annotations

import importlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, cast

if TYPE_CHECKING:
    from jsr.coding.catalogue import ModelSet
    from jsr.support.plane import Plane
    from jsr.support.progress import Progress

#: The streams of a band of MCU rows, one for each of its models' sections.
Stripe = tuple[bytes, ...]


class StripeCoder(Protocol):
    """A module with these two functions, which code the sections of the models that they are given.

    Whichever codes the signs reports a whole stripe's progress.
    """

    def encode_stripe(self, planes: list[Plane], models: ModelSet, progress: Progress) -> Stripe:
        """The first stream must have at least four bytes: readers bound the stripes by that."""

    def decode_stripe(
        self, planes: list[Plane], stripe: Stripe, models: ModelSet, progress: Progress
    ) -> None:
        """Fills in `planes`, which hold zeros but for what earlier sections have given."""


@dataclass(frozen=True)
class Generation:
    #: The name of its `StripeCoder`, which is imported on first use.
    module: str
    #: The names of its streams, in the order of an archive.
    sections: tuple[str, ...]
    #: Stripes start at multiples of so many MCU rows.
    row_unit: int = 1
    #: The fewest rows and columns of blocks that a plane may have.
    least_side: int = 0

    def coder(self) -> StripeCoder:
        return cast(StripeCoder, importlib.import_module(self.module))
