"""Audits of the held-out predictions as they stand: chance and subgroups."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from mddnet.evaluation.audits.base import Audit, AuditCase, AuditSettings
from mddnet.evaluation.audits.facts import FACTS, person_facts
from mddnet.evaluation.audits.scoring import SCORE_NAMES, p_value, permuted, say_among, say_p, table_score
from mddnet.evaluation.metrics import by_person
from mddnet.words import listed

_NULL_BINS = 30


def permutation(settings: AuditSettings, case: AuditCase) -> list[Audit]:
    """Shuffle the targets under fixed predictions.

    This is exact in external validation. After cross-validation two people each shape the other's prediction, which
    can double the null's variance, so a smaller p is asked for: 0.01 where alpha is 0.05.
    """
    pooled = np.isnan(by_person(case.predictions)[1]).any()
    if pooled:  # The repeats tested different people, so their ranks do not compare.
        case = replace(case, predictions=case.people[["target", "prediction"]].reset_index().assign(repeat=0))
    target, strata = case.people["target"].to_numpy(), case.strata
    predictions = by_person(case.predictions)[1]
    if case.task == "classification":
        metric, middle = "AUROC", 0.5
        # Within each stratum, the ranks of the cases give the number of pairs that they win.
        ranks = _centred(pd.DataFrame(predictions.T).groupby(strata).rank(), strata).mean(axis=1)
        sizes = pd.Series(target).groupby(strata).agg(["sum", "size"])
        weights = ranks / (sizes["sum"] * (sizes["size"] - sizes["sum"])).sum()
    else:
        metric, middle = "Spearman correlation", 0.0
        target = _centred(pd.DataFrame(stats.rankdata(target)), strata)[:, 0]
        # Each repeat is scaled first. Scaling their mean would give an ensemble's correlation, which is higher.
        ranks = _centred(pd.DataFrame(predictions.T).rank(), strata)
        lengths = np.linalg.norm(ranks, axis=0)
        weights = (ranks / np.maximum(lengths, 1e-9)).sum(axis=1) / max(1, np.count_nonzero(lengths))
        weights /= np.linalg.norm(target)
    metric += " of people's mean predictions" * bool(pooled)
    observed = middle + target @ weights
    chunks = permuted(target, settings.permutations, case.generator(), strata)
    null = np.concatenate([middle + chunk @ weights for chunk in chunks])
    p, where = p_value(observed, null), " within folds" * (case.card.sites is not None)
    among = say_among(case.card.n_ranked, len(target))
    needed = settings.alpha
    if case.protocol != "external":
        needed = float(stats.norm.sf(np.sqrt(2) * stats.norm.isf(settings.alpha)))
    verdict, caveat = "rank people better than chance", ""
    if p_value(-observed, -null) <= settings.alpha:
        verdict = "rank people no better than chance"
    elif p > settings.alpha:
        verdict = "cannot be told from chance"
    elif p > needed:
        verdict = "are not clearly better than chance"
        caveat = f"; after cross-validation this lenient test needs p < {needed:.2g}"
    sentence = (
        f"The predictions {verdict} ({metric} {observed:.2f}{among}, {say_p(p)} in {len(null):,} shuffles of the "
        f"targets{where}, with the model not refitted{caveat})."
    )
    # A small cohort's null has few values, and finer bins would be empty by turns.
    counts, edges = np.histogram(null.round(9), min(_NULL_BINS, -(-len(np.unique(null.round(9))) // 3)))
    details = {"metric": metric, "observed": observed, "p": p, "refitted": False, "counts": counts, "edges": edges}
    return [Audit("permutation", sentence, p > needed, details)]


def _centred(values: pd.DataFrame, strata: np.ndarray) -> np.ndarray:
    return (values - values.groupby(strata).transform("mean")).to_numpy()


def subgroups(settings: AuditSettings, case: AuditCase) -> list[Audit]:
    """Results by sex and site, and whether people's errors differ between the groups."""
    facts = person_facts(case.recordings, case.people.index)
    names = [name for name in ("sex", "site", "dataset") if name in facts]
    if not names:
        return [Audit("subgroups", "Results could not be split by sex or site: neither is known to vary.")]
    rows = [row for name in names for row in _groups(case, facts[name].dropna())]
    tests = {name: _errors_differ(settings, case, facts[name].dropna()) for name in names}
    p = {name: min(1.0, len(names) * own) for name, (own, _) in tests.items()}
    figures = {name: say_p(p[name]) + say_among(facts[name].count(), len(facts)) for name in names}
    found = [name for name in names if p[name] <= settings.alpha]
    if found:
        parts = [f"{FACTS[name]} ({_worst(rows, name, tests[name][1], case)}, {figures[name]})" for name in found]
        sentence = f"The model's errors differ by {listed(parts)}."
    else:
        parts = [f"{FACTS[name]} ({figures[name]})" for name in names]
        sentence = f"The model's errors do not clearly differ by {listed(parts, 'or')}."
    return [Audit("subgroups", sentence, bool(found), {"metric": SCORE_NAMES[case.task], "groups": rows, "p": p})]


def _worst(rows: list[dict[str, Any]], name: str, raised: str, case: AuditCase) -> str:
    """The group that the test found need not have the table's largest mean, which a few people or one class can set."""
    if raised == max((row for row in rows if row["by"] == name), key=lambda row: row["error"])["group"]:
        return f"largest for {raised}"
    return f"most clearly raised for {raised}" + (" within each class" if case.task == "classification" else "")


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


def _errors_differ(settings: AuditSettings, case: AuditCase, fact: pd.Series) -> tuple[float, str]:
    """The p, and the group whose errors are most clearly raised.

    Errors are shuffled within each class, so that a group's mix of classes is not taken for a difference.
    """
    people = case.people.loc[fact.index]
    classes = people["target"].to_numpy() if case.task == "classification" else np.zeros(len(people))
    errors = people["error"].round(9).rank(pct=True)
    ranks = (errors - errors.groupby(classes).transform("mean")).to_numpy()
    groups = pd.get_dummies(fact.cat.remove_unused_categories())
    members = groups.to_numpy(float) / np.sqrt(groups.to_numpy().sum(axis=0))
    chunks = permuted(ranks, settings.permutations, case.generator(), classes)
    null = np.concatenate([np.square(chunk @ members).sum(axis=1) for chunk in chunks])
    return p_value(np.square(ranks @ members).sum(), null), str(groups.columns[np.argmax(ranks @ members)])
