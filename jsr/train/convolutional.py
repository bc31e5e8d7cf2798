"""Training of the retrievers that classify signs directly: subband, dsr and naive."""

from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from jsr.retrievers.dct import blocks_to_image
from jsr.retrievers.exact.convolutional import subband_input
from jsr.retrievers.study.direct import DSR_BANDS, dsr_input, naive_input
from jsr.support.plane import Plane
from jsr.train.data import Pool
from jsr.train.exact_graph import WholeLayer, export_stack
from jsr.train.loop import Run, Task

#: Activations are uint8 in 1/32; logits are base 2, in 1/16.
_ACTIVATION_BITS, _LOGIT_BITS = 5, 4
#: Larger weights saturate in onnxruntime's AVX2 kernels.
_LARGEST_WEIGHT = 63
_ROUNDED_SHARE = 0.12


def _round_through(values: Tensor, scale: Tensor | float) -> Tensor:
    return values + (torch.round(values * scale) / scale - values).detach()


def _weight_bits(weight: Tensor) -> Tensor:
    largest = weight.detach().abs().amax(dim=(1, 2, 3), keepdim=True)
    return torch.floor(torch.log2(_LARGEST_WEIGHT / largest)).clamp(0, 12)


class ConvolutionStack(nn.Module):
    """Convolutions with clipped ReLUs. Skips are folded into the kernels, so they cost nothing."""

    def __init__(self, channels: list[int], stem_size: int, head_size: int) -> None:
        super().__init__()
        sizes = [stem_size, *[3] * (len(channels) - 3), head_size]
        self.layers = [
            nn.Conv2d(*pair, size) for pair, size in zip(pairwise(channels), sizes, strict=True)
        ]
        self.registered = nn.ModuleList(self.layers)

    def kernels(self) -> list[tuple[Tensor, Tensor]]:
        kernels = []
        for layer in self.layers:
            weight: Tensor = layer.weight
            if layer not in (self.layers[0], self.layers[-1]):
                weight = weight + nn.init.dirac_(torch.empty_like(weight)) * 0.5
            assert layer.bias is not None
            kernels.append((weight, layer.bias))
        return kernels

    def forward(self, inputs: Tensor, rounded: bool) -> Tensor:
        values: Tensor = inputs.permute(0, 3, 1, 2) / 2**_ACTIVATION_BITS
        for index, (weight, bias) in enumerate(self.kernels()):
            if index:
                values = functional.hardtanh(values, 0, 255 / 2**_ACTIVATION_BITS)
            if rounded:
                values = _round_through(values, 2**_ACTIVATION_BITS)
                weight = _round_through(weight, 2 ** _weight_bits(weight))
            values = functional.conv2d(values, weight, bias, padding=weight.shape[-1] // 2)
        return values.permute(0, 2, 3, 1)

    def whole_layers(self) -> list[WholeLayer]:
        layers = []
        for index, (weight, bias) in enumerate(self.kernels()):
            bits = _weight_bits(weight)
            output_bits = _LOGIT_BITS if index == len(self.layers) - 1 else _ACTIVATION_BITS
            sum_bits = bits.flatten() + _ACTIVATION_BITS
            layers.append(
                WholeLayer(
                    torch.round(weight * 2**bits).detach().numpy().astype(np.int8),
                    torch.round(bias * 2**sum_bits).detach().numpy().astype(np.int32),
                    (sum_bits - output_bits).numpy().astype(np.int32),
                )
            )
        return layers


class ConvolutionalTask(Task):
    """Binary cross-entropy over the non-zero AC coefficients."""

    network: ConvolutionStack

    def __init__(self, run: Run, depth: int, width: int, stem_size: int, head_size: int) -> None:
        super().__init__(run)
        self.kind = run.name.partition("-")[0]
        self.pool = Pool(run.data, run.work, validation=False)
        inputs, outputs, self.side, self.batch = {
            "subband": (80, 64, 16, 16),
            "dsr": (28, 28, 16, 8),
            "naive": (1, 1, 8, 6),
        }[self.kind]
        self.network = ConvolutionStack(
            [inputs, *[width] * (depth - 1), outputs], stem_size, head_size
        )

    def _example(self, plane: Plane) -> tuple[np.ndarray, np.ndarray]:
        signs = np.sign(plane.coefficients)
        signs[..., 0] = 0
        if self.kind == "dsr":
            return dsr_input(plane), signs[..., DSR_BANDS]
        if self.kind == "naive":
            return naive_input(plane), blocks_to_image(signs)[..., None]
        return subband_input(plane), signs

    def _margins(self, planes: list[Plane], rounded: bool) -> Tensor:
        inputs, signs = (
            torch.from_numpy(np.stack(part))
            for part in zip(*map(self._example, planes), strict=True)
        )
        where = signs.flatten().nonzero()[:, 0]
        logits: Tensor = self.network(inputs, rounded).flatten().index_select(0, where)
        return logits * signs.flatten()[where]

    def loss(self, step: int) -> Tensor:
        rng = self.run.rng(step)
        planes = [self.pool.patch(rng, self.side) for _ in range(self.batch)]
        margins = self._margins(planes, step >= self.run.steps * (1 - _ROUNDED_SHARE))
        return functional.softplus(-margins, beta=np.log(2)).mean()

    def validate(self) -> str:
        pool, rng = Pool(self.run.data, self.run.work, validation=True), np.random.default_rng(0)
        margins = torch.cat([self._margins([pool.patch(rng, 24)], True) for _ in range(200)])
        bits = functional.softplus(-margins, beta=np.log(2)).mean()
        return f"{(margins > 0).float().mean():.1%} of its signs right, {bits:.3f} bits a sign"

    def export(self) -> dict[str, bytes]:
        return export_stack(self.network.whole_layers(), quantised=self.kind == "subband")

    def describe(self) -> str:
        layers = ", ".join(
            f"{layer.kernel_size[0]}x{layer.kernel_size[1]} to {layer.out_channels}"
            for layer in self.network.layers
        )
        return (
            f"Convolutions over {self.network.layers[0].in_channels} input channel(s): {layers}. "
            "uint8 activations, weights within 63, power-of-two scales."
        )
