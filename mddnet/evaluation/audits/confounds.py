"""Whether the target can be told without the EEG, and whether the model knows more than that."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, stats

from mddnet.evaluation.audits.base import Audit, AuditCase, AuditSettings
from mddnet.evaluation.audits.facts import FACTS, encode, person_facts
from mddnet.evaluation.audits.scoring import CHANCE, SCORE_NAMES, permuted, say_p, score
from mddnet.evaluation.splits import deal_folds
from mddnet.models.base import Fold
from mddnet.words import listed

_RIDGE = 1.0
_MOST_REPEATS = 5
_OWN_FOLDS = 5
_PEOPLE_PER_COLUMN = 4
_FEWEST_DEGREES = 3
_NOTHING = 1e-9


def confounds(settings: AuditSettings, case: AuditCase) -> list[Audit]:
    people = case.people
    facts = person_facts(case.recordings, people.index)
    if "age" in facts and np.allclose(facts["age"].astype(float), people["target"]):
        del facts["age"]  # it is the target itself
    if facts.empty:
        return [Audit("confounds", "No confound could be tried: no fact about the people or the files varies.")]
    folds = _folds(case)
    alone, corrected = association(facts, people["target"].to_numpy(), settings.permutations, case.generator())
    rows: list[dict[str, Any]] = [
        {
            "fact": name,
            "label": FACTS[name],
            "people": int(facts[name].count()),
            "score": score_alone(facts[[name]], case, folds),
            "p": alone[position],
            "p_corrected": corrected[position],
            "flagged": bool(corrected[position] <= settings.alpha),
            "model_adds_p": added_value(people, facts[[name]])[1] if case.people_held_out else None,
        }
        for position, name in enumerate(facts.columns)
    ]
    rows.sort(key=lambda row: (not row["flagged"], -np.nan_to_num(row["score"], nan=-np.inf), row["p"]))
    found = [row for row in rows if row["flagged"]]
    metric = SCORE_NAMES[case.task]
    if found:
        links = _links(found, metric, CHANCE[case.task])
        sentence = f"Possible confound: {case.target_name} {links}, so the model may be reading that instead."
    else:
        sentence = (
            f"No confound was found among {listed([FACTS[name] for name in facts.columns])} (smallest corrected "
            f"{say_p(corrected.min())}), though a weak one can go unseen in {len(people)} people."
        )
    details = {"metric": metric, "facts": rows, "together": score_alone(facts, case, folds)}
    audits = [Audit("confounds", sentence, bool(found), details)]
    if case.people_held_out:
        names = [row["fact"] for row in found] or _as_many_as_fit(facts, [row["fact"] for row in rows])
        audits.append(_added_value_audit(settings, case, facts[names], confounded=bool(found)))
    return audits


def _links(found: list[dict[str, Any]], metric: str, chance: float) -> str:
    """A fact can go with the target, and still predict it no better than chance in cross-validation."""
    weak = [row["label"] for row in found if row["score"] <= chance]
    telling = [row for row in found if row["label"] not in weak]
    clauses = [f"can be told without the brain signal, from {_with_scores(telling, metric)}"] if telling else []
    return ", and ".join([*clauses, *([f"goes with {listed(weak)}"] if weak else [])])


def _with_scores(found: list[dict[str, Any]], metric: str) -> str:
    """Such as "channel count alone (balanced accuracy 0.87) or sex alone (0.71)"."""
    parts: list[str] = []
    for row in found:
        figure = f" ({'' if parts else metric + ' '}{row['score']:.2f})" if np.isfinite(row["score"]) else ""
        parts.append(f"{row['label']} alone{figure}")
    return listed(parts, "or")


def association(
    facts: pd.DataFrame, target: np.ndarray, permutations: int, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Each fact's permutation p, and that p corrected for trying them all (Westfall and Young's min-p).

    The statistic is the variance of the target's ranks that the fact's columns explain.
    """
    bases = [linalg.orth(encode(facts[name])) for name in facts]
    ranks = stats.rankdata(target) / len(target)
    explained = np.vstack(
        [
            np.column_stack([np.square(chunk @ basis).sum(axis=1) for basis in bases])
            for chunks in ([ranks[None]], permuted(ranks, permutations, generator))
            for chunk in chunks
        ]
    )
    p = stats.rankdata(-explained.round(9), method="max", axis=0) / len(explained)
    return p[0], (p.min(axis=1)[:, None] <= p[0]).mean(axis=0)


def _folds(case: AuditCase) -> list[Fold]:
    """The run's own folds, as positions in ``case.people``, or new ones where it did not test everyone."""
    if case.folds and len(case.people) == len(case.samples):
        position = case.people.index.get_indexer(pd.Index([sample.subject for sample in case.samples]))
        repeats = sorted({fold.repeat for fold in case.folds})[:_MOST_REPEATS]
        return [
            Fold(fold.repeat, fold.fold, *(part[part >= 0] for part in (position[fold.train], position[fold.test])))
            for fold in case.folds
            if fold.repeat in repeats
        ]
    dealt = deal_folds(case.people["target"].to_numpy(), _OWN_FOLDS, case.generator())
    return [Fold(0, int(n), np.flatnonzero(dealt != n), np.flatnonzero(dealt == n)) for n in np.unique(dealt)]


def score_alone(facts: pd.DataFrame, case: AuditCase, folds: Sequence[Fold]) -> float:
    """The cross-validated score of a ridge model on these facts, over the people who have any of them."""
    target, known = case.people["target"].to_numpy(), facts.notna().any(axis=1).to_numpy()
    predictions = {fold.repeat: np.full(len(target), np.nan) for fold in folds}
    for fold in folds:
        train = fold.train[known[fold.train]]
        if not len(train):
            continue
        columns = np.hstack([encode(facts[name], train) for name in facts])
        weights = np.ones(len(train))
        if case.task == "classification":
            _, group, sizes = np.unique(target[train], return_inverse=True, return_counts=True)
            weights = sizes.mean() / sizes[group]
        columns -= np.average(columns[train], axis=0, weights=weights)
        centre, weighted = np.average(target[train], weights=weights), columns[train].T * weights
        gram = weighted @ columns[train] + _RIDGE * np.eye(columns.shape[1])
        fitted = centre + columns[fold.test] @ np.linalg.solve(gram, weighted @ (target[train] - centre))
        predictions[fold.repeat][fold.test] = fitted.round(9)
    scored = [(known & np.isfinite(values), values) for values in predictions.values()]
    return float(np.mean([score(target[rows], values[rows], case.task) for rows, values in scored]))


def _as_many_as_fit(facts: pd.DataFrame, names: list[str]) -> list[str]:
    columns = np.cumsum([encode(facts[name]).shape[1] for name in names])
    return names[: max(1, int(np.sum(columns <= len(facts) / _PEOPLE_PER_COLUMN)))]


def added_value(people: pd.DataFrame, facts: pd.DataFrame) -> tuple[float, float]:
    """The partial correlation of the prediction's rank with the target, given the facts, and its one-sided p.

    The standard error is HC3, since a confound leaves some strata with no variance at all. Both are NaN where the
    facts leave nothing of the target to explain.
    """
    basis = linalg.orth(np.column_stack([np.ones(len(people)), *(encode(facts[name]) for name in facts)]))
    target, model = (
        people[name].to_numpy() - basis @ (basis.T @ people[name].to_numpy()) for name in ("target", "rank")
    )
    degrees = len(people) - basis.shape[1] - 1
    if degrees < _FEWEST_DEGREES or target.var() <= _NOTHING * people["target"].var():
        return float("nan"), float("nan")
    spread = model @ model
    if spread < _NOTHING:
        return 0.0, 1.0
    slope = model @ target / spread
    leverage = np.square(basis).sum(axis=1) + model**2 / spread
    error = np.linalg.norm(model * (target - slope * model) / np.maximum(1 - leverage, _NOTHING)) / spread
    correlation = slope * np.sqrt(spread / (target @ target))
    return float(correlation), float(stats.t.sf(slope / max(error, _NOTHING), degrees))


def _added_value_audit(settings: AuditSettings, case: AuditCase, facts: pd.DataFrame, confounded: bool) -> Audit:
    correlation, p = added_value(case.people, facts)
    named = listed([FACTS[name] for name in facts.columns])
    figures = f"(partial correlation {correlation:.2f}, {say_p(p)})"
    if np.isnan(p):
        sentence = f"This cohort cannot show whether the model adds anything to {named}: too little is left to explain."
    elif p <= settings.alpha:
        sentence = f"The model still follows {case.target_name} after allowing for {named} {figures}."
    else:
        sentence = f"There is no clear evidence that the model adds anything to {named} {figures}."
    details = {"given": list(facts), "partial_correlation": correlation, "p": p}
    return Audit("added_value", sentence, confounded and not p <= settings.alpha, details)
