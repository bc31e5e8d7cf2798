"""Training of l-infinity-SDNet on the output of jsr's own near-lossless coder."""

import numpy as np
import torch
from onnx import TensorProto
from PIL import Image
from torch import Tensor, nn
from torch.nn import functional

from jsr import _core
from jsr.nlc.soft import INPUT_CHANNELS, network_input
from jsr.train.data import find_images
from jsr.train.exact_graph import Graph
from jsr.train.loop import Run, Task

_WIDTH, _INNER, _BLOCKS = 48, 32, 8
_PATCH, _BATCH = 64, 6
#: The coder runs over this much more, so that it has adapted by the time it reaches the patch.
_LEAD_IN = 64
_QUASI_INFINITY_WEIGHT = 0.2


class SoftDecoder(nn.Module):
    """Down-sampling, eight dilated residual blocks, up-sampling. Its unit is one quantiser step."""

    def __init__(self) -> None:
        super().__init__()
        self.down = nn.Conv2d(INPUT_CHANNELS, _WIDTH, 6, stride=2, padding=2)
        self.blocks = [
            (
                nn.Conv2d(_WIDTH, _INNER, 3, padding=2, dilation=2),
                nn.Conv2d(_INNER, _WIDTH, 3, padding=1),
            )
            for _ in range(_BLOCKS)
        ]
        self.registered = nn.ModuleList(layer for block in self.blocks for layer in block)
        self.up = nn.Conv2d(_WIDTH, 4, 3, padding=1)
        with torch.no_grad():
            self.up.weight.mul_(0.1)

    def forward(self, inputs: Tensor) -> Tensor:
        values = self.down(inputs.contiguous(memory_format=torch.channels_last))
        for dilated, plain in self.blocks:
            values = values + plain(dilated(values).relu_())
        return functional.pixel_shuffle(self.up(values), 2)[:, 0]

    def export(self) -> bytes:
        graph = Graph()

        def convolve(layer: nn.Conv2d) -> None:
            operands = (graph.constant(value.detach().numpy()) for value in layer.parameters())
            pads = [*layer.padding] * 2
            graph.then("Conv", *operands, pads=pads, strides=layer.stride, dilations=layer.dilation)

        convolve(self.down)
        for dilated, plain in self.blocks:
            skip = graph.head
            convolve(dilated)
            graph.then("Relu")
            convolve(plain)
            graph.then("Add", skip)
        convolve(self.up)
        graph.then("DepthToSpace", blocksize=2)
        return graph.serialise(TensorProto.FLOAT, [1, INPUT_CHANNELS, "h", "w"], {})


def _luma(colour: np.ndarray) -> np.ndarray:
    return np.asarray(16 + colour @ np.array([65.481, 128.553, 24.966]) / 255)[None]


def _original(image: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Channels first: mostly luma, some colour, and some of the contrast of deep images."""
    side = _PATCH + _LEAD_IN
    top, left = (rng.integers(length - side + 1) for length in image.shape[:2])
    crop = np.rot90(image[top : top + side, left : left + side], int(rng.integers(4)))
    crop = (crop[::-1] if rng.random() < 0.5 else crop).astype(np.float64)
    kind = rng.random()
    values = crop.transpose(2, 0, 1)[: rng.integers(1, 4)] if kind < 0.2 else _luma(crop)
    if rng.random() < 0.4:
        values = values + rng.normal(0, rng.uniform(0, 1.5), values.shape[1:])
    if kind > 0.93:
        values = values * 2 ** rng.uniform(1, 6)
    return np.ascontiguousarray(np.clip(np.rint(values), 0, 65535), np.uint16)


def _band_limited(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Low-passes `values`, with a cut-off that is gentle as in optics or sharp as in MR and CT."""
    side = values.shape[-1]
    mirrored = np.pad(values, (0, side), mode="symmetric")
    down, across = np.fft.fftfreq(2 * side)[:, None], np.fft.rfftfreq(2 * side)
    radius = np.hypot(down, across) if rng.random() < 0.5 else np.maximum(abs(down), across)
    response = 1 / (1 + (radius / rng.uniform(0.12, 0.55)) ** rng.choice([4, 8, 30]))
    return np.fft.irfft2(np.fft.rfft2(mirrored) * response)[:side, :side]


def _instrument_image(photo: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Like a scanner's or a satellite's: deep, oversampled, and with noise that is not white."""
    noise = rng.normal(0, 2 ** rng.uniform(0, 5.5), photo.shape[1:])
    scene = photo[-1] * 2 ** rng.uniform(-2, 4)
    if rng.random() < 0.5:
        scene = _band_limited(scene, rng)
    values = _band_limited(scene + noise, rng) + 500
    return np.array(np.clip(np.rint(values[None]), 0, 65535), np.uint16)


def _example(original: np.ndarray, tau: int, window: slice) -> tuple[np.ndarray, np.ndarray]:
    """The network's input for the last channel, and the decoded samples' errors."""
    decoded, residuals = original.copy(), np.empty(original.shape, np.int8)
    _core.nlc_encode(decoded, [(tau, 0, 65535, False)] * len(original), residuals)
    inputs = network_input(decoded[-1], residuals[-1], tau)
    errors = original[-1].astype(np.float32) - decoded[-1]
    return inputs[:, window, window], errors[window, window]


class SoftDecoderTask(Task):
    """L2 + 0.2 x quasi-l-infinity, for tau from 1 to 8.

    sdnet-photos learns from photos alone. sdnet starts from it, and adds instrument images.
    """

    network: SoftDecoder
    peak_rate = 2e-3

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.network = SoftDecoder()
        self.instrument_share = 0.0
        if run.name == "sdnet":
            self.network.load_state_dict(torch.load(run.work / "sdnet-photos.pt")["network"])
            self.instrument_share, self.peak_rate = 0.35, 8e-4
        self.images: dict[bool, list[np.ndarray]] = {False: [], True: []}
        for path, held_out in find_images(run.data, lossless_only=True):
            image = np.asarray(Image.open(path).convert("RGB"))
            if min(image.shape[:2]) >= _PATCH + _LEAD_IN:
                self.images[held_out].append(image)
        if not all(self.images.values()):
            raise ValueError(
                f"too few lossless images have {_PATCH + _LEAD_IN} pixels on each side"
            )

    def loss(self, step: int) -> Tensor:
        rng, images = self.run.rng(step), self.images[False]
        taus = rng.choice([1, 2, 2, 3, 4, 5, 6, 7, 8], _BATCH)
        examples = []
        for tau in taus.tolist():
            original = _original(images[rng.integers(len(images))], rng)
            if self.instrument_share and rng.random() < self.instrument_share:
                original = _instrument_image(original, rng)
            examples.append(_example(original, tau, slice(_LEAD_IN, None)))
        inputs, errors = (torch.from_numpy(np.stack(part)) for part in zip(*examples, strict=True))
        steps = torch.from_numpy(2 * taus + 1).float()[:, None, None]
        bound = (steps - 1) / 2 / steps
        misses = torch.clamp(self.network(inputs), -bound, bound) - errors / steps
        quasi_infinity = (misses**4 - bound**4).relu()
        # Times 12, an untouched uniform error scores 1.
        return 12 * (misses**2 + _QUASI_INFINITY_WEIGHT * quasi_infinity).mean()

    def validate(self) -> str:
        figures = []
        for tau in (2, 4, 8):
            gains = []
            for image in self.images[True]:
                side = min(*image.shape[:2], 384) // 2 * 2
                luma = np.rint(_luma(image[:side, :side])).astype(np.uint16)
                inputs, errors = _example(luma, tau, slice(None))
                steps = self.network(torch.from_numpy(inputs[None]))[0].numpy()
                misses = np.clip(np.rint(steps * (2 * tau + 1)), -tau, tau) - errors
                gains.append(10 * np.log10((np.sum(errors**2) + 1) / (np.sum(misses**2) + 1)))
            figures.append(f"{np.mean(gains):.2f} dB at tau {tau}")
        return "a gain of " + ", ".join(figures)

    def export(self) -> dict[str, bytes]:
        return {".onnx": self.network.export()}

    def describe(self) -> str:
        count = sum(parameter.numel() for parameter in self.network.parameters())
        return (
            f"A strided 6x6 convolution to {_WIDTH} channels, {_BLOCKS} residual blocks "
            f"(3x3 dilated by 2 to {_INNER}, ReLU, 3x3), a 3x3 sub-pixel convolution. "
            f"{count:,} float32 parameters."
            + " It starts from the checkpoint of sdnet-photos."
            * bool(self.instrument_share)
        )
