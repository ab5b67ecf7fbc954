"""The figures of ``metrics.json``, for training and for external validation."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from mddnet.cohort.goal import Goal
from mddnet.evaluation.audits import AuditCase, AuditSettings, run_audits
from mddnet.evaluation.metrics import chance_levels, subject_metrics, window_metrics
from mddnet.evaluation.protocols import SAME_PEOPLE_WARNING
from mddnet.runs.folder import FORMAT
from mddnet.storage import write_json

_FEW_PEOPLE = 100


def metrics_of(
    goal: Goal, protocol: str, people: pd.DataFrame | None, windows: pd.DataFrame, seed: int
) -> dict[str, Any]:
    """``people`` and ``windows`` are prediction tables; there is none for people when only windows were held out."""
    scored = windows if people is None else people.drop_duplicates("subject")
    return {
        "format": FORMAT,
        "task": goal.name,
        "target": goal.target,
        "protocol": protocol,
        "n_subjects": scored["subject"].nunique(),
        **({} if people is None else {"subject": subject_metrics(goal.name, people, seed)}),
        "window": window_metrics(goal.name, windows),
        "chance": chance_levels(goal.name, scored["target"].to_numpy(float)),
    }


def best_epoch(history: pd.DataFrame, goal: Goal) -> dict[str, float]:
    """The epoch that did best on the test windows, with its figures."""
    best = history["test_accuracy"].idxmax() if goal.name == "classification" else history["test_mae"].idxmin()
    figures = history.filter(like="test_").rename(columns=lambda name: name.removeprefix("test_"))
    return {"epoch": int(history["epoch"][best]), **figures.loc[best].to_dict()}


def _exact_interval(name: str, all_right: bool, count: int) -> str:
    """Clopper and Pearson's, for a share of ``count`` people that is 1 or 0."""
    edge = 0.025 ** (1 / count)
    right, span = (count, f"{edge:.2f} to 1") if all_right else (0, f"0 to {1 - edge:.2f}")
    return f"With {right} of {count} right, the exact 95% interval of the {name} is {span}."


def metric_warnings(metrics: dict[str, Any], people: pd.DataFrame) -> Iterator[str]:
    """What would mislead a reader of these figures. ``people`` is ``predictions.csv``."""
    if "subject" not in metrics:
        yield SAME_PEOPLE_WARNING
    figures = metrics.get("subject", {})
    if flat := [name for name, one in figures.items() if one["low"] == one["high"] and one["value"] in (0, 1)]:
        ill = people.drop_duplicates("subject")["target"] == 1
        counts = {"accuracy": len(ill), "sensitivity": ill.sum(), "specificity": (~ill).sum()}
        exact = [_exact_interval(name, figures[name]["value"] == 1, counts[name]) for name in counts if name in flat]
        yield " ".join(
            [f"Every resample gave the same {', '.join(flat)}. An interval of no width is not certainty.", *exact]
        )
    ranking = "auroc" if "auroc" in figures else "pearson"
    if metrics["protocol"] == "loso" and figures[ranking]["value"] < metrics["chance"][ranking]:
        yield (
            "Leaving one person out moves the training mean away from that person, so a model that finds nothing "
            f"has a {ranking} below chance. That is no reversed effect."
        )


def interval_notes(metrics: dict[str, Any]) -> Iterator[str]:
    """For a cross-validation; the figure is from benchmarks/intervals.py."""
    if "subject" in metrics and metrics["n_subjects"] < _FEW_PEOPLE:
        yield (
            "With few people, intervals from cross-validation are too narrow: in simulated cohorts of 34, "
            "about 86% of them held the true value."
        )


def write_audits(folder: Path, settings: AuditSettings, case: AuditCase) -> None:
    write_json(folder / "audits.json", [asdict(audit) for audit in run_audits(settings, case)])
