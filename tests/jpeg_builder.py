"""A plain JPEG encoder that shares no code with jsr's, and has every bad habit as an option."""

import struct
from dataclasses import dataclass, field

import numpy as np

from jsr.jpeg.standard_tables import HUFFMAN
from jsr.plane import ZIGZAG

SOI, EOI = b"\xff\xd8", b"\xff\xd9"
_COMMON = [0, 1, 2, 3, 0x11, 0x21, 4, 0x12]
#: Codes for all 256 symbols: 4 bits for eight of them, 9 for the rest.
FULL_TABLE = bytes(
    [0, 0, 0, 8, 0, 0, 0, 0, 248, *[0] * 7, *_COMMON, *sorted({*range(256)} - {*_COMMON})]
)
DC_TABLE = bytes([0, 0, 0, 15, 1, *[0] * 11, *range(16)])


def segment(marker, body=b""):
    return bytes([0xFF, marker]) + (len(body) + 2).to_bytes(2) + body


def dqt(steps=(4,) * 64, number=0, wide=False):
    return segment(
        0xDB, bytes([16 * wide + number]) + b"".join(s.to_bytes(1 + wide) for s in steps)
    )


def dht(dc=DC_TABLE, ac=FULL_TABLE):
    return segment(0xC4, b"\x00" + dc + b"\x10" + ac)


def dri(interval):
    return segment(0xDD, interval.to_bytes(2))


def _codes(table):
    codes, value, symbols = {}, 0, iter(table[16:])
    for length in range(1, 17):
        for _ in range(table[length - 1]):
            codes[next(symbols)] = format(value, f"0{length}b")
            value += 1
        value *= 2
    return codes


def _bits(value, count):
    return format(value & ((1 << count) - 1), f"0{count}b") if count else ""


def _ceiling(a, b):
    return -(-a // b)


@dataclass
class Habits:
    restart_interval: int = 0
    #: The bits that pad each interval, by its index.
    padding: object = lambda index: "1111111"
    #: What stands between an interval and the next.
    restart_marker: object = lambda index: bytes([0xFF, 0xD0 + index % 8])
    longest_band_run: int = 32767
    #: Blocks that the last end-of-band run of an interval claims beyond its end.
    overshoot: int = 0
    #: ZRL symbols before each end of block, as far as the block reaches.
    spare_zero_runs: int = 0
    #: Ends blocks with a coefficient whose run passes the end, where one can.
    runs_past_end: bool = False
    tables: tuple = (DC_TABLE, FULL_TABLE)


STANDARD_TABLES = (HUFFMAN[0x00], HUFFMAN[0x10])


class _IntervalWriter:
    def __init__(self, habits, progressive, band, bits):
        self.habits, self.progressive, self.band = habits, progressive, band
        self.refines, self.shift = bits[0] > 0, bits[1]
        self.dc, self.ac = map(_codes, habits.tables)
        self.out, self.predictions, self.run, self.held = [], {}, 0, []

    def value(self, codes, run, value):
        size = abs(value).bit_length()
        self.out += [codes[16 * run + size], _bits(value - (value < 0), size)]

    def end_run(self):
        if self.run:
            size = self.run.bit_length() - 1
            self.out += [self.ac[16 * size], _bits(self.run, size), *self.held]
        self.run, self.held = 0, []

    def block(self, component, block):
        values = [int(value) for value in block[ZIGZAG]]
        if self.band[0] == 0 and self.refines:
            self.out.append(_bits(values[0] >> self.shift, 1))
        elif self.band[0] == 0:
            dc = values[0] >> self.shift
            self.value(self.dc, 0, dc - self.predictions.get(component, 0))
            self.predictions[component] = dc
        if self.band[1]:
            self.ac_values(values[max(self.band[0], 1) : self.band[1] + 1])

    def ac_values(self, values):
        sizes = [abs(value) >> self.shift for value in values]
        new = [i for i, size in enumerate(sizes) if (size == 1 if self.refines else size)]
        last = new[-1] if new else -1
        zeros, corrections, spare, open_end = 0, [], self.habits.spare_zero_runs, False
        for index, (value, size) in enumerate(zip(values, sizes, strict=True)):
            open_end = True
            if self.refines and size > 1:
                corrections.append(_bits(size, 1))
            elif size or (zeros == 15 and (index < last or spare)):
                self.end_run()
                spare -= index > last
                self.value(self.ac, zeros, size if value >= 0 else -size)
                self.out += corrections
                zeros, corrections, open_end = 0, [], False
            else:
                zeros += 1
        if not open_end:
            return
        if spare:
            self.end_run()
            self.out += [self.ac[0xF0], *corrections]
        elif self.habits.runs_past_end and zeros < 16 and not self.refines:
            self.end_run()
            self.value(self.ac, 15, -2)
        else:
            self.run, self.held = self.run + 1, self.held + corrections
            if not self.progressive or self.run == self.habits.longest_band_run:
                self.end_run()

    def finish(self, padding):
        self.run += self.habits.overshoot * bool(self.run)
        self.end_run()
        bits = "".join(self.out)
        bits += padding[: -len(bits) % 8]
        return int(bits or "0", 2).to_bytes(len(bits) // 8).replace(b"\xff", b"\xff\x00")


@dataclass
class Frame:
    """A frame with random coefficients that fall off like a photo's."""

    width: int = 40
    height: int = 24
    sampling: tuple = ((2, 2), (1, 1), (1, 1))
    progressive: bool = False
    precision: int = 8
    identifiers: tuple = (1, 2, 3, 4)
    scale: float = 12
    seed: int = 0
    planes: list = field(init=False)

    def __post_init__(self):
        rng = np.random.default_rng(self.seed)
        factors = self.sampling if len(self.sampling) > 1 else ((1, 1),)
        self.factors, self.most = factors, np.max(factors, axis=0).tolist()
        self.mcus = _ceiling(self.width, 8 * self.most[0]), _ceiling(self.height, 8 * self.most[1])
        falloff = 1 / (1 + np.add.outer(np.arange(8), np.arange(8)).ravel()) ** 2
        self.planes = []
        for across, down in factors:
            shape = (self.mcus[1] * down, self.mcus[0] * across)
            activity = rng.choice([0, 0.3, 1], (*shape, 1)) * self.scale
            values = rng.laplace(size=(*shape, 64)) * falloff * activity
            self.planes.append(np.rint(values).clip(-16000, 16000).astype(np.int16))

    def header(self, height=None):
        height = self.height if height is None else height
        body = struct.pack(">BHHB", self.precision, height, self.width, len(self.sampling))
        for name, (across, down) in zip(self.identifiers, self.sampling, strict=False):
            body += bytes([name, 16 * across + down, 0])
        return segment(0xC2 if self.progressive else 0xC0 + (self.precision > 8), body)

    def visible(self, index):
        """The rows and columns of blocks that a scan of this component alone covers."""
        across, down = self.factors[index]
        return _ceiling(self.height * down, 8 * self.most[1]), _ceiling(
            self.width * across, 8 * self.most[0]
        )

    def _mcus(self, components):
        if len(components) == 1:
            (index,) = components
            return [[(index, self.planes[index][at])] for at in np.ndindex(self.visible(index))]
        return [
            [
                (index, self.planes[index][row * down + y, column * across + x])
                for index in components
                for across, down in [self.factors[index]]
                for y, x in np.ndindex(down, across)
            ]
            for row, column in np.ndindex(self.mcus[::-1])
        ]

    def scan(self, components=None, band=(0, 63), bits=(0, 0), **options):
        habits = Habits(**options)
        components = range(len(self.planes)) if components is None else components
        members = b"".join(bytes([self.identifiers[index], 0]) for index in components)
        parts = [segment(0xDA, bytes([len(components), *members, *band, 16 * bits[0] + bits[1]]))]
        mcus = self._mcus(components)
        interval = habits.restart_interval or len(mcus)
        for index, start in enumerate(range(0, len(mcus), interval)):
            writer = _IntervalWriter(habits, self.progressive, band, bits)
            for mcu in mcus[start : start + interval]:
                for component, block in mcu:
                    writer.block(component, block)
            parts += [
                habits.restart_marker(index - 1) if index else b"",
                writer.finish(habits.padding(index)),
            ]
        return b"".join(parts)

    def progression(self, **options):
        """Ten or so scans with spectral selection and successive approximation."""
        each = [[index] for index in range(len(self.planes))]
        script = [(None, (0, 0), (0, 1))]
        script += [(one, band, (0, 2)) for band in ((1, 5), (6, 63)) for one in each]
        script += [(one, (1, 63), (2, 1)) for one in each] + [(None, (0, 0), (1, 0))]
        script += [(one, (1, 63), (1, 0)) for one in each]
        return [self.scan(*step, **options) for step in script]

    def file(self, *scans, **options):
        """The usual segments around `scans`, by default all of the picture's."""
        scans = scans or (
            self.progression(**options) if self.progressive else [self.scan(**options)]
        )
        restarts = dri(options["restart_interval"]) if options.get("restart_interval") else b""
        return b"".join([SOI, dqt(), self.header(), dht(), restarts, *scans, EOI])
