"""The Inception + CBAM network of Li et al. (2024). Shapes are for 225 frequencies, 19 electrodes and width 64."""

from typing import Any, cast

import torch
from torch import nn

from mddnet.models.pmswc_cnn.symmetric import Matrices, pointwise

GRID = 4
_CBAM_REDUCTION = 8


def _convolution(inputs: int, outputs: int, kernel: int) -> nn.Sequential:
    return nn.Sequential(
        nn.Conv2d(inputs, outputs, kernel, padding=kernel // 2, bias=False), nn.BatchNorm2d(outputs), nn.ReLU()
    )


class Inception(nn.Module):
    """225x19x19 -> 64x19x19 through 1x1, 3x3 and 5x5 branches. Each begins with a 1x1 over the frequencies."""

    def __init__(self, frequencies: int, width: int) -> None:
        super().__init__()
        self.widths = [width // 2, width // 4, width // 8]
        # The three branches' 1x1 convolutions as one, so that the large input is read once.
        self.reduce = _convolution(frequencies, sum(self.widths), 1)
        self.three = _convolution(width // 4, width // 4, 3)
        self.five = _convolution(width // 8, width // 8, 5)
        self.merge = _convolution(sum(self.widths), width, 1)

    def forward(self, tensor: Matrices) -> torch.Tensor:
        convolution, norm, activation = cast(Any, self.reduce)
        one, three, five = activation(norm(pointwise(tensor, convolution.weight))).split(self.widths, dim=1)
        return self.merge(torch.cat([one, self.three(three), self.five(five)], dim=1))


class Cbam(nn.Module):
    """Channel attention, then spatial attention (Woo et al. 2018)."""

    def __init__(self, width: int) -> None:
        super().__init__()
        hidden = max(width // _CBAM_REDUCTION, 2)
        self.perceptron = nn.Sequential(nn.Linear(width, hidden), nn.ReLU(), nn.Linear(hidden, width))
        self.spatial = nn.Conv2d(2, 1, 3, padding=1)

    def attention(self, maps: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Channel attention (batch, width, 1, 1) and spatial attention (batch, 1, 4, 4)."""
        pooled = self.perceptron(maps.mean(dim=(2, 3))) + self.perceptron(maps.amax(dim=(2, 3)))
        channel = pooled.sigmoid()[:, :, None, None]
        maps = maps * channel
        return channel, self.spatial(torch.stack([maps.mean(dim=1), maps.amax(dim=1)], dim=1)).sigmoid()

    def forward(self, maps: torch.Tensor) -> torch.Tensor:
        channel, spatial = self.attention(maps)
        return maps * channel * spatial


class InceptionCbam(nn.Module):
    """(batch, frequencies, electrodes, electrodes) -> (batch,): a logit, or a z-scored score."""

    def __init__(self, frequencies: int, electrodes: int, width: int, dropout: float) -> None:
        super().__init__()
        self.inception = Inception(frequencies, width)
        self.blocks = nn.Sequential(
            _convolution(width, width // 2, 3),
            # Overlapping windows: plain 2x2 pooling of 19, then 9, would leave out the last three electrodes.
            nn.AdaptiveMaxPool2d(electrodes // 2),  # 32x9x9
            nn.Dropout(dropout),
            _convolution(width // 2, width, 3),
            nn.AdaptiveMaxPool2d(GRID),  # 64x4x4
            nn.Dropout(dropout),
        )
        self.cbam = Cbam(width)
        self.collapse = nn.Sequential(nn.Conv2d(width, 4 * width, GRID), nn.ReLU())  # 256x1x1
        self.head = nn.Sequential(
            nn.Flatten(), nn.Dropout(dropout), nn.Linear(4 * width, width), nn.ReLU(), nn.Linear(width, 1)
        )

    def scale_initial_weights(self, factor: float) -> None:
        """Shrink the convolutions that batch normalisation follows. The output stays, but each step counts for more."""
        for layer in self.modules():
            if isinstance(layer, nn.Conv2d) and layer.bias is None:
                layer.weight.data *= factor

    def maps(self, tensor: Matrices) -> torch.Tensor:
        return self.blocks(self.inception(tensor))

    def attention(self, tensor: Matrices) -> tuple[torch.Tensor, torch.Tensor]:
        return self.cbam.attention(self.maps(tensor))

    def forward(self, tensor: Matrices) -> torch.Tensor:
        return self.head(self.collapse(self.cbam(self.maps(tensor)))).squeeze(1)
