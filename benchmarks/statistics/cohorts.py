"""Simulated cohorts, and a ridge regression whose score on new people is known."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit

from mddnet.evaluation.splits import deal_folds
from mddnet.settings import Task

FOLDS, NEW_PEOPLE = 5, 10_000
# The distance between the classes, or the change with one SD of the score, in SDs of the noise.
SIGNALS = {"none": 0.0, "moderate": 1.0, "strong": 2.0}
# (training features, their targets) -> a function from features to predictions.
Fit = Callable[[np.ndarray, np.ndarray], Callable[[np.ndarray], np.ndarray]]


@dataclass(frozen=True)
class Design:
    """``share`` is that of cases. For scores, a share below one half makes them skewed, as BDI is."""

    task: Task
    people: int
    signal: str = "none"
    repeats: int = 1
    share: float = 0.5
    features: int = 5

    def targets(self, people: int, rng: np.random.Generator) -> np.ndarray:
        if self.task == "classification":
            return (np.arange(people) < round(self.share * people)).astype(float)
        return rng.normal(size=people) if self.share == 0.5 else (rng.gamma(3, size=people) - 3) / 3**0.5

    def measure(self, targets: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Many features need a stronger signal for a model to do as well."""
        strength = (
            SIGNALS[self.signal] * (1 if self.features < 50 else 1.8) * (1 if self.task == "classification" else 0.6)
        )
        return rng.normal(size=(len(targets), self.features)) + strength * targets[:, None] / self.features**0.5

    def fit(self, features: np.ndarray, targets: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """For classes, both weigh alike."""
        classes = self.task == "classification"
        weights = (
            np.where(targets == 1, 0.5 / targets.mean(), 0.5 / (1 - targets.mean())) if classes else 1 + 0 * targets
        )
        centre, level = np.average(features, axis=0, weights=weights), np.average(targets, weights=weights)
        rows = (features - centre) * weights[:, None] ** 0.5
        kernel = rows @ rows.T + features.shape[1] * np.eye(len(rows))
        slopes = rows.T @ np.linalg.solve(kernel, (targets - level) * weights**0.5)
        return lambda new: expit(4 * (new - centre) @ slopes) if classes else level + (new - centre) @ slopes


@cache
def new_people(design: Design) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(12345)
    targets = design.targets(NEW_PEOPLE, rng)
    return design.measure(targets, rng), targets


def subjects(people: int) -> list[str]:
    return [f"s{number:03}" for number in range(people)]


def table_of(targets: np.ndarray, predictions: np.ndarray, folds: np.ndarray) -> pd.DataFrame:
    """``predictions.csv`` from (repeats, people) predictions and folds."""
    repeats, people = predictions.shape
    columns = {"subject": subjects(people) * repeats, "repeat": np.repeat(range(repeats), people)}
    return pd.DataFrame(
        columns | {"fold": folds.ravel(), "target": np.tile(targets, repeats), "prediction": predictions.ravel()}
    )


def cross_validate(fit: Fit, features: np.ndarray, targets: np.ndarray, repeats: int, seed: int) -> pd.DataFrame:
    folds = np.array([deal_folds(targets, FOLDS, np.random.default_rng([seed, n])) for n in range(repeats)])
    predictions = np.empty(folds.shape)
    for row, dealt in zip(predictions, folds, strict=True):
        for fold in range(FOLDS):
            row[dealt == fold] = fit(features[dealt != fold], targets[dealt != fold])(features[dealt == fold])
    return table_of(targets, predictions, folds)
