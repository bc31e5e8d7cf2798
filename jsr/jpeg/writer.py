"""Joins a skeleton and coefficients into the original JPEG. The mirror of reader.py."""

from jsr.format.fields import damaged
from jsr.jpeg.geometry import Geometry, model_steps, uncoded_bits
from jsr.jpeg.layout import Layout
from jsr.jpeg.segments import Walker
from jsr.limits import check_pixels
from jsr.support.plane import Plane


class JpegWriter:
    """Says which planes a skeleton needs, and writes the file once they are filled in."""

    def __init__(self, skeleton: bytes, layout: Layout) -> None:
        self._skeleton, self._layout = skeleton, layout
        self._walker = Walker(skeleton, layout.start)
        self._scans = list(self._walker.scans())
        frame = self._walker.frame
        if not frame or len(self._scans) != len(layout.quirks):
            raise damaged("its scans do not match its JPEG headers")
        self._geometry = Geometry(frame, layout.late_height or frame.height)
        check_pixels(frame.width, self._geometry.height)
        if not 1 <= layout.mcu_rows <= self._geometry.mcu_rows:
            raise damaged("its rows do not match its JPEG headers")

    @property
    def block_count(self) -> int:
        return self._layout.mcu_rows * self._geometry.blocks_in_mcu_row

    def blank_planes(self) -> list[Plane]:
        frame, blocks = self._geometry.frame, self._geometry.allocate(self._layout.mcu_rows)
        return [
            Plane(coefficients, model_steps(frame, component, self._walker))
            for component, coefficients in zip(frame.components, blocks, strict=True)
        ]

    def write(self, planes: list[Plane], limit: int) -> bytes:
        """The file, which may have at most `limit` bytes. Alters the planes."""
        blocks = [plane.coefficients for plane in planes]
        for component, coefficients in zip(self._geometry.frame.components, blocks, strict=True):
            if (bits := uncoded_bits(component)).any():
                coefficients <<= bits
        skeleton = memoryview(self._skeleton)
        pieces: list[bytes | memoryview] = []
        kept_from, room = 0, max(limit - len(skeleton), 0)
        for scan, quirks in zip(self._scans, self._layout.quirks, strict=True):
            try:
                data = self._geometry.bind(scan, blocks).write(quirks, room)
            except ValueError as error:
                raise damaged(str(error)) from error
            pieces += [skeleton[kept_from : scan.offset], data]
            kept_from, room = scan.offset, room - len(data)
        return b"".join([*pieces, skeleton[kept_from:]])
