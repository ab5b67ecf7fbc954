"""A lab's own network, callback and feature, in a package of its own."""

import math

import numpy as np
from lightning import Callback
from torch import nn


class TinyNet(nn.Sequential):
    def __init__(self, shape: tuple[int, ...]) -> None:
        size = math.prod(shape)
        super().__init__(nn.Flatten(), nn.BatchNorm1d(size), nn.Linear(size, 8), nn.ReLU(), nn.Linear(8, 1))


class LogWeights(Callback):
    def on_train_epoch_end(self, trainer, module) -> None:
        module.log("weight_norm", sum(weights.norm() for weights in module.parameters()))


def mobility(window: np.ndarray, sfreq: float) -> np.ndarray:
    """Hjorth's mobility of each channel, in 1/s."""
    return sfreq * np.diff(window).std(axis=1) / window.std(axis=1)
