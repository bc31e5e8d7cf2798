"""Where a frame's blocks lie, and how its scans address them (T.81 A.1.1 and A.2)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from jsr import _core
from jsr.jpeg.segments import Component, Frame, ScanHeader, Walker
from jsr.support.plane import BANDS, ZIGZAG

Blocks = NDArray[np.int16]


def ceiling(numerator: int, denominator: int) -> int:
    return -(-numerator // denominator)


@dataclass(frozen=True)
class Geometry:
    frame: Frame
    #: The frame's own, or the one that its DNL segment gives.
    height: int

    @property
    def _most_across(self) -> int:
        return max(component.across for component in self.frame.components)

    @property
    def _most_down(self) -> int:
        return max(component.down for component in self.frame.components)

    @property
    def mcu_columns(self) -> int:
        return ceiling(self.frame.width, 8 * self._most_across)

    @property
    def mcu_rows(self) -> int:
        return ceiling(self.height, 8 * self._most_down)

    @property
    def blocks_in_mcu_row(self) -> int:
        return self.mcu_columns * sum(part.across * part.down for part in self.frame.components)

    def allocate(self, mcu_rows: int) -> list[Blocks]:
        """Zeros for each component, padding blocks included."""
        return [
            np.zeros((mcu_rows * part.down, self.mcu_columns * part.across, BANDS), np.int16)
            for part in self.frame.components
        ]

    def scan_rows_in_mcu_row(self, scan: ScanHeader) -> int:
        return self.frame.components[scan.components[0][0]].down if len(scan.components) == 1 else 1

    def bind(self, scan: ScanHeader, blocks: list[Blocks]) -> _core.Scan:
        """The scan over `blocks`, which may hold only the top of the picture."""
        parts = [(self.frame.components[i], blocks[i], dc, ac) for i, dc, ac in scan.components]
        part, plane, dc, ac = parts[0]
        if len(parts) == 1:
            # A lone component's MCU is one block, so its scan has no padding blocks (A.2.2).
            members = [(plane, 1, 1, dc, ac)]
            across = ceiling(self.frame.width * part.across, 8 * self._most_across)
            down = min(ceiling(self.height * part.down, 8 * self._most_down), len(plane))
        else:
            members = [(plane, part.across, part.down, dc, ac) for part, plane, dc, ac in parts]
            across, down = self.mcu_columns, len(plane) // part.down
        return _core.Scan(
            components=members,
            mcus_across=across,
            mcus_down=down,
            progressive=self.frame.progressive,
            arithmetic=self.frame.arithmetic,
            first=scan.first,
            last=scan.last,
            refines=scan.refines,
            shift=scan.shift,
            restart_interval=scan.restart_interval,
            tables=scan.tables,
        )


def _in_natural_order(values: list[int]) -> NDArray[np.int32]:
    result = np.empty(BANDS, np.int32)
    result[ZIGZAG] = values
    return result


def uncoded_bits(component: Component) -> NDArray[np.int16]:
    """By band, the low bits that an incomplete progression left at zero. The models skip them."""
    return _in_natural_order([bit or 0 for bit in component.lowest_bits]).astype(np.int16)


def model_steps(frame: Frame, component: Component, walker: Walker) -> Blocks:
    """The steps as the models see them. They only guide prediction, so any values would do."""
    steps = _in_natural_order(component.steps or walker.steps(component.table) or [1] * BANDS)
    scaled = steps << uncoded_bits(component) >> (4 if frame.precision > 8 else 0)
    return np.array(np.clip(scaled, 1, 255), np.int16)
