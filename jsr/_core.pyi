"""The C++ inner loops. Internal. Arrays must be C-contiguous; bad ones raise ValueError.

Each part below describes one file of core/python/.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

#: Coefficients, steps, and sign logits if there are any.
PlaneArrays: TypeAlias = tuple[NDArray[np.int16], NDArray[np.int16], NDArray[np.int8] | None]
#: Tau, lowest and highest sample, and whether it is predicted without the earlier channels.
NlcChannel: TypeAlias = tuple[int, int, int, bool]

# primitives.cpp

def backend() -> str:
    """The name of the back end that the kernels run on."""

def backends() -> list[str]:
    """Those that this CPU supports, best first."""

def apply_primitive(backend: str, name: str, operands: NDArray[np.int16], /) -> bytes:
    """See core/simd/primitives.h."""

def encode_bits(bits: Sequence[bool], zero_shares: Sequence[int], /) -> bytes: ...
def decode_bits(stream: bytes, zero_shares: Sequence[int], /) -> list[bool]: ...

# gen1.cpp

class Gen1Model:
    """One stream's weights."""

    def __init__(self, file: bytes, /) -> None: ...
    def encode(self, planes: Sequence[PlaneArrays], /) -> bytes: ...
    def decode(self, planes: Sequence[PlaneArrays], stream: bytes, /) -> None: ...

def gen1_examples(
    stream: int, size: int, planes: Sequence[PlaneArrays], keep: NDArray[np.uint8], /
) -> tuple[bytes, ...]:
    """The fields of `Examples` in core/network/examples.h."""

# gen2.cpp

class Gen2Model:
    """One model's weights. It codes the planes from `first` on, given those before."""

    def __init__(self, file: bytes, /) -> None: ...
    def encode(self, planes: Sequence[PlaneArrays], first: int, /) -> tuple[bytes, bytes]:
        """The DCs or magnitudes, and the signs. A stream that it does not code is empty."""

    def decode(
        self, planes: Sequence[PlaneArrays], first: int, values: bytes, signs: bytes, /
    ) -> None: ...

def gen2_examples(
    kind: int, planes: Sequence[PlaneArrays], index: int, keep: NDArray[np.uint8], /
) -> bytes:
    """See core/gen2/recorder.h."""

def encode_slices(slices: NDArray[np.int16], /) -> bytes:
    """The rANS coder alone. The shape is (groups, starts and sizes, 16)."""

# subband.cpp

def subband_input(
    coefficients: NDArray[np.int16],
    steps: NDArray[np.int16],
    first_row: int,
    target: NDArray[np.uint8],
    /,
) -> None: ...

# jpeg.cpp
def find_marker(data: bytes, start: int, /) -> int:
    """The offset of the next marker that is neither a restart nor reserved, or the length."""

class Segments:
    """See core/jpeg/segments.h."""

    def next_header(self, data: bytes, position: int, has_frame: bool, /) -> tuple[int, int, int]:
        """A frame's or scan's marker, or 0 at the image's end, and its body's start and end."""

    def restart_interval(self) -> int: ...
    def steps(self, table: int, /) -> list[int] | None: ...
    def tables(self, arithmetic: bool, /) -> list[bytes]: ...

class Scan:
    """See core/jpeg/scan.h. A component is (blocks, across, down, DC table, AC table)."""

    def __init__(
        self,
        components: Sequence[tuple[NDArray[np.int16], int, int, int, int]],
        mcus_across: int,
        mcus_down: int,
        progressive: bool,
        arithmetic: bool,
        first: int,
        last: int,
        refines: bool,
        shift: int,
        restart_interval: int,
        tables: Sequence[bytes],
    ) -> None: ...
    def read(self, data: memoryview, /) -> tuple[bytes, int, int]:
        """Returns the quirks, the bytes consumed and the rows of MCUs reached."""

    def write(self, quirks: bytes, limit: int, /) -> bytes: ...

# resaved.cpp

def resaved_split(planes: Sequence[PlaneArrays], /) -> tuple[list[NDArray[np.int16]], bytes] | None:
    """The first JPEG's coefficients and the rounding. See core/resaved/resaved.h."""

def resaved_first_steps(planes: Sequence[PlaneArrays], rounding: bytes, /) -> list[list[int]]: ...
def resaved_join(planes: Sequence[PlaneArrays], rounding: bytes, /) -> None: ...

# nlc2.cpp

def grid_encode(
    method: int,
    setting: int,
    tau: int,
    planes: Sequence[tuple[int, int, int, int, int]],
    samples: NDArray[np.int32],
    residuals: NDArray[np.int8],
    skipped: NDArray[np.uint8] | None,
    /,
) -> bytes:
    """Replaces the samples, shaped (planes, height, width), with the decoded ones."""

def grid_decode(
    method: int,
    setting: int,
    tau: int,
    planes: Sequence[tuple[int, int, int, int, int]],
    samples: NDArray[np.int32],
    residuals: NDArray[np.int8],
    skipped: NDArray[np.uint8] | None,
    stream: bytes,
    /,
) -> None:
    """Raises `ValueError` for numbers that no encoder writes. Any stream decodes to something."""

# nlc.cpp

def nlc_encode(
    samples: NDArray[np.uint16],
    channels: Sequence[NlcChannel],
    residuals: NDArray[np.int8] | None,
    /,
) -> bytes:
    """Replaces the samples, shaped (channels, height, width), with the decoded ones."""

def nlc_decode(
    samples: NDArray[np.uint16],
    channels: Sequence[NlcChannel],
    residuals: NDArray[np.int8] | None,
    stream: bytes,
    /,
) -> None: ...
