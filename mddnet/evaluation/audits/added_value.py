"""Whether the model knows more than some facts do."""

import numpy as np
import pandas as pd
from scipy import stats

from mddnet.evaluation.audits.base import Audit, AuditCase, AuditSettings
from mddnet.evaluation.audits.facts import label
from mddnet.evaluation.audits.scoring import say_p
from mddnet.evaluation.audits.steps import with_steps
from mddnet.evaluation.control import basis_of, residual
from mddnet.words import listed

_PEOPLE_PER_COLUMN = 4
_FEWEST_DEGREES = 3
_NOTHING = 1e-9
# Cross-validated predictions depend on each other, which widens the test statistic by about this much.
_WIDENING = 1.3


def _as_many_as_fit(facts: pd.DataFrame, required: int) -> list[str]:
    """The first so many, and then each that leaves enough people who have them all."""
    chosen = list(facts.columns[:required])
    for name in facts.columns[required:]:
        complete = facts[[*chosen, name]].dropna()
        if len(complete) >= len(facts) / 2 and basis_of(complete).shape[1] - 1 <= len(complete) / _PEOPLE_PER_COLUMN:
            chosen.append(name)
    return chosen


def added_value(case: AuditCase, facts: pd.DataFrame) -> tuple[float, float]:
    """The partial correlation of the prediction's rank with the target, given the facts, and its one-sided p.

    People with a missing fact are left out, since the model may read it in them. The standard error is HC3, since a
    confound leaves some strata with no variance at all. Both are NaN where nothing of the target is left to explain.
    """
    facts = pd.concat([facts, case.card.sites], axis=1).dropna()
    if len(people := case.people.loc[facts.index]) <= _FEWEST_DEGREES:
        return float("nan"), float("nan")
    ranks = people["rank"].rank(pct=True).to_numpy()
    basis = with_steps(basis_of(facts), facts, ranks)
    target, model = residual(people["target"].to_numpy(), basis), residual(ranks, basis)
    degrees = len(people) - basis.shape[1] - 1
    if degrees < _FEWEST_DEGREES or target.var() <= _NOTHING * people["target"].var():
        return float("nan"), float("nan")
    spread = model @ model
    if spread < _NOTHING:
        return 0.0, 1.0
    slope = model @ target / spread
    leverage = np.square(basis).sum(axis=1) + model**2 / spread
    error = np.linalg.norm(model * (target - slope * model) / np.maximum(1 - leverage, _NOTHING)) / spread
    error *= _WIDENING if case.card.cross_validated else 1
    correlation = slope * np.sqrt(spread / (target @ target))
    return float(correlation), float(stats.t.sf(slope / max(error, _NOTHING), degrees))


def added_value_audit(
    settings: AuditSettings, case: AuditCase, facts: pd.DataFrame, confounded: bool, required: int = 1
) -> Audit:
    """``facts`` has the most telling first. The first ``required`` are allowed for, however little that leaves."""
    facts = facts[_as_many_as_fit(facts, required)]
    correlation, p = added_value(case, facts)
    # Where the classes hardly overlap in a fact, what seems to be left is only the misfit of its curve.
    if not all(case.card.controlled(facts[[name]]).can_tell for name in facts.columns[:required]):
        correlation = p = float("nan")
    sites = case.card.sites
    is_named = sites is None or any(
        np.array_equal(f.factorize()[0], sites["fold"].factorize()[0]) for _, f in facts.items()
    )
    groups = [] if is_named else ["the left-out group"]
    named = listed([*(label(name) for name in facts.columns), *groups])
    complete = len(facts.dropna())
    among = f", in the {complete} people for whom that is known" if complete < len(facts) else ""
    figures = f"(partial correlation {correlation:.2f}, {say_p(p)}{among})"
    if np.isnan(p):
        sentence = f"This cohort cannot show whether the model adds anything to {named}: too little is left to explain."
    elif p <= settings.alpha:
        sentence = f"The model still follows {case.target_name} after allowing for {named} {figures}."
    else:
        sentence = f"There is no clear evidence that the model adds anything to {named} {figures}."
    details = {"given": list(facts), "partial_correlation": correlation, "p": p}
    return Audit("added_value", sentence, confounded and not p <= settings.alpha, details)
