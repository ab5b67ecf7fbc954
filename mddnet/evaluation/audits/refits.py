"""Audits that fit the model again: a permutation test of the whole procedure, and leakage."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import stats

from mddnet.cohort.sample import Sample, targets_of
from mddnet.evaluation.audits.base import Audit, AuditCase, AuditSettings, Rerun
from mddnet.evaluation.audits.scoring import CHANCE, SCORE_NAMES, p_value, permuted, say_p, table_score
from mddnet.evaluation.splits import split_windows
from mddnet.models.base import Fold


def refits(settings: AuditSettings, case: AuditCase) -> list[Audit]:
    if case.rerun is None or not case.folds:
        return [Audit("refits", "The audits that refit the model do not apply: nothing was trained here.")]
    folds = [fold for fold in case.folds if fold.repeat == case.folds[0].repeat]
    if case.people_held_out:
        predictions = case.predictions[case.predictions["repeat"] == folds[0].repeat]
    else:
        predictions = case.rerun(case.samples, folds)
    shuffles = _shuffled_targets(case, folds, settings.refits)
    # Each shuffle is a repeat with its own copy of the people, so that all their folds can run side by side.
    copies = [sample for targets in shuffles for sample in _relabelled(case.samples, targets)]
    shifted = [
        Fold(number, fold.fold, fold.train + number * len(case.samples), fold.test + number * len(case.samples))
        for number in range(len(shuffles))
        for fold in folds
    ]
    observed = table_score(predictions, case.task)
    null = [table_score(table, case.task) for _, table in case.rerun(copies, shifted).groupby("repeat")]
    people = {"true": observed, "shuffled": float(np.mean(null))}
    return [
        _permutation(settings, case, observed, np.array(null)),
        _leakage(settings, case, case.rerun, shuffles[0], people),
    ]


def _shuffled_targets(case: AuditCase, folds: Sequence[Fold], count: int) -> np.ndarray:
    """(count, people). Shuffling within test folds keeps them stratified, as they are for the true targets."""
    strata = np.zeros(len(case.samples))
    if case.card.sites is not None or min(len(fold.test) for fold in folds) > 1:
        for number, fold in enumerate(folds):
            strata[fold.test] = number
    return np.vstack(list(permuted(targets_of(case.samples), count, case.generator(), strata)))


def _relabelled(samples: Sequence[Sample], targets: np.ndarray) -> list[Sample]:
    return [replace(sample, target=float(target)) for sample, target in zip(samples, targets, strict=True)]


def _permutation(settings: AuditSettings, case: AuditCase, observed: float, null: np.ndarray) -> Audit:
    p, metric, smallest = p_value(observed, null), SCORE_NAMES[case.task], 1 / (1 + len(null))
    if p <= settings.alpha:
        verdict = "beats chance"
    elif p == smallest:
        verdict = "beats every shuffle, but audit.refits is too low to show more"
    elif p_value(-observed, -null) <= settings.alpha:
        verdict = "does no better than chance"
    else:
        verdict = "cannot be told from chance"
    floor = ", the smallest that so many can give" if p == smallest else ""
    sentence = (
        f"With people held out the model {verdict}: {metric} {observed:.2f}, against a mean of {null.mean():.2f} "
        f"when it is refitted on {len(null):,} shuffles of the targets ({say_p(p)}{floor})."
    )
    details = {"metric": metric, "observed": observed, "p": p, "refitted": True, "null": null}
    return Audit("permutation_refit", sentence, p > settings.alpha, details)


def _leakage(
    settings: AuditSettings, case: AuditCase, rerun: Rerun, shuffled: np.ndarray, people: dict[str, float]
) -> Audit:
    if max(sample.n_windows for sample in case.samples) < 2:
        return Audit("leakage", "A window split cannot be tried: these features have one row a person.")
    tables = {}
    for name, samples in {"true": case.samples, "shuffled": _relabelled(case.samples, shuffled)}.items():
        windows, fold = split_windows(samples, settings.window_test_share, case.seed)
        tables[name] = rerun(windows, [fold])
    scores = {name: table_score(table, case.task) for name, table in tables.items()}
    # Windows of a person are not independent, so the evidence is counted over people.
    means = tables["shuffled"].groupby("subject")[["target", "prediction"]].mean()
    p = 1.0
    if means.nunique().min() > 1:
        p = float(stats.pearsonr(means["target"], means["prediction"], alternative="greater").pvalue)
    metric, leaks = SCORE_NAMES[case.task], p <= settings.alpha and scores["shuffled"] > CHANCE[case.task]
    verdict = "rewards recognising the person" if leaks else "shows no clear sign of recognising the person"
    sentence = (
        f"A window split {verdict}: it gives {metric} {scores['true']:.2f}, and {scores['shuffled']:.2f} with the "
        f"targets shuffled between people, while holding people out gives {people['true']:.2f} and "
        f"{people['shuffled']:.2f}."
    )
    details = {"metric": metric, "chance": CHANCE[case.task], "windows": scores, "people": people, "p": p}
    # The leak only undermines a run whose own result comes from a window split.
    return Audit("leakage", sentence, leaks and not case.people_held_out, {**details, "leaks": leaks})
