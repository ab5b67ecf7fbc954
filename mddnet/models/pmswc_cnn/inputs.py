"""From cached P-MSWC, which holds each pair once, to the network's (frequencies, electrodes, electrodes)."""

from collections.abc import Iterable

import numpy as np
import torch
from torch import nn

from mddnet.features.layout import LOG_FLOOR
from mddnet.models.pmswc_cnn.settings import Log
from mddnet.models.pmswc_cnn.symmetric import Symmetric

_LEAST_SCALE = 1e-3


def logarithm(windows: np.ndarray) -> np.ndarray:
    """float32, in the same shape."""
    # NumPy allocates it: the heap reuses PyTorch's aligned blocks poorly, and grew by megabytes a person.
    values = np.empty(windows.shape, np.float32)
    torch.from_numpy(values).copy_(torch.from_numpy(windows)).add_(LOG_FLOOR).log_()
    return values


class PmswcInput(nn.Module):
    """Normalisation by the training people, the mapping F, and unfolding into symmetric matrices.

    Under ``log="windows"`` the features that it is given are logarithms already.
    """

    mean: torch.Tensor
    scale: torch.Tensor
    gains: torch.Tensor

    def __init__(self, shape: tuple[int, int, int], electrodes: int, log: Log, normalise: bool, fuse: bool) -> None:
        super().__init__()
        self.electrodes, self.log, self.normalise, self.fuse = electrodes, log, normalise, fuse
        self.register_buffer("mean", torch.zeros(shape))
        self.register_buffer("scale", torch.ones(shape))
        self.register_buffer("gains", torch.ones(shape))
        self.has_power = shape[-1] > electrodes * (electrodes - 1) // 2

    def _mapped(self, features: torch.Tensor) -> torch.Tensor:
        return (features + LOG_FLOOR).log_() if self.log is True else features

    def fit(self, batches: Iterable[torch.Tensor]) -> None:
        """Take each value's mean and SD from batches (examples, parts, frequencies, cells)."""
        if not self.normalise:
            return
        count, total, squares = 0, torch.zeros_like(self.mean).double(), torch.zeros_like(self.mean).double()
        for batch in batches:
            mapped = self._mapped(batch).double()
            count, total, squares = count + len(batch), total + mapped.sum(0), squares + mapped.square().sum(0)
        self.mean.copy_(total / count)
        self.scale.copy_((squares / count - (total / count) ** 2).clamp(min=_LEAST_SCALE**2).sqrt())

    def normalised(self, features: torch.Tensor) -> torch.Tensor:
        mapped = self._mapped(features)
        return (mapped - self.mean).div_(self.scale) if self.normalise else mapped

    def unfold(self, values: torch.Tensor) -> Symmetric:
        """(batch, parts, frequencies, cells) -> (batch, planes, electrodes, electrodes); fused parts share planes."""
        if self.normalise:
            values = values * self.gains
        return self._matrices(values.sum(dim=1, keepdim=True) if self.fuse else values)

    def _matrices(self, values: torch.Tensor) -> Symmetric:
        diagonal = 0.0 if self.log or self.normalise else 1.0
        return Symmetric(values.flatten(1, 2), self.electrodes, None if self.has_power else diagonal)

    def forward(self, features: torch.Tensor) -> Symmetric:
        if self.fuse and self.normalise and not self.gains[0].any():  # PLV has no weight, so half the work is spared.
            return self._matrices(
                (self._mapped(features[:, 1:]) - self.mean[1:]).div_(self.scale[1:]).mul_(self.gains[1:])
            )
        return self.unfold(self.normalised(features))
