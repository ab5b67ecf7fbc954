"""How often an interval holds the refitted model's score on new people, and how often equal models differ."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.statistics.cohorts import Design, cross_validate, new_people, table_of
from mddnet.evaluation.metrics import HEADLINE, score
from mddnet.evaluation.scorecard import Scorecard


def interval_rows(card: Scorecard, truth: dict[str, Any], **labels: Any) -> list[dict[str, Any]]:
    """``plain`` is the width of release 0.2's percentile interval."""
    rows = []
    for name, found in card.estimates(0).items():
        if np.isfinite(found["value"]) and np.isfinite(truth[name]):
            plain = np.ptp(np.nanpercentile(card.draws(0)[name], [2.5, 97.5]))
            held = found["low"] <= truth[name] <= found["high"]
            rows.append({**labels, "metric": name, "held": held, "width": found["high"] - found["low"], "plain": plain})
    return rows


def coverage(design: Design, seeds: range) -> pd.DataFrame:
    """One row a metric, for cross-validation and, with one repeat, for a test set of the same size."""
    new, new_targets = new_people(replace(design, people=0, repeats=0))
    rows = []
    for seed in seeds:
        rng = np.random.default_rng([seed, design.people])
        targets = design.targets(design.people, rng)
        features = design.measure(targets, rng)
        model = design.fit(features, targets)
        truth = score(design.task, new_targets, model(new))
        table = cross_validate(design.fit, features, targets, design.repeats, seed)
        rows += interval_rows(Scorecard.of(design.task, table), truth, kind="cross-validation")
        if design.repeats == 1:
            others = design.targets(design.people, rng)
            table = table_of(others, model(design.measure(others, rng))[None], np.zeros(design.people, int))
            rows += interval_rows(Scorecard.of(design.task, table), truth, kind="external")
    return pd.DataFrame(rows).groupby(["kind", "metric"], as_index=False).mean().assign(**asdict(design))


def false_differences(design: Design, seeds: range) -> dict[str, Any]:
    """Two models of one kind, each on its own features of the same strength."""
    different = []
    for seed in seeds:
        rng = np.random.default_rng([seed, design.people, 2])
        targets = design.targets(design.people, rng)
        tables = [cross_validate(design.fit, design.measure(targets, rng), targets, design.repeats, seed) for _ in "ab"]
        first, second = (Scorecard.of(design.task, table) for table in tables)
        found = first.minus(second, 0)[HEADLINE[design.task]]
        different.append(found["low"] > 0 or found["high"] < 0)
    return asdict(design) | {"different": np.mean(different)}
