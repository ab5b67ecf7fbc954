"""Dealing people into folds, and folds as positions in a list."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mddnet.cohort.sample import Sample
from mddnet.errors import UserError
from mddnet.models.base import Fold
from mddnet.settings import Task

# The fold, in splits.csv, of someone who is only ever trained on.
NEVER_TESTED = -1


def deal_folds(targets: np.ndarray, n_folds: int, rng: np.random.Generator) -> np.ndarray:
    """A fold number for each person, such that every fold gets a like share of each class or range of scores."""
    order = np.lexsort((rng.random(len(targets)), targets))
    rounds = -(-len(targets) // n_folds)
    if len(np.unique(targets)) <= 2:
        dealt = np.tile(rng.permutation(n_folds), rounds)
    else:  # Scores seldom tie, so without a shuffle in each round every repeat would give the same folds.
        dealt = np.concatenate([rng.permutation(n_folds) for _ in range(rounds)])
    folds = np.empty(len(targets), dtype=int)
    folds[order] = dealt[: len(targets)]
    return folds


def folds_of(splits: pd.DataFrame, subjects: Sequence[str]) -> list[Fold]:
    """Turn ``splits.csv`` into positions in ``subjects``. Someone missing from them moves nobody else."""
    folds = []
    for repeat, rows in splits.groupby("repeat"):
        numbers = rows.set_index("subject")["fold"].reindex(list(subjects)).to_numpy(float)
        for fold in np.unique(numbers[numbers > NEVER_TESTED]):
            trained = (numbers != fold) & ~np.isnan(numbers)
            folds.append(Fold(int(repeat), int(fold), np.flatnonzero(trained), np.flatnonzero(numbers == fold)))
    return folds


def check_folds(folds: Sequence[Fold], targets: np.ndarray, task: Task) -> None:
    if not folds:
        raise UserError("The protocol leaves nobody to test on. Check its column or splitter, and who was left out.")
    for fold in folds:
        if len(np.unique(targets[fold.train])) < 2:
            lack = "only one class" if task == "classification" else "no variation in the score"
            raise UserError(
                f"Fold {fold.fold} would be left with {lack} to train on. Add people, or choose another protocol."
            )


def split_windows(samples: Sequence[Sample], test_share: float, seed: int) -> tuple[list[Sample], Fold]:
    """The paper's split: single windows at random, with the same people on both sides."""
    windows = [window for sample in samples for window in sample.single_windows()]
    order = np.random.default_rng(seed).permutation(len(windows))
    n_test = min(max(1, round(test_share * len(windows))), len(windows) - 1)
    return windows, Fold(0, 0, np.sort(order[n_test:]), np.sort(order[:n_test]))


def validation_folds(fold: Fold, targets: np.ndarray, n_folds: int, seed: int) -> list[Fold]:
    """Split one fold's training people again. Its test people are on neither side."""
    rng = np.random.default_rng([seed, fold.repeat, fold.fold, 1])
    inner = deal_folds(targets[fold.train], min(n_folds, len(fold.train)), rng)
    return [Fold(fold.repeat, fold.fold, fold.train[inner != n], fold.train[inner == n]) for n in np.unique(inner)]
