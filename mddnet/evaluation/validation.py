"""A score to choose settings by, from validation people inside each fold's training people."""

from collections.abc import Sequence

import pandas as pd

from mddnet.cohort.sample import Sample, targets_of
from mddnet.evaluation.loop import Loop
from mddnet.evaluation.metrics import score
from mddnet.evaluation.splits import check_folds, validation_folds
from mddnet.models.base import Fold
from mddnet.settings import Task


def validation_scores(
    loop: Loop, task: Task, samples: Sequence[Sample], folds: Sequence[Fold], n_folds: int
) -> pd.DataFrame:
    """``validation.csv``: repeat, fold and every metric. A row owes nothing to that fold's test people."""
    targets = targets_of(samples)
    inner = [part for fold in folds for part in validation_folds(fold, targets, n_folds, loop.seed)]
    check_folds(inner, targets, task)
    predictions = loop.run(samples, inner, "Validating inside the training folds").predictions
    rows = []
    for (repeat, fold), people in predictions.groupby(["repeat", "fold"]):
        figures = score(task, people["target"], people["prediction"])
        rows.append({"repeat": repeat, "fold": fold, **{name: float(value) for name, value in figures.items()}})
    return pd.DataFrame(rows)
