"""From a network's outputs to code lengths, and to the tables that the core starts from."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from jsr.train.gen2.network import Outputs, distances
from jsr.train.gen2.shapes import Kind

#: As in core/gen2/token_tables.h, with an end for the last token.
_TOKEN_START = torch.tensor([0, 1, 2, 3, 4, 5, 6, 8, 12, 16, 24, 32, 48, 64, 128, 256, 512])
_TOKEN_OF = torch.bucketize(torch.arange(257), _TOKEN_START, right=True) - 1
_LN2 = math.log(2)


def _sign_bits(out: Outputs, logits: Tensor) -> Tensor:
    signs = out.coefficients.sign()
    return functional.softplus(-4 * _LN2 * signs * logits) * signs.abs() / _LN2


def _logistic_mass(miss: Tensor, slopes: Tensor) -> Tensor:
    """Of the unit interval around `miss`."""
    near = -miss.abs()
    return torch.sigmoid((near + 0.5) * slopes) - torch.sigmoid((near - 0.5) * slopes)


def _mean(out: Outputs, first_gate: int) -> Tensor:
    gates = out.outputs[:, first_gate : first_gate + out.predictions.shape[1]]
    return (gates * out.predictions).sum(1, keepdim=True) / (16 * out.steps)


class Head(nn.Module):
    def forward(self, out: Outputs) -> Tensor:
        """The bits of each coefficient."""
        raise NotImplementedError

    def priors(self) -> Tensor | None:
        """The probability of each token in each cell."""
        return None


class DcHead(Head):
    """Three logistics about one mean, with a scale and a weight for the tails."""

    @staticmethod
    def _mass(miss: Tensor, scale: Tensor, tails: Tensor) -> Tensor:
        slope = torch.exp2(-1.5 * scale.clamp(-3, 5))
        wide = torch.sigmoid(1.5 * tails.clamp(-1.5, 1.5) - 1.5)
        near, far, farther = (_logistic_mass(miss, slope / width) for width in (1, 3, 14))
        return torch.lerp(near, torch.lerp(far, farther, 0.08), wide)

    def forward(self, out: Outputs) -> Tensor:
        miss = out.coefficients - _mean(out, 2)
        return -torch.log2(self._mass(miss, out.outputs[:, :1], out.outputs[:, 1:2]) + 1e-6)

    def priors(self) -> Tensor:
        scale = (torch.arange(64.0) - 23.5).view(-1, 1, 1, 1) / 8
        tails = (torch.arange(4.0) - 1.5).view(-1, 1, 1)
        fraction = torch.tensor([0.5, 2.5, 4.5, 7]).view(-1, 1) / 16
        ranks = torch.arange(2048)
        misses = (ranks + 1) // 2 * (2 * (ranks % 2) - 1)
        mass = self._mass(misses - fraction, scale, tails).flatten(0, 2) + 1e-9
        return torch.zeros(len(mass), 16).index_add_(1, _TOKEN_OF[ranks.clamp(max=256)], mass)


class TableHead(Head):
    """Two outputs pick a table: a geometric law by the first, bent by a small network of both."""

    def __init__(self, with_signs: bool) -> None:
        super().__init__()
        self._with_signs = with_signs
        self.bend = nn.Sequential(nn.Linear(2, 32), nn.SiLU(), nn.Linear(32, 16))
        centres = (torch.arange(128.0) - 73.5) / 16, (torch.arange(8.0) - 3.5) / 2
        self._cells = torch.cartesian_prod(*centres)
        decay = torch.log1p(torch.exp2(-2.4 * self._cells[:, :1]))
        tail = -(_TOKEN_START[:-1] * decay)
        # The tail falls ever more slowly, as it does in photos.
        self._law = -12 * torch.log1p(-tail / 12) + torch.log(
            -torch.expm1(-_TOKEN_START.diff() * decay)
        )

    def _log_tables(self) -> Tensor:
        return functional.log_softmax(self._law + self.bend(self._cells), -1)

    def forward(self, out: Outputs) -> Tensor:
        table = self._log_tables().flatten()
        row = (out.outputs[:, :1] * 16 + 73.5).clamp(0, 126.999)
        column = (out.outputs[:, 1:2] * 2 + 3.5).clamp(0, 6.999)
        rows, columns = row.detach().floor(), column.detach().floor()
        tokens = _TOKEN_OF[out.coefficients.abs().clamp(max=256).long()]
        index = ((rows * 8 + columns).long() * 16 + tokens).flatten()
        corners = [table[offset:].gather(0, index).view_as(row) for offset in (0, 16, 128, 144)]
        across = column - columns
        near, far = (
            torch.lerp(corners[0], corners[1], across),
            torch.lerp(corners[2], corners[3], across),
        )
        bits = _TOKEN_START.diff().log2()[tokens] - torch.lerp(near, far, row - rows) / _LN2
        if not self._with_signs:
            return bits
        count = out.predictions.shape[1]
        noise = out.spreads + 8 * out.steps
        positive, negative = distances(out.predictions, out.values.abs(), noise)
        logits = (out.outputs[:, 2 : 2 + count] * (negative - positive)).sum(1, keepdim=True)
        return bits + _sign_bits(out, logits)

    def priors(self) -> Tensor:
        return self._log_tables().exp()


class SignHead(Head):
    def forward(self, out: Outputs) -> Tensor:
        gates = out.outputs[:, 2 : 2 + out.opinions.shape[1]]
        logits = (gates * out.opinions).sum(1, keepdim=True) + out.outputs[:, :1] * out.logits
        return _sign_bits(out, logits)


class MixtureHead(Head):
    """core/gen2/mixture.h."""

    def forward(self, out: Outputs) -> Tensor:
        scales, moves, weights, gates = out.outputs.split([3, 2, 3, out.predictions.shape[1]], 1)
        mean = (gates * out.predictions).sum(1, keepdim=True) / (16 * out.steps)
        means = torch.cat([mean, torch.addcmul(mean, mean, moves)], 1)
        octaves = (2 * (scales + out.spread_levels[:, :1]) - 4).clamp(-6, 11)
        mass = _logistic_mass(out.coefficients - means, _LN2 * torch.exp(-_LN2 * octaves))
        shares = torch.exp(2 * _LN2 * (weights - weights.detach().amax(1, keepdim=True)))
        total = (shares * mass).sum(1, keepdim=True) / shares.sum(1, keepdim=True)
        return -torch.log2(total + 1e-7)


def make_head(kind: Kind) -> Head:
    if kind in (Kind.MAGNITUDES, Kind.SIGNED):
        return TableHead(with_signs=kind == Kind.SIGNED)
    return {Kind.DC: DcHead, Kind.SIGNS: SignHead, Kind.MIXTURE: MixtureHead}[kind]()
