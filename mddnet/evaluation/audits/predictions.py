"""Audits of the held-out predictions as they stand: chance, calibration and subgroups."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from mddnet.evaluation.audits.base import Audit, AuditCase, AuditSettings
from mddnet.evaluation.audits.facts import FACTS, person_facts
from mddnet.evaluation.audits.scoring import SCORE_NAMES, p_value, permuted, say_p, table_score
from mddnet.evaluation.metrics import by_person
from mddnet.words import listed

_BINS = 5
_NULL_BINS = 30
_FEWEST_PEOPLE = 6


def permutation(settings: AuditSettings, case: AuditCase) -> list[Audit]:
    """Shuffle the targets under fixed predictions.

    This is exact in external validation. After cross-validation two people each shape the other's prediction, which
    can double the null's variance, so a smaller p is asked for: 0.01 where alpha is 0.05.
    """
    pooled = np.isnan(by_person(case.predictions)[1]).any()
    if pooled:  # The repeats tested different people, so their ranks do not compare.
        case = replace(case, predictions=case.people[["target", "prediction"]].reset_index().assign(repeat=0))
    people = case.people
    target, rank = people["target"].to_numpy(), people["rank"].to_numpy()
    if case.task == "classification":
        metric, cases = "AUROC", target.sum()
        weights, middle = (rank - rank.mean()) * len(rank) / (cases * (len(rank) - cases)), 0.5
    else:
        target = stats.rankdata(target)
        metric, weights, middle = (
            "Spearman correlation",
            _unit_ranks(case) / np.linalg.norm(target - target.mean()),
            0.0,
        )
    metric += " of people's mean predictions" * bool(pooled)
    observed = middle + target @ weights
    chunks = permuted(target, settings.permutations, case.generator())
    null = np.concatenate([middle + chunk @ weights for chunk in chunks])
    p = p_value(observed, null)
    needed = settings.alpha
    if case.protocol != "external":
        needed = float(stats.norm.sf(np.sqrt(2) * stats.norm.isf(settings.alpha)))
    verdict, caveat = "rank people better than chance", ""
    if p > settings.alpha:
        verdict = "cannot be told from chance"
    elif p > needed:
        verdict = "are not clearly better than chance"
        caveat = f"; after cross-validation this lenient test needs p < {needed:.2g}"
    sentence = (
        f"The predictions {verdict} ({metric} {observed:.2f}, {say_p(p)} in {len(null):,} shuffles of the targets, "
        f"with the model not refitted{caveat})."
    )
    # A small cohort's null has few values, and finer bins would be empty by turns.
    counts, edges = np.histogram(null.round(9), min(_NULL_BINS, -(-len(np.unique(null.round(9))) // 3)))
    details = {"metric": metric, "observed": observed, "p": p, "refitted": False, "counts": counts, "edges": edges}
    return [Audit("permutation", sentence, p > needed, details)]


def _unit_ranks(case: AuditCase) -> np.ndarray:
    """(people,): the mean over repeats of the predictions' ranks, centred and of length 1 in each repeat.

    Scaling after the mean would give the correlation of an ensemble of the repeats, which is higher than the run's.
    """
    ranks = stats.rankdata(by_person(case.predictions)[1], axis=1)
    ranks -= ranks.mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(ranks, axis=1)
    return (ranks / np.maximum(lengths, 1e-9)[:, None]).sum(axis=0) / max(1, np.count_nonzero(lengths))


def calibration(settings: AuditSettings, case: AuditCase) -> list[Audit]:
    """Flag predictions that claim more than they deliver. Each person's are averaged over repeats first."""
    target, prediction = case.people["target"].to_numpy(), case.people["prediction"].to_numpy()
    if len(target) < _FEWEST_PEOPLE or np.ptp(prediction) < 1e-9:
        return [Audit("calibration", "Calibration was not judged: there are too few people or distinct predictions.")]
    judge = _probabilities if case.task == "classification" else _scores
    return [judge(target, prediction, settings.alpha)]


def _probabilities(target: np.ndarray, probability: np.ndarray, alpha: float) -> Audit:
    # Spiegelhalter's z: the Brier score against the one that these probabilities promise.
    lean = 1 - 2 * probability
    z = (target - probability) @ lean / max(np.sqrt(lean**2 @ (probability * (1 - probability))), 1e-9)
    p = float(2 * stats.norm.sf(abs(z)))
    verdict = "show no clear miscalibration" if p > alpha else "are overconfident" if z > 0 else "are too cautious"
    confidence, right = np.maximum(probability, 1 - probability).mean(), np.mean((probability >= 0.5) == target)
    sentence = (
        f"The probabilities {verdict}: the model is {confidence:.0%} sure on average and right for {right:.0%} of "
        f"people (Spiegelhalter's test, {say_p(p)})."
    )
    table = pd.DataFrame({"predicted": probability, "observed": target})
    groups = table.groupby(np.minimum((probability * _BINS).astype(int), _BINS - 1))
    bins = groups.mean().assign(people=groups.size()).to_dict("records")
    return Audit("calibration", sentence, bool(p <= alpha and z > 0), {"z": z, "p": p, "bins": bins})


def _scores(target: np.ndarray, prediction: np.ndarray, alpha: float) -> Audit:
    line, error = stats.linregress(prediction, target), prediction - target
    # Two tests share alpha.
    reach = stats.t.isf(alpha / 4, len(target) - 2)
    faults = {
        "too spread out": line.slope + reach * line.stderr < 1 - 1e-9,
        "too high" if error.mean() > 0 else "too low": abs(error.mean()) > reach * stats.sem(error) + 1e-9,
    }
    found = [fault for fault, present in faults.items() if present]
    sentence = (
        f"The predicted scores are {listed(found) or 'not clearly biased or too spread out'}: the mean error is "
        f"{error.mean():+.2f}, and the observed score changes by {line.slope:.2f} for each predicted point (ideally 1)."
    )
    return Audit("calibration", sentence, bool(found), {"slope": line.slope, "mean_error": error.mean()})


def subgroups(settings: AuditSettings, case: AuditCase) -> list[Audit]:
    """Results by sex and site, and whether people's errors differ between the groups."""
    facts = person_facts(case.recordings, case.people.index)
    names = [name for name in ("sex", "site", "dataset") if name in facts]
    if not names:
        return [Audit("subgroups", "Results could not be split by sex or site: neither is known to vary.")]
    rows = [row for name in names for row in _groups(case, facts[name].dropna())]
    p = {name: min(1.0, len(names) * _errors_differ(settings, case, facts[name].dropna())) for name in names}
    found = [name for name in names if p[name] <= settings.alpha]
    if found:
        worst = [max((row for row in rows if row["by"] == name), key=lambda row: row["error"]) for name in found]
        parts = [f"{FACTS[row['by']]} (largest for {row['group']}, {say_p(p[row['by']])})" for row in worst]
        sentence = f"The model's errors differ by {listed(parts)}."
    else:
        parts = [f"{FACTS[name]} ({say_p(p[name])})" for name in names]
        sentence = f"The model's errors do not clearly differ by {listed(parts, 'or')}."
    return [Audit("subgroups", sentence, bool(found), {"metric": SCORE_NAMES[case.task], "groups": rows, "p": p})]


def _groups(case: AuditCase, fact: pd.Series) -> list[dict[str, Any]]:
    return [
        {
            "by": fact.name,
            "group": str(group),
            "people": len(members),
            "mean_target": case.people.loc[members, "target"].mean(),
            "score": table_score(case.predictions[case.predictions["subject"].isin(members)], case.task),
            "error": case.people.loc[members, "error"].mean(),
        }
        for group, members in fact.groupby(fact, observed=True).groups.items()
    ]


def _errors_differ(settings: AuditSettings, case: AuditCase, fact: pd.Series) -> float:
    """Errors are shuffled within each class, so that a group's mix of classes is not taken for a difference."""
    people = case.people.loc[fact.index]
    classes = people["target"].to_numpy() if case.task == "classification" else np.zeros(len(people))
    errors = people["error"].round(9).rank(pct=True)
    ranks = (errors - errors.groupby(classes).transform("mean")).to_numpy()
    members = pd.get_dummies(fact.cat.remove_unused_categories()).to_numpy(float)
    members = members / np.sqrt(members.sum(axis=0))
    chunks = permuted(ranks, settings.permutations, case.generator(), classes)
    null = np.concatenate([np.square(chunk @ members).sum(axis=1) for chunk in chunks])
    return p_value(np.square(ranks @ members).sum(), null)
