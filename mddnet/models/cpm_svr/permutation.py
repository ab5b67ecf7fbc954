"""The permutation test of the whole procedure: selection, scaling and the SVR are all redone in every fold."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mddnet.console import progress
from mddnet.models.base import Findings, Fold
from mddnet.models.cpm_svr.networks import EdgeRows, choose_edges, fit_predictor
from mddnet.models.cpm_svr.settings import CpmSvr
from mddnet.settings import Task


def held_out_error(people: EdgeRows, folds: Sequence[Fold], settings: CpmSvr, task: Task) -> float:
    """The combined network's MAE over all held-out predictions, or its Brier score for a diagnosis."""
    misses = []
    for fold in folds:
        train = EdgeRows(people.edges[fold.train], people.target[fold.train], people.covariates[fold.train])
        predictor = fit_predictor(train, choose_edges(train, settings), settings, task, ["combined"])
        misses.append(predictor.predict(people.edges[fold.test]) - people.target[fold.test])
    return float(np.mean(np.abs(np.concatenate(misses)) ** (2 if task == "classification" else 1)))


def permutation_test(people: EdgeRows, folds: Sequence[Fold], settings: CpmSvr, task: Task, seed: int) -> Findings:
    """p = (1 + permutations with an error no larger than the observed) / (1 + permutations)."""
    repeats = sorted({fold.repeat for fold in folds})[: settings.permutation_repeats]
    folds = [fold for fold in folds if fold.repeat in repeats]
    observed = held_out_error(people, folds, settings, task)
    rng, null = np.random.default_rng(seed), np.empty(settings.permutations)
    with progress("Permuting the connectomes", len(null)) as advance:
        for index in range(len(null)):
            # Shuffling the targets instead would undo the folds' stratification. That alone raises the error,
            # so that even a model with no edge would look significant.
            shuffled = replace(people, edges=people.edges[rng.permutation(len(people.edges))])
            null[index] = held_out_error(shuffled, folds, settings, task)
            advance(1)
    summary = {
        "observed": observed,
        "p": (1 + np.sum(null <= observed)) / (1 + len(null)),
        "permutations": len(null),
        "measure": "brier" if task == "classification" else "mae",
        "repeats": len(repeats),
    }
    return {
        "cpm_null": pd.DataFrame({"permutation": np.arange(len(null)), "error": null}),
        "cpm_permutation": pd.DataFrame([summary]),
    }
