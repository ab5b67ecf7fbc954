"""``metrics.json`` and ``audits.json``, for training and for external validation."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from mddnet.classes import Classes
from mddnet.cohort.columns import groups_of, table_columns
from mddnet.cohort.extraction import Cleaning
from mddnet.cohort.goal import Goal
from mddnet.cohort.previews import named_recordings, previews
from mddnet.cohort.roster import Member, cohort_table, used
from mddnet.evaluation.audits import AuditCase, AuditSettings, run_audits
from mddnet.evaluation.audits.facts import named_facts
from mddnet.evaluation.audits.scoring import say_estimate
from mddnet.evaluation.metrics import RANKING, chance_levels, window_metrics
from mddnet.evaluation.protocols import SAME_PEOPLE_WARNING
from mddnet.evaluation.scorecard import Scorecard
from mddnet.evaluation.within_sites import WITHIN_SITES, left_out_warnings
from mddnet.preprocess.settings import Preprocessing
from mddnet.runs.folder import FORMAT
from mddnet.storage import read_json, write_csv, write_json
from mddnet.words import counted

_LARGER_COHORTS = (2, 4)
_NAMES = {"auroc": "an AUROC", "pearson": "a Pearson r"}


def metrics_of(goal: Goal, protocol: str, card: Scorecard | None, windows: pd.DataFrame, seed: int) -> dict[str, Any]:
    """``windows`` is a prediction table. There is no ``card`` of people when only windows were held out."""
    metrics = {"format": FORMAT, "task": goal.name, "target": goal.target, "protocol": protocol}
    targets = windows["target"] if card is None else card.targets
    people = {"n_subjects": windows["subject"].nunique()}
    if card is not None:
        people |= {
            "subject": card.estimates(seed),
            "intervals": "widened" if card.cross_validated else "plain",
            "within_folds": card.sites is not None,
            "within_metrics": [name for name in WITHIN_SITES if card.sites is not None and name in card.values],
            "larger_cohorts": {str(times): card.estimates(seed, times) for times in _LARGER_COHORTS},
        }
    chance = chance_levels(goal.name, targets.to_numpy(float))
    return {**metrics, **people, "window": window_metrics(goal.name, windows), "chance": chance}


def best_epoch(history: pd.DataFrame, goal: Goal) -> dict[str, float]:
    """The epoch that did best on the test windows, with its figures."""
    best = history["test_accuracy"].idxmax() if goal.name == "classification" else history["test_mae"].idxmin()
    figures = history.filter(like="test_").rename(columns=lambda name: name.removeprefix("test_"))
    return {"epoch": int(history["epoch"][best]), **figures.loc[best].to_dict()}


def metric_warnings(metrics: Mapping[str, Any], folds_are_sites: bool = False) -> Iterator[str]:
    """What would mislead a reader of these figures."""
    if "subject" not in metrics:
        yield SAME_PEOPLE_WARNING
        return
    yield from left_out_warnings(metrics["subject"], metrics["n_subjects"])
    ranking = RANKING[metrics["task"]]
    if metrics["protocol"] == "loso" and metrics["subject"][ranking]["value"] < metrics["chance"][ranking]:
        yield (
            "Leaving one person out moves the training mean away from that person, so a model that finds nothing "
            f"has {_NAMES[ranking]} below chance. That is no reversed effect."
        )
    if folds_are_sites and not metrics["within_folds"]:
        yield (
            "Too few of the left-out groups vary in the target to be scored on their own, so the figures pool them, "
            "and may reflect the differences between those groups."
        )


def check_audit_names(
    settings: AuditSettings, members: Sequence[Member], classes: Classes, steps: Preprocessing
) -> None:
    """Before the long work."""
    named_recordings(members, settings.traces)
    if settings.control:
        recordings = cohort_table(used(members), steps)
        named_facts(settings.control, recordings, table_columns(members), groups_of(members, classes))


def write_audited(
    folder: Path,
    settings: AuditSettings,
    metrics: dict[str, Any],
    members: Sequence[Member],
    classes: Classes,
    cleaning: Cleaning,
    **evaluation: Any,
) -> None:
    """Write the audits, the views of cleaning, and ``metrics`` with what the audits add to them.

    ``evaluation`` has the fields of `AuditCase` that the cohort does not give.
    """
    groups, recordings = groups_of(members, classes), cohort_table(used(members), cleaning.preprocessing)
    facts = {"recordings": recordings, "columns": table_columns(members), "groups": groups}
    audits = run_audits(settings, AuditCase(metrics["task"], metrics["protocol"], **facts, **evaluation))
    details = {audit.name: audit.details for audit in audits}
    if found := details.get("controlled"):
        metrics |= {"controlled": found["estimates"], "control": {key: found[key] for key in ("facts", "n_subjects")}}
    if found := details.get("groups"):
        metrics["groups"] = found["groups"]
    write_json(folder / "audits.json", [asdict(audit) for audit in audits])
    write_json(folder / "metrics.json", metrics)
    for name, table in previews(members, cleaning, groups, settings.traces).items():
        write_csv(folder / "findings" / f"{name}.csv", table)


def training_record(folder: Path) -> dict[str, Any]:
    """What travels with a run's model: its score as a sentence, and its warnings. It names no person or file."""
    metrics, audits = read_json(folder / "metrics.json"), read_json(folder / "audits.json")
    warnings = [audit["sentence"] for audit in audits if audit["flagged"] and audit["name"] != "cleaning"]
    record = {"warnings": warnings}
    if "subject" not in metrics:
        return record | {
            "score": "The model was never tested on new people.",
            "warnings": [SAME_PEOPLE_WARNING, *warnings],
        }
    ranking = RANKING[metrics["task"]]
    # The intervals of release 0.2 were too narrow to pass on.
    figure = metrics["subject"][ranking] | ({} if "intervals" in metrics else {"low": None})
    people = counted(figure.get("n_subjects", metrics["n_subjects"]), "held-out person", "held-out people")
    if metrics.get("within_folds"):
        people += ", each compared with others of their own left-out group"
    return record | {
        "score": f"In its training run the model had {_NAMES[ranking]} of {say_estimate(figure)} on {people}."
    }
