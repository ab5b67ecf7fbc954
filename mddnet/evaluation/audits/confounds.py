"""Whether the target can be told without the EEG."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, stats

from mddnet.evaluation.audits.added_value import added_value, added_value_audit
from mddnet.evaluation.audits.base import Audit, AuditCase, AuditSettings
from mddnet.evaluation.audits.controlled import controlled
from mddnet.evaluation.audits.facts import label, named_facts, person_facts
from mddnet.evaluation.audits.scoring import CHANCE, SCORE_NAMES, permuted, say_among, say_p, score, table_score
from mddnet.evaluation.control import as_fact, encode
from mddnet.evaluation.metrics import RANKING
from mddnet.evaluation.splits import deal_folds
from mddnet.models.base import Fold
from mddnet.words import listed

_RIDGE = 1.0
_MOST_REPEATS = 5
_OWN_FOLDS = 5
# A fact that scores this much is a rival, unless the model is further ahead than the second figure.
_TELLING, _ABOUT_AS_WELL = {"classification": 0.75, "regression": 0.3}, 0.1


def confounds(settings: AuditSettings, case: AuditCase) -> list[Audit]:
    people = case.people
    facts = person_facts(case.recordings, people.index, case.columns)
    facts = facts[[name for name in facts if not _is_the_target(facts[name], case)]]
    if facts.empty:
        nothing = Audit("confounds", "No confound could be tried: no fact about the people or the files varies.")
        return [nothing, *_added_value(settings, case, facts, False), *controlled(settings, case, None)]
    folds = _folds(case)
    alone, corrected = association(facts, people["target"].to_numpy(), settings.permutations, case.generator())
    rows: list[dict[str, Any]] = []
    for position, name in enumerate(facts.columns):
        own = score_alone(facts[[name]], case, folds)
        flagged = bool(corrected[position] <= settings.alpha)
        rival = not flagged and alone[position] <= settings.alpha and _rivals_the_model(own, case)
        suspect = (flagged or rival) and case.people_held_out
        rows.append(
            {
                "fact": name,
                "label": label(name),
                "people": int(facts[name].count()),
                "score": own,
                "p": alone[position],
                "p_corrected": corrected[position],
                "flagged": flagged or rival,
                "rival": rival,
                "model_adds_p": added_value(case, facts[[name]])[1] if case.people_held_out else None,
                "controlled": case.card.controlled(facts[[name]]).estimates(case.seed)[RANKING[case.task]]
                if suspect
                else None,
            }
        )
    rows.sort(key=lambda row: (not row["flagged"], -np.nan_to_num(row["score"], nan=-np.inf), row["p"]))
    found = [row for row in rows if row["flagged"]]
    details = {"metric": SCORE_NAMES[case.task], "facts": rows, "together": score_alone(facts, case, folds)}
    audits = [Audit("confounds", _sentence(rows, case), bool(found), details)]
    audits += _added_value(settings, case, facts[[row["fact"] for row in found or rows]], bool(found))
    return [*audits, *controlled(settings, case, facts[[found[0]["fact"]]] if found else None)]


def _added_value(settings: AuditSettings, case: AuditCase, facts: pd.DataFrame, confounded: bool) -> list[Audit]:
    """``facts`` has the most telling first. What ``audit.control`` names comes before them all."""
    named = named_facts(settings.control, case.recordings, case.columns, case.groups).reindex(facts.index)
    given = pd.DataFrame(
        {name: as_fact(values) for name, values in (dict(named.items()) | dict(facts.items())).items()}
    )
    if given.empty or not case.people_held_out:
        return []
    return [added_value_audit(settings, case, given, confounded or bool(settings.control), max(1, named.shape[1]))]


def _is_the_target(fact: pd.Series, case: AuditCase) -> bool:
    """A column that merely equals the diagnosis, such as medication, is a confound and stays."""
    is_number = pd.api.types.is_numeric_dtype(pd.Series(fact.to_numpy()))
    return case.task == "regression" and is_number and bool(np.allclose(fact.astype(float), case.people["target"]))


def _rivals_the_model(own: float, case: AuditCase) -> bool:
    """In a small cohort a fact can do as well as the model, and still miss the threshold for so many facts."""
    if not (case.people_held_out and own >= _TELLING[case.task]):
        return False
    return own >= table_score(case.predictions, case.task) - _ABOUT_AS_WELL


def _sentence(rows: list[dict[str, Any]], case: AuditCase) -> str:
    sentences = []
    if clear := [row for row in rows if row["flagged"] and not row["rival"]]:
        links = _links(clear, case)
        sentences.append(f"Possible confound: {case.target_name} {links}, so the model may be reading that instead.")
    if rivals := [row for row in rows if row["rival"]]:
        sentences.append(
            f"Possible confound: {_with_scores(rivals, case)} scores about as well as the model "
            f"({table_score(case.predictions, case.task):.2f}) or better, though {len(case.people)} people are too "
            "few to rule out chance."
        )
    return " ".join(sentences) or (
        f"No confound was found among {listed([row['label'] for row in rows])} (smallest corrected "
        f"{say_p(min(row['p_corrected'] for row in rows))}), though a weak one can go unseen in "
        f"{len(case.people)} people."
    )


def _links(found: list[dict[str, Any]], case: AuditCase) -> str:
    """A fact can go with the target, and still predict it no better than chance in cross-validation."""
    weak = [row["label"] for row in found if not round(row["score"], 2) > CHANCE[case.task]]
    telling = [row for row in found if row["label"] not in weak]
    clauses = [f"can be told without the brain signal, from {_with_scores(telling, case)}"] if telling else []
    return ", and ".join([*clauses, *([f"goes with {listed(weak)}"] if weak else [])])


def _with_scores(found: list[dict[str, Any]], case: AuditCase) -> str:
    """Such as "channel count alone (balanced accuracy 0.87) or sex alone (0.71)"."""
    parts: list[str] = []
    for row in found:
        metric = "" if parts else f"{SCORE_NAMES[case.task]} "
        parts.append(f"{row['label']} alone ({metric}{row['score']:.2f}{say_among(row['people'], len(case.people))})")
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
    """The run's own folds, as positions in ``case.people``, or new ones where it did not test everyone alike."""
    if case.folds and len(case.people) == len(case.samples) and not case.folds_are_sites:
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
