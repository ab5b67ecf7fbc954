"""A batch of symmetric matrices that holds each pair once.

Both networks begin with a 1x1 convolution, which treats every cell alike. Unfolding its few maps afterwards gives the
same values as unfolding the 225 frequencies first, for a fraction of the work.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import torch
from torch import nn


@cache
def _places(electrodes: int, device: torch.device) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
    """In a flat matrix: the cell at each place, each cell's place, and the place that mirrors it."""
    with torch.inference_mode(False):
        rows, columns = torch.cat(
            [torch.triu_indices(electrodes, electrodes, 1), torch.arange(electrodes).expand(2, -1)], 1
        )
        upper, lower = rows * electrodes + columns, columns * electrodes + rows
        cell_at = torch.empty(electrodes**2, dtype=torch.long)
        cell_at[upper] = cell_at[lower] = torch.arange(len(upper))
        return cell_at.to(device), upper.to(device), lower.to(device)


class _Unfold(torch.autograd.Function):
    """(batch, cells, maps) -> (batch, places, maps). PyTorch's own gradient scatters, which CUDA does not repeat."""

    @staticmethod
    def forward(context: Any, cells: torch.Tensor, electrodes: int) -> torch.Tensor:
        context.electrodes = electrodes
        return cells.index_select(1, _places(electrodes, cells.device)[0])

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> tuple[torch.Tensor, None]:
        _, upper, lower = _places(context.electrodes, gradient.device)
        gradient = gradient.contiguous()
        summed = gradient.index_select(1, upper) + gradient.index_select(1, lower)
        summed[:, -context.electrodes :] /= 2
        return summed, None


@dataclass(frozen=True)
class Symmetric:
    """Stands for (batch, planes, electrodes, electrodes).

    Attributes:
        cells: (batch, planes, cells): the pairs and then, unless ``diagonal`` is given, each electrode with itself.
        diagonal: The value of every cell on the diagonal.
    """

    cells: torch.Tensor
    electrodes: int
    diagonal: float | None = None

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.cells.shape[:2], self.electrodes, self.electrodes)

    def mixed(self, weight: torch.Tensor) -> torch.Tensor:
        """The matrices' product with (maps, planes) weights, with the maps innermost in memory."""
        cells = torch.bmm(self.cells.mT, weight.T.expand(len(self), -1, -1))
        if self.diagonal is not None:
            diagonal = (self.diagonal * weight.sum(dim=1)).to(cells.dtype)
            cells = torch.cat([cells, diagonal.expand(len(self), self.electrodes, -1)], dim=1)
        return _Unfold.apply(cells, self.electrodes).unflatten(1, self.shape[2:]).permute(0, 3, 1, 2)

    def whole(self) -> torch.Tensor:
        return self.mixed(torch.eye(self.cells.shape[1], device=self.cells.device))


Matrices = torch.Tensor | Symmetric


def pointwise(matrices: Matrices, weight: torch.Tensor) -> torch.Tensor:
    """A 1x1 convolution with no bias."""
    if isinstance(matrices, Symmetric):
        return matrices.mixed(weight.flatten(1))
    return nn.functional.conv2d(matrices, weight)
