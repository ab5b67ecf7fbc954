"""The metrics. Each takes a weight for every person, which is how resamples and matching reach them."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from mddnet.settings import Task

THRESHOLD = 0.5
HEADLINE = {"classification": "auroc", "regression": "mae"}
# How well people are put in order.
RANKING = {"classification": "auroc", "regression": "pearson"}
LOWER_IS_BETTER = frozenset({"brier", "mae", "rmse"})
# Metric -> one value for each row of weights.
Figures = dict[str, np.ndarray]
# A variance this small beside the mean square is rounding error.
_CONSTANT = 1e-12


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """NaN where the denominator is not positive."""
    return np.where(denominator > 0, numerator / np.where(denominator > 0, denominator, 1), np.nan)


def _moments(a: np.ndarray, b: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The variance of each, which is exactly 0 for a constant, and their covariance."""
    a, b = a - a[0], b - b[0]
    mean_a, mean_b, aa, bb, ab = (ratio(weights @ v, weights.sum(-1)) for v in (a, b, a * a, b * b, a * b))
    variances = [np.where(s - m**2 > _CONSTANT * s, s - m**2, 0) for s, m in ((aa, mean_a), (bb, mean_b))]
    return variances[0], variances[1], ab - mean_a * mean_b


def correlation(a: np.ndarray, b: np.ndarray, weights: np.ndarray) -> np.ndarray:
    first, second, shared = _moments(a, b, weights)
    return np.clip(ratio(shared, np.sqrt(first * second)), -1, 1)


def _auroc(case: np.ndarray, probability: np.ndarray, weights: np.ndarray) -> np.ndarray:
    order = np.argsort(probability)
    ties = np.unique(probability[order], return_index=True)[1]
    cases, controls = (np.add.reduceat((weights * side)[..., order], ties, axis=-1) for side in (case, ~case))
    return ratio((cases * (controls.cumsum(-1) - controls / 2)).sum(-1), cases.sum(-1) * controls.sum(-1))


def _classification(target: np.ndarray, probability: np.ndarray, weights: np.ndarray) -> Figures:
    case, called = target == 1, probability >= THRESHOLD
    tp, fn, fp, tn = (weights @ (a & b).astype(float) for a in (case, ~case) for b in (called, ~called))
    sensitivity, specificity = ratio(tp, tp + fn), ratio(tn, tn + fp)
    return {
        "accuracy": ratio(tp + tn, weights.sum(-1)),
        "balanced_accuracy": (sensitivity + specificity) / 2,
        "sensitivity": sensitivity,
        "specificity": specificity,
        "f1": ratio(2 * tp, 2 * tp + fp + fn),
        "mcc": ratio(tp * tn - fp * fn, np.sqrt((tp + fp) * (tp + fn) * (tn + fp) * (tn + fn))),
        "auroc": _auroc(case, probability, weights),
        "brier": ratio(weights @ (probability - target) ** 2, weights.sum(-1)),
    }


def _regression(target: np.ndarray, prediction: np.ndarray, weights: np.ndarray) -> Figures:
    squared_error = ratio(weights @ (prediction - target) ** 2, weights.sum(-1))
    return {
        "mae": ratio(weights @ np.abs(prediction - target), weights.sum(-1)),
        "rmse": np.sqrt(squared_error),
        "r2": 1 - ratio(squared_error, _moments(target, prediction, weights)[0]),
        "pearson": correlation(target, prediction, weights),
        "spearman": correlation(rankdata(target), rankdata(prediction), weights),
    }


def score(task: Task, target: np.ndarray, prediction: np.ndarray, weights: np.ndarray | None = None) -> Figures:
    """Every metric of (people,) arrays, for each row of (..., people) weights; NaN where one is undefined."""
    target, prediction = np.asarray(target, float), np.asarray(prediction, float)
    weights = np.ones(len(target)) if weights is None else weights
    return (_classification if task == "classification" else _regression)(target, prediction, weights)


def metric_names(task: Task) -> list[str]:
    return list(score(task, np.zeros(1), np.zeros(1)))


def by_person(predictions: pd.DataFrame) -> tuple[pd.Series, np.ndarray]:
    """From ``predictions.csv`` to targets by subject, and predictions (repeats, people) in the same order.

    A prediction is NaN where a repeat did not test that person.
    """
    wide = predictions.pivot(index="repeat", columns="subject", values="prediction")
    return predictions.groupby("subject")["target"].first().loc[wide.columns].astype(float), wide.to_numpy(float)


def mean_of_defined(values: np.ndarray) -> np.ndarray:
    return ratio(np.nansum(values, axis=0), np.isfinite(values).sum(axis=0))


def window_metrics(task: Task, windows: pd.DataFrame) -> dict[str, dict[str, float]]:
    """No interval: a person's windows are not independent."""
    repeats = [score(task, rows["target"], rows["prediction"]) for _, rows in windows.groupby("repeat")]
    return {name: {"value": float(mean_of_defined(np.array([r[name] for r in repeats])))} for name in repeats[0]}


def chance_levels(task: Task, targets: np.ndarray) -> dict[str, Any]:
    """What the best constant guess scores."""
    if task == "classification":
        share = targets.mean()
        return {
            "accuracy": max(share, 1 - share),
            "balanced_accuracy": 0.5,
            "auroc": 0.5,
            "mcc": 0.0,
            "brier": share * (1 - share),
        }
    error = np.abs(targets - np.median(targets)).mean()
    return {"mae": error, "rmse": targets.std(), "r2": 0.0, "pearson": 0.0, "spearman": 0.0}
