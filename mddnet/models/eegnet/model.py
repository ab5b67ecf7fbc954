"""EEGNet's layers, and how it is fitted."""

from collections.abc import Sequence
from typing import cast

import numpy as np
import torch
from torch import nn

from mddnet.cohort.sample import Sample
from mddnet.errors import UserError
from mddnet.models.eegnet import EegNet
from mddnet.models.neural.model import FittedNetwork

_POOLS = (4, 8)
_SEPARABLE_KERNEL = 16
_SPATIAL_MAX_NORM, _DENSE_MAX_NORM = 1.0, 0.25


def convolve(signals: torch.Tensor, kernels: torch.Tensor) -> torch.Tensor:
    """Each of (batch, maps, samples) with its own of (maps, taps), keeping the length. The FFT is faster on a CPU."""
    samples, taps = signals.shape[-1], kernels.shape[-1]
    product = torch.fft.rfft(signals.float(), samples + taps) * torch.fft.rfft(kernels.float(), samples + taps)
    return torch.fft.irfft(product, samples + taps)[..., (taps - 1) // 2 :][..., :samples]


class Scale(nn.Module):
    """Divides by one number for all channels and people, so that differences in power survive."""

    microvolts: torch.Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("microvolts", torch.tensor(1.0))

    def forward(self, windows: torch.Tensor) -> torch.Tensor:
        return windows / self.microvolts


class EegNetLayers(nn.Module):
    """(batch, channels, samples) -> (batch,).

    The temporal and spatial filters are linear, so their order is free. Spatial first filters 16 signals in time
    instead of 8 x 19; the batch normalisation between them in the paper folds into the one that follows.
    """

    def __init__(self, channels: int, samples: int, kernel: int, settings: EegNet, bounded: bool) -> None:
        super().__init__()
        self.depth, self.bounded = settings.depth, bounded
        maps = settings.temporal_filters * settings.depth
        self.spatial = nn.Conv1d(channels, maps, 1, bias=False)
        self.temporal = nn.Parameter((2 * torch.rand(settings.temporal_filters, kernel) - 1) / kernel**0.5)
        self.blocks = nn.Sequential(
            *(nn.BatchNorm1d(maps), nn.ELU(), nn.AvgPool1d(_POOLS[0]), nn.Dropout(settings.dropout)),
            nn.Conv1d(maps, maps, _SEPARABLE_KERNEL, padding="same", groups=maps, bias=False),
            nn.Conv1d(maps, maps, 1, bias=False),
            *(nn.BatchNorm1d(maps), nn.ELU(), nn.AvgPool1d(_POOLS[1]), nn.Dropout(settings.dropout), nn.Flatten()),
        )
        self.dense = nn.Linear(maps * (samples // _POOLS[0] // _POOLS[1]), 1)

    def forward(self, windows: torch.Tensor) -> torch.Tensor:
        mixed = nn.functional.conv1d(windows, self.spatial.weight.renorm(2, 0, _SPATIAL_MAX_NORM))
        filtered = convolve(mixed, self.temporal.repeat_interleave(self.depth, dim=0))
        weight = self.dense.weight.renorm(2, 0, _DENSE_MAX_NORM) if self.bounded else self.dense.weight
        return nn.functional.linear(self.blocks(filtered), weight, self.dense.bias).squeeze(1)


class FittedEegNet(FittedNetwork[EegNet]):
    def _new_inputs(self) -> nn.Module:
        return Scale()

    def _new_network(self) -> nn.Module:
        if self.layout["samples"] < np.prod(_POOLS):
            raise UserError(f"EEGNet needs windows of {np.prod(_POOLS)} samples. Raise preprocess.window_seconds.")
        kernel = max(1, round(self.settings.kernel_seconds * self.layout["sfreq"]))
        # The paper's bound on the last layer would shrink every predicted score towards the mean.
        bounded = self.task == "classification"
        return EegNetLayers(len(self.layout["channels"]), self.layout["samples"], kernel, self.settings, bounded)

    def _fit_inputs(self, samples: Sequence[Sample]) -> None:
        spreads = [window.read().std() for sample in samples for window in sample.single_windows()]
        cast(Scale, self.learner.inputs).microvolts.fill_(float(np.median(spreads)) or 1.0)
