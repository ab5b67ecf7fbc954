"""Simulated cohorts as the audits see them."""

import numpy as np
import pandas as pd

from mddnet.cohort.sample import Block, Sample
from mddnet.evaluation.audits import AuditCase
from mddnet.evaluation.protocols import SubjectKFold
from mddnet.evaluation.splits import folds_of


def simulated_people(seed, people=40, task="classification"):
    """One row a person, in which no fact is related to the target."""
    rng = np.random.default_rng(seed)
    target = np.arange(people) % 2 if task == "classification" else rng.gamma(2, 7, people).round()
    return pd.DataFrame(
        {
            "subject": [f"s{number:03}" for number in range(people)],
            "dataset": "simulated",
            "target": target.astype(float),
            "sex": rng.choice(["female", "male"], people),
            "age": rng.uniform(18, 65, people).round(),
            "site": rng.choice(["north", "south", "west"], people),
            "file_channels": rng.choice([20, 22], people),
            "file_sfreq": rng.choice([256, 500], people, p=[0.9, 0.1]),
            "file_seconds": rng.normal(300, 20, people),
            "month": [f"2020-{month:02}" for month in rng.integers(1, 13, people)],
            "power_50hz": rng.lognormal(0, 3, people),
            "power_60hz": rng.lognormal(-3, 1, people),
            "rejected_share": np.maximum(0, rng.normal(0, 0.1, people)),
        }
    )


def audit_case(people, prediction, task="classification", protocol="subject_kfold", windows=None, rerun=None):
    """``windows`` is (people, windows, features)."""
    windows = np.zeros((len(people), 1, 1)) if windows is None else windows
    rows = zip(people["subject"], windows, people["target"], strict=True)
    samples = [Sample(subject, (Block(values),), target) for subject, values, target in rows]
    splits = SubjectKFold(name="subject_kfold", folds=min(5, len(people)), repeats=1).assign(people, seed=0)
    predictions = people[["subject", "target"]].assign(prediction=prediction).merge(splits)
    folds = [] if protocol == "external" else folds_of(splits, list(people["subject"]))
    return AuditCase(task, protocol, 0, people, predictions, samples, folds, rerun, protocol != "window_holdout")


def nearest_neighbour(samples, folds):
    """A ``rerun`` whose model gives each test sample the target of the nearest training one."""
    values, rows = np.array([sample.mean() for sample in samples]), []
    for fold in folds:
        nearest = np.square(values[fold.test, None] - values[fold.train]).sum(axis=-1).argmin(axis=1)
        for tested, other in zip(fold.test, fold.train[nearest], strict=True):
            rows.append(
                (samples[tested].subject, fold.repeat, fold.fold, samples[tested].target, samples[other].target)
            )
    return pd.DataFrame(rows, columns=["subject", "repeat", "fold", "target", "prediction"])
