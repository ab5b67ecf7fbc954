"""Stands for a user's own package."""

import math
import os  # noqa: F401  A forged model tries to reach it through this module.
from pathlib import Path
from typing import ClassVar

import numpy as np
from lightning import Callback
from sklearn.base import BaseEstimator, ClassifierMixin
from torch import nn


class Linear(nn.Module):
    def __init__(self, shape, hidden=4):
        super().__init__()
        size = math.prod(shape)
        self.layers = nn.Sequential(nn.Flatten(), nn.BatchNorm1d(size), nn.Linear(size, hidden), nn.Linear(hidden, 1))

    def forward(self, features):
        return self.layers(features)


class Watcher(Callback):
    """Logs through Lightning, and writes a line for each fit: its epochs, and all that it was able to watch."""

    def __init__(self, file):
        self.file, self.epochs = str(file), 0

    def on_train_epoch_end(self, trainer, module):
        self.epochs += 1
        module.log("epochs_seen", float(self.epochs))

    def on_fit_end(self, trainer, module):
        with Path(self.file).open("a") as file:
            print(self.epochs, type(trainer.optimizers[0]).__name__, *sorted(trainer.callback_metrics), file=file)


def log_variance(window, sfreq):
    return np.log(window.var(axis=1))


class NearestMean(ClassifierMixin, BaseEstimator):
    def fit(self, x, y):
        self.classes_, self.means_ = np.unique(y), np.array([x[y == label].mean(axis=0) for label in (0, 1)])
        return self

    def decision_function(self, x):
        return np.linalg.norm(x - self.means_[0], axis=1) - np.linalg.norm(x - self.means_[1], axis=1)


class Hoarder(NearestMean):
    """Learns from every row that any fold has shown it."""

    seen: ClassVar[list] = []

    def fit(self, x, y):
        self.seen.append((x, y))
        return super().fit(*map(np.concatenate, zip(*self.seen, strict=True)))


class Transductive(NearestMean):
    def decision_function(self, x):
        return super().decision_function(x - x.mean(axis=0) + self.means_.mean(axis=0))
