"""Metrics, and bootstrap intervals over people."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from mddnet.settings import Task

THRESHOLD = 0.5
RESAMPLES = 2000
HEADLINE = {"classification": "auroc", "regression": "mae"}
LOWER_IS_BETTER = frozenset({"brier", "mae", "rmse"})
_RESAMPLED_VALUES_AT_ONCE = 2_000_000


def _ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    return np.where(denominator > 0, numerator / np.where(denominator > 0, denominator, 1), np.nan)


def _correlation(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    # Rounding leaves a centred constant slightly off zero, so constants are recognised beforehand.
    varies = (np.ptp(a, axis=-1) > 0) & (np.ptp(b, axis=-1) > 0)
    a, b = a - a.mean(-1, keepdims=True), b - b.mean(-1, keepdims=True)
    return _ratio((a * b).sum(-1), np.sqrt((a**2).sum(-1) * (b**2).sum(-1)) * varies)


def _classification(target: np.ndarray, probability: np.ndarray) -> dict[str, np.ndarray]:
    ill, called_ill = target == 1, probability >= THRESHOLD
    tp, fn = (ill & called_ill).sum(-1, dtype=float), (ill & ~called_ill).sum(-1, dtype=float)
    fp, tn = (~ill & called_ill).sum(-1, dtype=float), (~ill & ~called_ill).sum(-1, dtype=float)
    n_ill, n_well = tp + fn, tn + fp
    sensitivity, specificity = _ratio(tp, n_ill), _ratio(tn, n_well)
    rank_sum = (rankdata(probability, axis=-1) * ill).sum(-1)
    return {
        "accuracy": (tp + tn) / (n_ill + n_well),
        "balanced_accuracy": (sensitivity + specificity) / 2,
        "sensitivity": sensitivity,
        "specificity": specificity,
        "f1": _ratio(2 * tp, 2 * tp + fp + fn),
        "mcc": _ratio(tp * tn - fp * fn, np.sqrt((tp + fp) * n_ill * n_well * (tn + fn))),
        "auroc": _ratio(rank_sum - n_ill * (n_ill + 1) / 2, n_ill * n_well),
        "brier": ((probability - target) ** 2).mean(-1),
    }


def _regression(target: np.ndarray, prediction: np.ndarray) -> dict[str, np.ndarray]:
    squared_error = ((prediction - target) ** 2).mean(-1)
    return {
        "mae": np.abs(prediction - target).mean(-1),
        "rmse": np.sqrt(squared_error),
        "r2": 1 - _ratio(squared_error, target.var(-1) * (np.ptp(target, axis=-1) > 0)),
        "pearson": _correlation(target, prediction),
        "spearman": _correlation(rankdata(target, axis=-1), rankdata(prediction, axis=-1)),
    }


def score(task: Task, target: np.ndarray, prediction: np.ndarray) -> dict[str, np.ndarray]:
    """Every metric of the task over the last axis of (..., people) arrays; NaN where one is undefined."""
    target, prediction = np.broadcast_arrays(np.asarray(target, float), np.asarray(prediction, float))
    return _classification(target, prediction) if task == "classification" else _regression(target, prediction)


def metric_names(task: Task) -> list[str]:
    return list(score(task, np.zeros(1), np.zeros(1)))


def by_person(predictions: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """From ``predictions.csv`` to targets (people,) and predictions (repeats, people), sorted by subject.

    A prediction is NaN where a repeat did not test that person.
    """
    wide = predictions.pivot(index="repeat", columns="subject", values="prediction")
    targets = predictions.groupby("subject")["target"].first().loc[wide.columns]
    return targets.to_numpy(float), wide.to_numpy(float)


def _mean_of_defined(values: np.ndarray) -> np.ndarray:
    return _ratio(np.nansum(values, axis=0), np.isfinite(values).sum(axis=0))


def _score_tested(task: Task, targets: np.ndarray, predictions: np.ndarray) -> dict[str, np.ndarray]:
    """`score` of each row of (rows, people), over the people who have a prediction in that row."""
    targets, tested = np.broadcast_to(targets, predictions.shape), ~np.isnan(predictions)
    if tested.all():
        return score(task, targets, predictions)
    figures, counts = {name: np.full(len(tested), np.nan) for name in metric_names(task)}, tested.sum(axis=1)
    for count in np.unique(counts[counts > 0]):
        chosen = tested & (counts == count)[:, None]
        for name, values in score(task, *(a[chosen].reshape(-1, count) for a in (targets, predictions))).items():
            figures[name][counts == count] = values
    return figures


def mean_score(task: Task, targets: np.ndarray, predictions: np.ndarray) -> dict[str, float]:
    """Each metric within a repeat of (repeats, people), then averaged. Averaging predictions would be an ensemble."""
    return {name: float(_mean_of_defined(values)) for name, values in _score_tested(task, targets, predictions).items()}


def bootstrap(task: Task, targets: np.ndarray, predictions: np.ndarray, seed: int) -> dict[str, np.ndarray]:
    """`mean_score` on each resample of people, (RESAMPLES,). One seed draws the same people for any run."""
    rng, n_people = np.random.default_rng(seed), len(targets)
    step = max(1, _RESAMPLED_VALUES_AT_ONCE // n_people)
    parts: dict[str, list[np.ndarray]] = {}
    for first in range(0, RESAMPLES, step):
        drawn = rng.integers(n_people, size=(min(step, RESAMPLES - first), n_people))
        repeats = [_score_tested(task, targets[drawn], repeat[drawn]) for repeat in predictions]
        for name in repeats[0]:
            parts.setdefault(name, []).append(_mean_of_defined(np.array([repeat[name] for repeat in repeats])))
    return {name: np.concatenate(values) for name, values in parts.items()}


def interval(draws: np.ndarray) -> tuple[float, float]:
    """The central 95% of the resamples in which the metric is defined."""
    defined = draws[np.isfinite(draws)]
    low, high = np.percentile(defined, [2.5, 97.5]) if len(defined) else (np.nan, np.nan)
    return float(low), float(high)


def subject_metrics(task: Task, predictions: pd.DataFrame, seed: int) -> dict[str, dict[str, float]]:
    targets, values = by_person(predictions)
    draws = bootstrap(task, targets, values, seed)
    return {
        name: dict(zip(("value", "low", "high"), (value, *interval(draws[name])), strict=True))
        for name, value in mean_score(task, targets, values).items()
    }


def window_metrics(task: Task, windows: pd.DataFrame) -> dict[str, dict[str, float]]:
    """No interval: a person's windows are not independent."""
    repeats = [score(task, rows["target"], rows["prediction"]) for _, rows in windows.groupby("repeat")]
    return {name: {"value": float(_mean_of_defined(np.array([r[name] for r in repeats])))} for name in repeats[0]}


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
