"""Simulated connectomes with a planted network, and a cross-validated CPM run on them."""

import numpy as np
from sklearn.model_selection import KFold, StratifiedKFold

from mddnet.cli.config import compose_config
from mddnet.cohort.sample import Block, Sample, targets_of
from mddnet.features.base import make_extractor
from mddnet.models.base import Fold

CONFIG = compose_config(["model=cpm_svr"])
POSITIVE, NEGATIVE = np.arange(0, 100, 5), np.arange(101, 181, 4)


def extractor(**changes):
    return make_extractor(CONFIG["features"] | changes)


def matrix_layout(nodes=68, **changes):
    return extractor(**changes).from_matrix(np.ones((nodes, nodes)))[1]


def planted_cohort(effect, task="regression", people=121, nodes=68, seed=0):
    """``effect`` is the change in 20 + 20 edges, in SDs of their noise, per SD of the score."""
    rng = np.random.default_rng(seed)
    severity = rng.standard_normal(people)
    edges = rng.standard_normal((people, nodes * (nodes - 1) // 2))
    edges[:, POSITIVE] += effect * severity[:, None]
    edges[:, NEGATIVE] -= effect * severity[:, None]
    samples = []
    for number, (row, value) in enumerate(zip(0.5 + 0.05 * edges, severity, strict=True)):
        covariates = {"sex": float(rng.integers(2)), "age": rng.uniform(18, 60)}
        if task == "regression":
            covariates["diagnosis"] = float(value > 0)
        target = 20 + 8 * value if task == "regression" else float(value > 0)
        samples.append(Sample(f"p{number}", (Block(row.astype(np.float32)[None, None]),), target, covariates))
    return samples


def five_folds(samples, stratified=False, repeats=1):
    kind, target = StratifiedKFold if stratified else KFold, targets_of(samples)
    return [
        Fold(repeat, number, train, test)
        for repeat in range(repeats)
        for number, (train, test) in enumerate(kind(5, shuffle=True, random_state=repeat).split(target, target))
    ]
