"""A plain decoder of docs/format-resaved.md, which shares no code with the core's."""

import itertools
from collections import defaultdict

import numpy as np

from jsr.jpeg.standard_tables import QUANTISATION
from jsr.support.plane import ZIGZAG

_LEFT = np.array(
    [
        [8192, 8192, 8192, 8192],
        [11363, 9633, 6437, 2260],
        [10703, 4433, -4433, -10703],
        [9633, -2259, -11362, -6436],
        [8192, -8192, -8192, 8192],
        [6437, -11362, 2261, 9633],
        [4433, -10704, 10704, -4433],
        [2260, -6436, 9633, -11363],
    ]
)
M = np.hstack([_LEFT, _LEFT[:, ::-1] * (-1) ** np.arange(8)[:, None]])
POWERS = list(
    itertools.accumulate(range(255), lambda p, _: (p * 1076653033 + 2**29) >> 30, initial=2**30)
)


def prob(logit):
    x = -(4 * min(max(logit >> 14, -1024), 1023) + 2)
    power = POWERS[x & 255] << 16 >> (16 - (x >> 8))
    return min(max((2**60 // (2**30 + power) + 8192) >> 14, 1), 65535)


class Decoder:
    def __init__(self, data):
        words = (int.from_bytes(data[at : at + 4], "little") for at in itertools.count(0, 4))
        self.words, self.offset, self.range = words, next(words) << 32 | next(words), 2**64 - 1

    def bit(self, share):
        scale = self.range >> 24
        split = scale * share
        bit = self.offset >= split
        self.offset -= split * bit
        self.range = (scale << 24) - split if bit else split
        if self.range < 2**32:
            self.offset = (self.offset << 32 | next(self.words)) % 2**64
            self.range <<= 32
        return int(bit)

    def raw(self, count):
        return sum(self.bit(2**23) << place for place in reversed(range(count)))

    def decide(self, *weights):
        one = prob(sum(logit for logit, _ in weights))
        bit = self.bit((65536 - one) << 8)
        for weight in weights:
            weight[0] += ((bit << 16) - one) * (2048 // (weight[1] + 8)) >> 4
            weight[1] = min(weight[1] + 1, 255)
        return bit


def read_steps(decoder, quality, table, second):
    steps, step, expected_weight, kept_weight = np.zeros(64, int), 1, [0, 0], [0, 0]
    for band, example in zip(ZIGZAG, QUANTISATION[table], strict=True):
        if quality:
            scale = 5000 // quality if quality < 50 else 200 - 2 * quality
            step = min(max((example * scale + 50) // 100, second[band]), 255)
        if not decoder.decide(expected_weight):
            step = second[band] if decoder.decide(kept_weight) else max(decoder.raw(8), 1)
        steps[band] = step
    return steps


def down(values, bits):
    return (values + (1 << (bits - 1))).astype(np.int32).astype(int) >> bits


def byte(values):
    return values.clip(-128, 127)


def decode(coefficients, steps):
    rows, columns, _ = coefficients.shape
    blocks = (coefficients * steps).astype(np.int16).reshape(rows, columns, 8, 8)
    samples = byte(down(down(M.T @ blocks, 11).clip(-32768, 32767) @ M, 18))
    return samples.swapaxes(1, 2).reshape(8 * rows, 8 * columns)


def encode(samples):
    rows, columns = samples.shape[0] // 8, samples.shape[1] // 8
    blocks = samples.reshape(rows, 8, columns, 8).swapaxes(1, 2)
    return down(M @ down(blocks @ M.T, 11), 15).reshape(rows, columns, 64)


def clip_colours(y, cb, cr):
    r = byte(y + down(91881 * cr, 16))
    g = byte(y + down(-22554 * cb - 46802 * cr, 16))
    b = byte(y + down(116130 * cb, 16))
    return [
        down(19595 * r + 38470 * g + 7471 * b, 16),
        (-11059 * r - 21709 * g + 32768 * b + 32767) >> 16,
        (32768 * r - 27439 * g - 5329 * b + 32767) >> 16,
    ]


class Group:
    def __init__(self, planes, decoder):
        self.planes, self.decoder = planes, decoder
        luma, last = planes[0].coefficients.shape, planes[-1].coefficients.shape
        self.v, self.h = luma[0] // last[0], luma[1] // last[1]
        self.route = decoder.raw(2)
        self.width = 8 * luma[1] - decoder.raw(2 + self.h)
        self.height = 8 * luma[0] - decoder.raw(2 + self.v)
        quality = decoder.raw(7)
        tables = [
            read_steps(decoder, quality, i, p.steps.tolist()) for i, p in enumerate(planes[:2])
        ]
        self.steps = [tables[index > 0] for index in range(len(planes))]

    def upsample(self, samples):
        y, x = np.mgrid[: self.height, : self.width]

        def at(down, across):
            rows = (y // self.v + down).clip(0, (self.height - 1) // self.v)
            return samples[rows, (x // 2 + across).clip(0, (self.width - 1) // 2)]

        if self.route == 1:
            return at(0, 0)
        other = y % 2 * 2 - 1 if self.v == 2 else 0
        a, b = (3 * at(0, across) + at(other, across) for across in (0, x % 2 * 2 - 1))
        return (3 * a + b + (8 - x % 2 if self.v == 2 else 4 + x % 2 * 4)) >> 4

    def downsample(self, pixels):
        sums = pixels.reshape(len(pixels) // self.v, self.v, -1, 2).sum((1, 3))
        samples = (sums + np.arange(sums.shape[1]) % 2 + self.v - 1) >> self.v
        return samples[np.arange(len(samples)).clip(0, (self.height - 1) // self.v)]

    def predictions(self):
        pairs = [(p.coefficients, steps) for p, steps in zip(self.planes, self.steps, strict=True)]
        direct = [(8 * steps * values).clip(-16383, 16383) for values, steps in pairs]
        if self.route == 0:
            return direct
        luma, *chroma = (decode(*pair) for pair in pairs)
        pixels = [luma, *(map(self.upsample, chroma) if self.h == 2 else chroma)]
        pixels = [plane[: self.height, : self.width] for plane in pixels]
        padding = (0, luma.shape[0] - self.height), (0, luma.shape[1] - self.width)
        luma, *chroma = (
            np.pad(plane, padding, "edge")
            for plane in (clip_colours(*pixels) if chroma else pixels)
        )
        inside = np.s_[: (self.height + 7) // 8, : (self.width + 7) // 8]
        direct[0][inside] = encode(luma)[inside]
        return [direct[0], *map(encode, map(self.downsample, chroma) if self.h == 2 else chroma)]

    def join(self):
        predictions, latest = self.predictions(), defaultdict(int)
        tables = [defaultdict(lambda: [0, 0]) for _ in range(2)]
        for row, column in np.ndindex(self.planes[-1].coefficients.shape[:2]):
            members = [
                (0, row * self.v + y, column * self.h + x) for y, x in np.ndindex(self.v, self.h)
            ]
            members += [(index, row, column) for index in range(1, len(self.planes))]
            unit = 0
            for index, y, x in members:
                weights, level = tables[index > 0], 0
                while level < 27 and self.decoder.decide(
                    weights["A", latest[index, x - 1], latest[index, x], min(level, 9)],
                    weights["B", unit, min(level, 9)],
                ):
                    level += 1
                latest[index, x] = min(level, 9)
                unit = max(unit, min(level, 9))
                plane, block = self.planes[index], Block(self.decoder, weights, level)
                for position, band in enumerate(ZIGZAG):
                    if self.steps[index][band] != plane.steps[band]:
                        known = int(predictions[index][y, x, band]), int(plane.steps[band])
                        value = block.value(position, *known)
                        plane.coefficients[y, x, band] = (value + 32768) % 65536 - 32768


class Block:
    def __init__(self, decoder, weights, level):
        self.decoder, self.weights, self.level = decoder, weights, level
        self.large, self.rate, self.size = 0, 128, 0

    def decide(self, *names):
        return self.decoder.decide(*(self.weights[name] for name in names))

    def value(self, position, p, q):
        def miss(v):
            return max(8 * q * v - 4 * q + (v <= 0) - p, p - (8 * q * v + 4 * q - (v >= 0)), 0)

        def far(v):
            return 16 * miss(v) >> self.level

        g, level = int(np.sign(p)) * ((abs(p) + 4 * q) // (8 * q)), min(self.level, 9)
        d = 1 if miss(g + 1) <= miss(g - 1) else -1
        near = far(g + d)
        if near >= 16:
            return g
        differs = self.decide(
            ("C", level, near),
            ("D", position),
            ("E", self.large, position // 8, self.rate // 32),
            ("F", self.size // 16, near // 2),
        )
        self.rate += int((255 * differs - self.rate) / 4)
        if not differs:
            self.size -= max(self.size - 16 * near, 0) // 8
            return g
        if far(g - d) < 16 and self.decide(("G", far(g - d) - near), ("H", np.sign(g * d))):
            d = -d
        k = 1
        while (
            k < 12
            and (f := far(g + d * (k + 1))) < 16
            and self.decide(("I", level, f), ("J", k, self.large))
        ):
            k += 1
        if k == 12:
            m = next((count for count in range(15) if not self.decoder.raw(1)), 15)
            k += 2**m - 1 + self.decoder.raw(m)
        f = min(far(g + d * k), 15)
        self.large |= f >= 8
        self.size += int((16 * f + 8 - self.size) / 4)
        return g + d * k


def is_colour(planes):
    if len(planes) != 3:
        return False
    luma, blue, red = (plane.coefficients.shape[:2] for plane in planes)
    sizes = [(v * blue[0], h * blue[1]) for h, v in ((1, 1), (2, 1), (2, 2))]
    return luma in sizes and blue == red and (planes[1].steps == planes[2].steps).all()


def join(planes, rounding):
    """Returns the first JPEG's steps."""
    decoder = Decoder(rounding)
    groups = [
        Group(part, decoder) for part in ([planes] if is_colour(planes) else [[p] for p in planes])
    ]
    for group in groups:
        group.join()
    return [steps for group in groups for steps in group.steps]
