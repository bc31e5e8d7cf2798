"""A plain JPEG encoder that shares no code with jsr's, and has every bad habit as an option."""

import struct
from dataclasses import dataclass, field

import numpy as np
from pictures import photo

from jsr.jpeg.standard_tables import HUFFMAN
from jsr.support.plane import ZIGZAG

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


def dac(conditioning):
    return segment(0xCC, b"".join(map(bytes, conditioning.items())))


def dnl(height):
    return segment(0xDC, height.to_bytes(2))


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
    #: Arithmetic: the DC and AC table selectors of each of the frame's components, as one byte.
    selectors: tuple = (0,) * 255
    #: Arithmetic: the values that DAC segments have set, by class and number.
    conditioning: dict = field(default_factory=dict)
    #: Arithmetic: "shortest" as in D.1.8, "zeros" to keep its final zeros, or the "lowest" code.
    ending: str = "shortest"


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


#: T.81 table D.3: Qe, the next state after an LPS and after an MPS, and whether they swap.
_QM_TABLE = """
    5A1D   1   1 1  2586  14   2 0  1114  16   3 0  080B  18   4 0  03D8  20   5 0
    01DA  23   6 0  00E5  25   7 0  006F  28   8 0  0036  30   9 0  001A  33  10 0
    000D  35  11 0  0006   9  12 0  0003  10  13 0  0001  12  13 0  5A7F  15  15 1
    3F25  36  16 0  2CF2  38  17 0  207C  39  18 0  17B9  40  19 0  1182  42  20 0
    0CEF  43  21 0  09A1  45  22 0  072F  46  23 0  055C  48  24 0  0406  49  25 0
    0303  51  26 0  0240  52  27 0  01B1  54  28 0  0144  56  29 0  00F5  57  30 0
    00B7  59  31 0  008A  60  32 0  0068  62  33 0  004E  63  34 0  003B  32  35 0
    002C  33   9 0  5AE1  37  37 1  484C  64  38 0  3A0D  65  39 0  2EF1  67  40 0
    261F  68  41 0  1F33  69  42 0  19A8  70  43 0  1518  72  44 0  1177  73  45 0
    0E74  74  46 0  0BFB  75  47 0  09F8  77  48 0  0861  78  49 0  0706  79  50 0
    05CD  48  51 0  04DE  50  52 0  040F  50  53 0  0363  51  54 0  02D4  52  55 0
    025C  53  56 0  01F8  54  57 0  01A4  55  58 0  0160  56  59 0  0125  57  60 0
    00F6  58  61 0  00CB  59  62 0  00AB  61  63 0  008F  61  32 0  5B12  65  65 1
    4D04  80  66 0  412C  81  67 0  37D8  82  68 0  2FE8  83  69 0  293C  84  70 0
    2379  86  71 0  1EDF  87  72 0  1AA9  87  73 0  174E  72  74 0  1424  72  75 0
    119C  74  76 0  0F6B  74  77 0  0D51  75  78 0  0BB6  77  79 0  0A40  77  48 0
    5832  80  81 1  4D1C  88  82 0  438E  89  83 0  3BDD  90  84 0  34EE  91  85 0
    2EAE  92  86 0  299A  93  87 0  2516  86  71 0  5570  88  89 1  4CA9  95  90 0
    44D9  96  91 0  3E22  97  92 0  3824  99  93 0  32B4  99  94 0  2E17  93  86 0
    56A8  95  96 1  4F46 101  97 0  47E5 102  98 0  41CF 103  99 0  3C3D 104 100 0
    375E  99  93 0  5231 105 102 0  4C0F 106 103 0  4639 107 104 0  415E 103  99 0
    5627 105 106 1  50E7 108 107 0  4B85 109 103 0  5597 110 109 0  504F 111 107 0
    5A10 110 111 1  5522 112 109 0  59EB 112 111 1
""".split()  # noqa: SIM905
_QM_STATES = [
    (int(_QM_TABLE[i], 16), *map(int, _QM_TABLE[i + 1 : i + 4]))
    for i in range(0, len(_QM_TABLE), 4)
]


class _ArithmeticIntervalWriter:
    """Its code register has no bound, so there are no carries. A bin is any name."""

    def __init__(self, habits, band, bits):
        self.habits, self.band, self.refines, self.shift = habits, band, bits[0] > 0, bits[1]
        self.low, self.interval, self.length = 0, 0x10000, 16
        self.bins, self.predictions, self.differences = {}, {}, {}

    def decide(self, name, bit):
        """The bin None never adapts."""
        state, likely = self.bins.get(name, (0, False))
        share, after_unlikely, after_likely, swaps = _QM_STATES[state]
        self.interval -= share
        if bit == likely and self.interval >= 0x8000:
            return
        if (bit == likely) == (self.interval < share):
            self.low, self.interval = self.low + self.interval, share
        if name and bit == likely:
            self.bins[name] = after_likely, likely
        elif name:
            self.bins[name] = after_unlikely, likely != swaps
        while self.interval < 0x8000:
            self.low, self.interval, self.length = 2 * self.low, 2 * self.interval, self.length + 1

    def magnitude(self, magnitude, first_bins, family):
        rest = magnitude - 1
        size = rest.bit_length()
        for index in range(size + 1):
            name = first_bins[index] if index < len(first_bins) else (family, index)
            self.decide(name, index < size)
        for bit in reversed(range(size - 1)):
            self.decide((family, size, "bits"), rest >> bit & 1)

    def block(self, component, block):
        values, selectors = block[ZIGZAG].tolist(), self.habits.selectors[component]
        if self.band[0] == 0 and self.refines:
            self.decide(None, values[0] >> self.shift & 1)
        elif self.band[0] == 0:
            self.dc_value(component, selectors >> 4, values[0] >> self.shift)
        if self.band[1]:
            self.ac_values(0x10 + selectors % 16, values)

    def dc_value(self, component, table, value):
        upper, lower = divmod(self.habits.conditioning.get(table, 0x10), 16)
        last = self.differences.get(component, 0)
        kind = "zero" if abs(last) <= 2**lower // 2 else (last < 0, abs(last) > 2**upper)
        difference = self.differences[component] = value - self.predictions.get(component, 0)
        self.predictions[component] = value
        self.decide((table, kind, "any"), difference != 0)
        if difference:
            self.decide((table, kind, "sign"), difference < 0)
            self.magnitude(abs(difference), [(table, kind, difference < 0)], table)

    def ac_values(self, table, values):
        sizes = [abs(value) >> self.shift for value in values]
        band = range(max(self.band[0], 1), self.band[1] + 1)
        for index in band:
            ahead = sizes[index : band.stop]
            follows_value = index == band.start or sizes[index - 1]
            if follows_value and not (self.refines and max(ahead) > 1):
                self.decide((table, index, "end"), not any(ahead))
            if not any(ahead):
                return
            size_bin = table, index, "size"
            if self.refines and sizes[index] > 1:
                self.decide(size_bin, sizes[index] & 1)
                continue
            self.decide((table, index, "any"), sizes[index] > 0)
            if sizes[index]:
                self.decide(None, values[index] < 0)
            if sizes[index] and not self.refines:
                is_low = index <= self.habits.conditioning.get(table, 5)
                self.magnitude(sizes[index], [size_bin] * 2, (table, is_low))

    def finish(self, _padding):
        code = self.low
        if self.habits.ending != "lowest":
            code = (self.low + self.interval - 1) & ~0xFFFF
            code += 0x8000 * (code < self.low)
        data = (code << -self.length % 8).to_bytes(_ceiling(self.length, 8))
        data = data.rstrip(b"\0") if self.habits.ending == "shortest" else data
        return data.replace(b"\xff", b"\xff\x00")


def _picture_blocks(rows, columns, seed):
    """A picture's DCT, in the steps of the default `dqt`."""
    basis = np.cos(np.outer(np.arange(8), np.arange(8) + 0.5) * np.pi / 8) / 2
    basis[0] /= np.sqrt(2)
    samples = photo(8 * columns, 8 * rows, seed)[..., 0] - 128.0
    blocks = samples.reshape(rows, 8, columns, 8).swapaxes(1, 2)
    return (basis @ blocks @ basis.T).reshape(rows, columns, 64) / 4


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
    arithmetic: bool = False
    #: Takes the coefficients from a picture instead, so that the models do well on them.
    pictured: bool = False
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
            if self.pictured:
                values = _picture_blocks(*shape, len(self.planes)) * 2 ** (self.precision - 8)
            self.planes.append(np.rint(values).clip(-16000, 16000).astype(np.int16))

    def header(self, height=None):
        height = self.height if height is None else height
        body = struct.pack(">BHHB", self.precision, height, self.width, len(self.sampling))
        for name, (across, down) in zip(self.identifiers, self.sampling, strict=False):
            body += bytes([name, 16 * across + down, 0])
        if self.arithmetic:
            return segment(0xC9 + self.progressive, body)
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
        members = b"".join(bytes([self.identifiers[i], habits.selectors[i]]) for i in components)
        parts = [segment(0xDA, bytes([len(components), *members, *band, 16 * bits[0] + bits[1]]))]
        mcus = self._mcus(components)
        interval = habits.restart_interval or len(mcus)
        for index, start in enumerate(range(0, len(mcus), interval)):
            if self.arithmetic:
                writer = _ArithmeticIntervalWriter(habits, band, bits)
            else:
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
        tables = dac(options.get("conditioning", {})) if self.arithmetic else dht()
        return b"".join([SOI, dqt(), self.header(), tables, restarts, *scans, EOI])
