"""Inception's pooling branches: how far a person lies from the training people's mean, in either direction.

Where some patients have more coherence than controls and others have less, no linear model separates the groups, but
the distance from the mean does. Each map is averaged over neighbouring pairs before its sign is dropped, because
neighbours share an effect and not their noise.
"""

from collections.abc import Iterable

import torch
from torch import nn

POOL_SIZES = (1, 3, 5)
# Each distance is weighted by its t against the target, to this power. A subtype shows in few of them.
_FOCUS = 3
_LEAST_VARIANCE = 1e-8


def distances(maps: torch.Tensor, neighbours: torch.Tensor) -> torch.Tensor:
    """Centred (batch, maps, electrodes, electrodes) -> (batch, pool sizes, maps, electrodes, electrodes).

    The diagonal holds power, so it is pooled apart from the pairs.
    """
    off_diagonal = 1 - torch.eye(len(neighbours), dtype=maps.dtype, device=maps.device)
    pairs, power = maps * off_diagonal, maps.diagonal(dim1=2, dim2=3)
    nearest = nn.functional.one_hot(neighbours, len(neighbours)).to(maps.dtype)
    pools = [nearest[:, :size].mean(dim=1) for size in POOL_SIZES[1:]]
    pooled = [pool @ pairs @ pool.T * off_diagonal + torch.diag_embed(power @ pool.T) for pool in pools]
    return torch.stack([maps, *pooled], dim=1).abs()


def evidence(batches: Iterable[torch.Tensor], targets: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """The mean of each distance and its weight, from batches (people, ...) in the order of ``targets`` (people,)."""
    centred, first = (targets - targets.mean()).double(), 0
    total = squares = products = torch.zeros((), dtype=torch.float64)
    for batch in batches:
        values, own = batch.double(), centred[first : first + len(batch)]
        total, squares = total + values.sum(dim=0), squares + values.square().sum(dim=0)
        products, first = products + torch.tensordot(own, values, 1), first + len(batch)
    mean = total / len(targets)
    sd = (squares / len(targets) - mean.square()).clamp(min=_LEAST_VARIANCE).sqrt()
    r = products / (sd * centred.norm().clamp(min=_LEAST_VARIANCE) * len(targets) ** 0.5)
    t = r / (1 - r.square()).clamp(min=1e-3).sqrt()
    return mean.float(), (t.sign() * t.abs() ** _FOCUS / sd).float()


def merged(values: torch.Tensor, mean: torch.Tensor, weights: torch.Tensor) -> torch.Tensor:
    """(batch, pool sizes, ...) distances -> (batch, ...): their centred and weighted sum."""
    return ((values - mean) * weights).sum(dim=1)


class Deviations(nn.Module):
    """Centred (batch, maps, electrodes, electrodes) -> the same shape: merged distances, with a mean square of 1."""

    mean: torch.Tensor
    weights: torch.Tensor

    def __init__(self, width: int, electrodes: int) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(len(POOL_SIZES), width, electrodes, electrodes))
        self.register_buffer("weights", torch.zeros_like(self.mean))

    def fit(self, batches: list[torch.Tensor], targets: torch.Tensor, neighbours: torch.Tensor) -> None:
        """From the training people's centred maps, in the order of ``targets``."""
        self.mean, self.weights = evidence((distances(maps, neighbours) for maps in batches), targets)
        energy = sum(self(maps, neighbours).double().square().mean(dim=(1, 2, 3)).sum().item() for maps in batches)
        self.weights /= (energy / len(targets)) ** 0.5 or 1

    def forward(self, maps: torch.Tensor, neighbours: torch.Tensor) -> torch.Tensor:
        return merged(distances(maps, neighbours), self.mean, self.weights)
