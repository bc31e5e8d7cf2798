"""Training of deep sign retrieval (Suzuki et al., arXiv:2209.10712): pdsr, rdsr and fdsr."""

import numpy as np
import torch
from onnx import TensorProto
from torch import Tensor, nn
from torch.nn import functional

from jsr.inference.probe import probe_input
from jsr.retrievers.dct import BASIS
from jsr.support.plane import Plane
from jsr.train.data import Pool
from jsr.train.exact_graph import EXACT_BELOW, Graph, WholeLayer, known_answer
from jsr.train.loop import Run, Task

#: One unit of the network is 32 grey levels. Exported pixels are in 1/16 of a level.
_UNIT, _PIXEL_BITS, _LARGEST_PIXEL = 32, 9, 4095
_HIDDEN_BITS, _LARGEST_HIDDEN = 9, 4095
#: Gradients flow through this many passes; the image then carries over to the next step.
_PASSES_PER_STEP = 5
_BASIS = torch.from_numpy(BASIS)


def _to_image(bands: Tensor) -> Tensor:
    return functional.pixel_shuffle((bands @ _BASIS).permute(0, 3, 1, 2), 8)


def _to_bands(image: Tensor) -> Tensor:
    return functional.pixel_unshuffle(image, 8).permute(0, 2, 3, 1) @ _BASIS.T


class Restorer(nn.Module):
    """The paper's 4,033 parameters: 5x5 to 64, 1x1 to 32, 3x3 to 1. It returns a correction."""

    def __init__(self) -> None:
        super().__init__()
        self.weights = nn.ParameterList(
            torch.randn(shape) * scale
            for shape, scale in [((64, 25), 0.2), ((32, 64), 0.15), ((9, 32), 0.005)]
        )
        self.biases = nn.ParameterList(torch.zeros(size) for size in (64, 32, 1))

    def _first(self) -> Tensor:
        # Kernels that sum to zero make the network blind to brightness.
        weight: Tensor = self.weights[0]
        return weight - weight.mean(dim=1, keepdim=True)

    def forward(self, image: Tensor) -> Tensor:
        count, _, height, width = image.shape
        # Matrix products are several times faster here than convolutions with one channel.
        padded = functional.pad(image, (3, 3, 3, 3), mode="replicate")
        values = functional.unfold(padded, 5).transpose(1, 2).reshape(-1, 25)
        values = torch.addmm(self.biases[0], values, self._first().T).relu_()
        values = torch.addmm(self.biases[1], values, self.weights[1].T).relu_()
        taps = (values @ self.weights[2].T).view(count, -1, 9).transpose(1, 2)
        return torch.add(functional.fold(taps, (height, width), 3, padding=2), self.biases[2])

    def whole_layers(self) -> list[WholeLayer]:
        last = self.weights[2].T.reshape(1, 32, 3, 3).flip(2, 3)
        kernels = [self._first().view(64, 1, 5, 5), self.weights[1].view(32, 64, 1, 1), last]
        layers = []
        for kernel, bias in zip(kernels, self.biases, strict=True):
            weight, offset = kernel.detach().numpy(), bias.detach().numpy() * 2**_HIDDEN_BITS
            worst = np.abs(weight).sum(axis=(1, 2, 3)) * _LARGEST_HIDDEN + np.abs(offset)
            bits = np.floor(np.log2(0.95 * EXACT_BELOW / worst)).clip(0, 14).astype(np.int32)
            scaled = weight * 2.0 ** bits[:, None, None, None]
            # Rounding the running sum keeps a zero-sum kernel's sum at zero.
            running = np.round(np.cumsum(scaled.reshape(len(scaled), -1), axis=1))
            whole = np.diff(running, axis=1, prepend=0).reshape(weight.shape).astype(np.int16)
            layers.append(WholeLayer(whole, np.round(offset * 2.0**bits).astype(np.int32), bits))
        return layers

    def export(self) -> bytes:
        graph, shape = Graph(), [1, 1, "h", "w"]
        expected = probe_input(shape)[0]
        graph.clip(-_LARGEST_PIXEL, _LARGEST_PIXEL)
        for index, layer in enumerate(self.whole_layers()):
            layer.prove_exact(max(_LARGEST_PIXEL, _LARGEST_HIDDEN))
            graph.float_layer(layer, index, padding=0)
            expected = layer.apply(expected, 0)
            if index < 2:
                graph.clip(0, _LARGEST_HIDDEN)
                expected = expected.clip(0, _LARGEST_HIDDEN)
        return graph.serialise(TensorProto.FLOAT, shape, known_answer(expected))


class RecursiveTask(Task):
    """Squared error of the restored coefficients, weighted towards small ones."""

    peak_rate = 2e-3

    def __init__(self, run: Run, passes: int, *, shared: bool = True, project: bool = True) -> None:
        super().__init__(run)
        self.pool = Pool(run.data, run.work, validation=False)
        self.passes, self.project = passes, project
        self.restorers = [Restorer() for _ in range(1 if shared else passes)]
        self.network = nn.ModuleList(self.restorers)
        self.grow = shared
        if not shared:
            self.peak_rate = 4e-4
            start = run.weights_of("rdsr")
            for restorer in self.restorers:
                restorer.load_state_dict({key[2:]: value for key, value in start.items()})
        self._truth = self._estimate = torch.empty(0)

    def _start(self, planes: list[Plane]) -> None:
        self._truth = torch.from_numpy(np.stack([plane.dequantised() for plane in planes])) / _UNIT
        self._estimate = torch.zeros_like(self._truth)
        self._estimate[..., 0] = self._truth[..., 0]

    def _restore(self, passes: range) -> Tensor:
        high = self._truth.abs()
        low = -high
        low[..., 0] = high[..., 0] = self._truth[..., 0]
        bands = self._estimate
        for index in passes:
            restorer = self.restorers[index % len(self.restorers)]
            bands = bands + _to_bands(restorer(_to_image(bands)))
            if self.project:
                bands = torch.clamp(bands, low, high)
        self._estimate = bands.detach()
        return bands

    def loss(self, step: int) -> Tensor:
        stages = -(-self.passes // _PASSES_PER_STEP)
        if self.grow:
            # Changes only at multiples of four steps, where every stage count starts afresh.
            progress = step // 4 * 4 / self.run.steps
            stages = min(stages, 1 if progress < 0.15 else 2 if progress < 0.35 else 4)
        first = step % stages * _PASSES_PER_STEP
        if first == 0:
            rng = self.run.rng(step)
            self._start([self.pool.patch(rng, 6) for _ in range(6)])
        bands = self._restore(range(first, min(first + _PASSES_PER_STEP, self.passes)))
        truth = self._truth[..., 1:]
        weights = (truth != 0) / (truth.abs() + 0.25) ** 1.5
        if not self.project:
            weights = weights + 0.1 * (truth == 0)
        return (weights * (bands[..., 1:] - truth) ** 2).sum() / (weights * truth**2).sum()

    def validate(self) -> str:
        pool, rng = Pool(self.run.data, self.run.work, validation=True), np.random.default_rng(0)
        right = total = 0
        for _ in range(100):
            self._start([pool.patch(rng, 12)])
            signs = self._truth[..., 1:].sign()
            right += int((self._restore(range(self.passes))[..., 1:] * signs > 0).sum())
            total += int(signs.count_nonzero())
        return f"{right / total:.1%} of signs right"

    def export(self) -> dict[str, bytes]:
        graphs = [restorer.export() for restorer in self.restorers]
        if len(graphs) == 1:
            return {".onnx": graphs[0]}
        return {f".pass{index:02}.onnx": graph for index, graph in enumerate(graphs)}

    def describe(self) -> str:
        weights = "shared" if len(self.restorers) == 1 else "unshared, started from rdsr"
        after = "each followed by" if self.project else "without"
        return (
            f"5x5 to 64, 1x1 to 32, 3x3 to 1 (4,033 parameters, {weights}), added to its input: "
            f"{self.passes} pass(es), {after} the projection onto the magnitudes. "
            "Whole numbers in float32, with every sum below 2^24."
        )
