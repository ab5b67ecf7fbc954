"""Inception and CBAM at full size, with a read-out for each electrode pair.

The electrode matrix is no picture: rows that are adjacent in the list need not be so on the head, and pooling forgets
which pair a value came from. So nothing is pooled, and each kernel covers neighbours on the scalp. The network starts
as a linear model of smooth frequency bands, and training adds the rest. Where the training people show an effect in
both directions, Inception gets the pooling branches of `deviations` too.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import torch
from torch import nn

from mddnet.errors import UserError
from mddnet.io.channels import template_positions
from mddnet.models.pmswc_cnn.deviations import Deviations
from mddnet.models.pmswc_cnn.symmetric import Matrices, pointwise

_CBAM_REDUCTION = 8
_LEAST_VARIANCE = 1e-8
WIDEST_KERNEL = 5


def scalp_neighbours(channels: Sequence[str]) -> torch.Tensor:
    """(electrodes, 5): each electrode itself, then the nearest others. A small cap repeats its farthest."""
    by_name = np.argsort(np.argsort(channels))
    try:
        positions = template_positions(channels)
    except UserError:  # With no place on the head, any order will do that is not the list's.
        positions = by_name[:, None]
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    nearest = np.lexsort((np.broadcast_to(by_name, distances.shape), distances))
    return torch.from_numpy(nearest[:, np.minimum(np.arange(WIDEST_KERNEL), len(channels) - 1)])


def smooth_bands(frequencies: int, parts: int, maps: int) -> torch.Tensor:
    """(maps, parts x frequencies): overlapping triangles of unit length, spread evenly over each part's rows."""
    per_part = max(maps // parts, 1)
    step = max(frequencies / per_part, 1)
    centres = (torch.arange(per_part) + 0.5) * frequencies / per_part - 0.5
    bands = (1 - (torch.arange(frequencies) - centres[:, None]).abs() / step).clamp(min=0)
    return torch.block_diag(*[nn.functional.normalize(bands, dim=1)] * parts)


class ScalpConvolution(nn.Conv2d):
    """A kernel over the pairs that the electrodes nearest to one end form with those nearest to the other."""

    def __init__(self, inputs: int, outputs: int, kernel: int) -> None:
        super().__init__(inputs, outputs, kernel, stride=kernel)

    def over(self, maps: torch.Tensor, neighbours: torch.Tensor) -> torch.Tensor:
        """(batch, inputs, electrodes, electrodes) -> (batch, outputs, electrodes, electrodes)."""
        size = self.kernel_size[0]
        # chosen[a, i, n] is 1 where n is the a-th nearest to i. Products, unlike gathers, are repeatable on a GPU.
        chosen = nn.functional.one_hot(neighbours[:, :size].T, len(neighbours)).to(maps.dtype)
        rows = torch.einsum("ain,bcnm->bcaim", chosen, maps)
        mixed = torch.einsum("ocae,bcaim->boiem", self.weight, rows)
        assert self.bias is not None
        return torch.einsum("boiem,ejm->boij", mixed, chosen) + self.bias[:, None, None]


class ScalpInception(nn.Module):
    """1x1, 3x3 and 5x5 branches, whose merged output is added to the input. It starts as the identity."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.widths = [max(width // 4, 1), max(width // 8, 1), max(width // 16, 1)]
        self.reduce = nn.Conv2d(width, sum(self.widths), 1)
        self.three = ScalpConvolution(self.widths[1], self.widths[1], 3)
        self.five = ScalpConvolution(self.widths[2], self.widths[2], WIDEST_KERNEL)
        self.merge = nn.Conv2d(sum(self.widths), width, 1, bias=False)
        nn.init.zeros_(self.merge.weight)

    def forward(self, maps: torch.Tensor, neighbours: torch.Tensor) -> torch.Tensor:
        one, three, five = self.reduce(maps).relu().split(self.widths, dim=1)
        branches = [one, self.three.over(three, neighbours).relu(), self.five.over(five, neighbours).relu()]
        return maps + self.merge(torch.cat(branches, dim=1))


class ScalpCbam(nn.Module):
    """Channel attention, then spatial attention (Woo et al. 2018). Both start at one half, and are doubled."""

    def __init__(self, width: int) -> None:
        super().__init__()
        hidden = max(width // _CBAM_REDUCTION, 2)
        last = nn.Linear(hidden, width)
        self.perceptron = nn.Sequential(nn.Linear(width, hidden), nn.ReLU(), last)
        self.spatial = ScalpConvolution(2, 1, 3)
        for weights in (*last.parameters(), *self.spatial.parameters()):
            nn.init.zeros_(weights)

    def _channel(self, maps: torch.Tensor) -> torch.Tensor:
        pooled = self.perceptron(maps.mean(dim=(2, 3))) + self.perceptron(maps.amax(dim=(2, 3)))
        return pooled.sigmoid()[:, :, None, None]

    def _spatial(self, maps: torch.Tensor, neighbours: torch.Tensor) -> torch.Tensor:
        return self.spatial.over(torch.stack([maps.mean(dim=1), maps.amax(dim=1)], dim=1), neighbours).sigmoid()

    def attention(self, maps: torch.Tensor, neighbours: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Channel attention (batch, width, 1, 1) and spatial attention (batch, 1, electrodes, electrodes)."""
        channel = self._channel(maps)
        return channel, self._spatial(maps * channel, neighbours)

    def forward(self, maps: torch.Tensor, neighbours: torch.Tensor) -> torch.Tensor:
        maps = maps * self._channel(maps)
        return maps * (4 * self._spatial(maps, neighbours))


def _read_out(maps: torch.Tensor, weights: torch.Tensor) -> torch.Tensor:
    # In the order in which the maps lie in memory, so that they are not copied.
    return maps.permute(0, 2, 3, 1).flatten(1) @ weights.permute(1, 2, 0).flatten() / weights.numel() ** 0.5


class TwoSidedPath(nn.Module):
    """Inception's pooling branches, with their own attention and read-out. ``share`` is theirs of the variance."""

    share: torch.Tensor

    def __init__(self, width: int, electrodes: int, cbam: bool, share: float) -> None:
        super().__init__()
        self.deviations = Deviations(width, electrodes)
        self.cbam = ScalpCbam(width) if cbam else None
        self.readout = nn.Parameter(torch.zeros(width, electrodes, electrodes))
        self.register_buffer("share", torch.tensor(float(share)))

    def forward(self, bands: torch.Tensor, neighbours: torch.Tensor) -> torch.Tensor:
        maps = self.deviations(bands, neighbours)
        return self.cbam(maps, neighbours) if self.cbam else maps


class PairNetwork(nn.Module):
    """(batch, parts x frequencies, electrodes, electrodes) -> (batch,): a z-score.

    Args:
        modules: False leaves out Inception and CBAM, to show what they add.
        cbam: False leaves out CBAM alone.
    """

    neighbours: torch.Tensor
    centre: torch.Tensor
    spread: torch.Tensor

    def __init__(
        self,
        frequencies: int,
        parts: int,
        electrodes: int,
        width: int,
        dropout: float,
        modules: bool = True,
        cbam: bool = True,
    ) -> None:
        super().__init__()
        self.bands = nn.Conv2d(parts * frequencies, width, 1, bias=False)
        self.bands.weight.data.copy_(smooth_bands(frequencies, parts, width)[..., None, None])
        self.inception = ScalpInception(width) if modules else None
        self.cbam = ScalpCbam(width) if modules and cbam else None
        self.two_sided: TwoSidedPath | None = None
        self.dropout = nn.Dropout(dropout)
        self.readout = nn.Parameter(torch.zeros(width, electrodes, electrodes))
        self.register_buffer("neighbours", torch.arange(electrodes)[:, None].repeat(1, WIDEST_KERNEL))
        self.register_buffer("centre", torch.zeros(width, electrodes, electrodes))
        self.register_buffer("spread", torch.tensor(1.0))

    @torch.no_grad()
    def prepare(self, batches: Iterable[Matrices], neighbours: torch.Tensor) -> None:
        """Centre the bands on the training tensors, with a mean square of 1, which the penalty and step assume."""
        self.neighbours.copy_(neighbours)
        count, total, squares = 0, torch.zeros_like(self.centre).double(), 0.0
        for batch in batches:
            maps = pointwise(batch, self.bands.weight).double()
            count, total, squares = count + len(maps), total + maps.sum(dim=0), squares + maps.square().sum().item()
        self.centre.copy_(total / count)
        variance = squares / count / total.numel() - (total / count).square().mean().item()
        self.spread.fill_(max(variance, _LEAST_VARIANCE) ** 0.5)

    def scale_initial_weights(self, factor: float) -> None:
        for weights in self.inception.parameters() if self.inception else ():
            weights.data *= factor

    def add_two_sided_path(self, share: float = 0) -> TwoSidedPath:
        """Its weights are then fitted or loaded."""
        width, electrodes, _ = self.readout.shape
        self.two_sided = TwoSidedPath(width, electrodes, self.cbam is not None, share)
        return self.two_sided

    @torch.no_grad()
    def prepare_two_sided_path(self, batches: Iterable[Matrices], targets: torch.Tensor, share: float) -> None:
        """After `prepare`. ``batches`` hold the training people in the order of ``targets``."""
        bands = [self._centred_bands(batch) for batch in batches]
        self.add_two_sided_path(share).deviations.fit(bands, targets, self.neighbours)

    @property
    def readouts(self) -> list[nn.Parameter]:
        return [self.readout, self.two_sided.readout] if self.two_sided else [self.readout]

    def _centred_bands(self, tensor: Matrices) -> torch.Tensor:
        return pointwise(tensor, self.bands.weight / self.spread) - self.centre / self.spread

    def attention(self, tensor: Matrices) -> tuple[torch.Tensor, torch.Tensor] | None:
        """That of the path with the larger share."""
        if not (self.cbam and self.inception):
            return None
        bands, path = self._centred_bands(tensor), self.two_sided
        if path and path.cbam and path.share > 0.5:
            return path.cbam.attention(path.deviations(bands, self.neighbours), self.neighbours)
        return self.cbam.attention(self.inception(bands, self.neighbours), self.neighbours)

    def forward(self, tensor: Matrices) -> torch.Tensor:
        maps = bands = self._centred_bands(tensor)
        maps = self.inception(maps, self.neighbours) if self.inception else maps
        maps = self.cbam(maps, self.neighbours) if self.cbam else maps
        output = _read_out(self.dropout(maps), self.readout)
        if not (path := self.two_sided):
            return output
        deviating = _read_out(self.dropout(path(bands, self.neighbours)), path.readout)
        return (1 - path.share).sqrt() * output + path.share.sqrt() * deviating
