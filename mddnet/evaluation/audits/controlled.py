"""The score with something held equal: named facts, a confound that was found, or the diagnosis."""

from typing import Any

import pandas as pd

from mddnet.evaluation.audits.base import Audit, AuditCase, AuditSettings
from mddnet.evaluation.audits.facts import label, named_facts
from mddnet.evaluation.audits.scoring import say_among, say_estimate
from mddnet.evaluation.metrics import RANKING
from mddnet.evaluation.scorecard import Scorecard
from mddnet.words import listed

_NAMES, _CHANCE = {"auroc": "AUROC", "pearson": "Pearson r"}, {"auroc": 0.5, "pearson": 0.0}
_FEWEST_IN_A_GROUP = 4
# A correlation that falls by this much within the groups owed much to them.
_CLEAR_FALL = 0.15


def describe_control(card: Scorecard, names: list[str], seed: int) -> str:
    """One sentence on a controlled score."""
    named, metric = listed([label(name) for name in names]), RANKING[card.task]
    if not card.can_tell:
        lack = "the groups do not overlap enough" if card.task == "classification" else "too little is left"
        return f"The score cannot be controlled for {named}: {lack} to tell."
    how = "matched in pairs" if card.task == "classification" else "by partial correlation"
    return (
        f"Controlled for {named}, the {_NAMES[metric]} is {say_estimate(card.estimates(seed)[metric])}. "
        f"It rests on {card.n_people} of the {len(card.targets)} people, {how}."
    )


def controlled(settings: AuditSettings, case: AuditCase, confound: pd.DataFrame | None) -> list[Audit]:
    """For what ``audit.control`` names, or else for the strongest ``confound``."""
    facts = named_facts(settings.control, case.recordings, case.columns, case.groups) if settings.control else confound
    if facts is None or not case.people_held_out:
        return []
    card, metric = case.card.controlled(facts), RANKING[case.task]
    estimates = card.estimates(case.seed)
    sentence = describe_control(card, list(facts), case.seed)
    lost = case.card.estimates(case.seed)[metric]["low"] > _CHANCE[metric] >= estimates[metric]["low"]
    details = {
        "facts": list(facts),
        "labels": [label(name) for name in facts],
        "n_subjects": card.n_people if card.can_tell else 0,
        "estimates": estimates,
    }
    doubt = " Unlike the plain score, it is not clearly above chance." * bool(lost)
    return [Audit("controlled", sentence + doubt, bool(lost) or not card.can_tell, details)]


def within_groups(settings: AuditSettings, case: AuditCase) -> list[Audit]:
    """A model can follow a score by telling patients from controls, and know nothing of severity."""
    groups = case.groups.reindex(case.people.index).dropna()
    groups = groups[groups.map(groups.value_counts()) >= _FEWEST_IN_A_GROUP]
    if case.task != "regression" or groups.nunique() < 2:
        return []
    cards = {str(name): case.card.only(members) for name, members in groups.groupby(groups).groups.items()}
    each: dict[str, Any] = {
        name: {"n_subjects": len(card.targets), **card.estimates(case.seed)} for name, card in cards.items()
    }
    varied = groups[groups.isin([name for name, card in cards.items() if card.targets.nunique() > 1])]
    parts = [
        f"{name} {say_estimate(own['pearson'])}" if name in set(varied) else f"{name} all with one score"
        for name, own in each.items()
    ]
    overall, everyone = case.card.values["pearson"], len(case.people)
    if varied.empty:
        verdict = "The groups explain this result" if overall >= _CLEAR_FALL else "Severity cannot be tested"
        sentence = f"{verdict}: within each group, everyone has the same score."
        if len(groups) < everyone:
            sentence += f" That holds{say_among(len(groups), everyone)}; the rest have a small or unknown group."
        return [Audit("groups", sentence, True, {"groups": each})]
    card = case.card.only(varied.index).controlled(varied.to_frame("diagnosis"))
    within = card.estimates(case.seed)
    inside = within["pearson"]
    explained = overall >= _CLEAR_FALL and not inside["low"] > 0 and overall - inside["value"] >= _CLEAR_FALL
    verdict = f"The groups {'explain' if inside['value'] < overall / 2 else 'may explain'} this result. " * bool(
        explained
    )
    whom = say_among(case.card.n_ranked, everyone) or " over everyone"
    sentence = (
        f"{verdict}Pearson r is {say_estimate({'value': overall})}{whom}, and {say_estimate(inside)} within the "
        f"groups{say_among(card.n_people, everyone)}: {'; '.join(parts)}."
    )
    return [Audit("groups", sentence, bool(explained), {"groups": each, "within": within})]
