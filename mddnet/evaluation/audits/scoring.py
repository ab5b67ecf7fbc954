"""The score, the permutations and the wording that the audits share."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mddnet.evaluation import metrics
from mddnet.settings import Task

SCORE_NAMES = {"classification": "balanced accuracy", "regression": "R²"}
CHANCE = {"classification": 0.5, "regression": 0.0}
_CHUNK_VALUES = 2_000_000
_TIE = 1e-9


def score(target: np.ndarray, prediction: np.ndarray, task: Task) -> float:
    """Balanced accuracy or R²; NaN where the target does not vary."""
    if len(np.unique(target)) < 2:
        return float("nan")
    return float(metrics.score(task, target, prediction)["r2" if task == "regression" else "balanced_accuracy"])


def table_score(predictions: pd.DataFrame, task: Task) -> float:
    """The mean over repeats of `score`."""
    repeats = [rows for _, rows in predictions.groupby("repeat", dropna=False)]
    return float(np.mean([score(rows["target"].to_numpy(), rows["prediction"].to_numpy(), task) for rows in repeats]))


def permuted(
    values: np.ndarray, count: int, generator: np.random.Generator, strata: np.ndarray | None = None
) -> Iterator[np.ndarray]:
    """Yield ``count`` shuffles of (people,) in chunks (shuffles, people). No value leaves its stratum."""
    strata = np.zeros(len(values)) if strata is None else strata
    step = max(1, _CHUNK_VALUES // len(values))
    for start in range(0, count, step):
        chunk = np.tile(values, (min(step, count - start), 1))
        for stratum in np.unique(strata):
            chunk[:, strata == stratum] = generator.permuted(chunk[:, strata == stratum], axis=1)
        yield chunk


def p_value(observed: float, null: np.ndarray) -> float:
    """The share of arrangements, the observed one among them, that do at least as well."""
    return float((1 + np.sum(null >= observed - _TIE)) / (1 + len(null)))


def say_p(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}" if p < 0.1 else f"p = {p:.2f}"


def say_among(count: int, everyone: int) -> str:
    """What follows a figure that does not rest on everyone."""
    return f" in {count:,} of the {everyone:,} people" if count < everyone else ""


def say_estimate(estimate: Mapping[str, Any]) -> str:
    """Such as "0.81 (0.62 to 0.93)"."""
    if pd.isna(estimate["value"]):
        return "undefined"
    span = "" if pd.isna(estimate.get("low")) else f" ({estimate['low']:.2f} to {estimate['high']:.2f})"
    return f"{estimate['value']:.2f}{span}"
