"""How often each audit raises a false alarm, and whether control and the shift warning do their work."""

from dataclasses import asdict, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.statistics.cohorts import SIGNALS, Design, cross_validate, subjects
from mddnet.cohort.sample import Block, Sample
from mddnet.evaluation.audits import AuditCase, AuditSettings, run_audits
from mddnet.evaluation.audits.calibration import calibration
from mddnet.evaluation.novelty import Reference
from mddnet.evaluation.scorecard import Scorecard
from mddnet.presets import preset

MISSING_SHARE = 0.3
# Two unit normals this far apart have an AUROC of 0.80.
TRUE_080 = 1.19


@cache
def _settings() -> AuditSettings:
    return AuditSettings.parse(preset("audit", "cheap") | {"permutations": 499}, "audit")


def _facts(people: int, rng: np.random.Generator) -> pd.DataFrame:
    """None has to do with the target."""
    facts = {
        "sex": rng.choice(["female", "male"], people),
        "age": rng.normal(45, 12, people),
        "site": rng.choice(["a", "b", "c"], people),
        "file_channels": rng.choice([20, 22], people),
        "power_50hz": rng.lognormal(0, 3, people),
    }
    return pd.DataFrame({"subject": subjects(people), **facts})


def _audited(design: Design, table: pd.DataFrame, facts: pd.DataFrame, seed: int) -> dict[str, Any]:
    case = AuditCase(design.task, "subject_kfold", seed, facts, table, samples=[], folds=[])
    return {audit.name: audit for audit in run_audits(_settings(), case)}


def _adds(audits: dict[str, Any]) -> bool:
    return (audits["added_value"].details["p"] or 1) <= _settings().alpha


def false_alarms(design: Design, missing: bool, seeds: range) -> dict[str, Any]:
    rows = []
    for seed in seeds:
        rng = np.random.default_rng([seed, design.people, 3])
        targets, facts = design.targets(design.people, rng), _facts(design.people, rng)
        unknown = missing & (rng.random(design.people) < MISSING_SHARE)
        table = cross_validate(design.fit, design.measure(targets, rng), targets, design.repeats, seed)
        audits = _audited(design, table, facts.assign(age=facts["age"].mask(unknown)), seed)
        row = {"confounds": audits["confounds"].flagged, "subgroups": audits["subgroups"].flagged}
        if design.signal == "none":
            row |= {"added_value": _adds(audits), "permutation": not audits["permutation"].flagged}
            age = facts["age"] + 12 * targets
            features = np.column_stack([age / 12 + rng.normal(0, 0.3, design.people)])
            table = cross_validate(design.fit, features, targets, design.repeats, seed)
            row["added_value, reads age"] = _adds(_audited(design, table, facts.assign(age=age.mask(unknown)), seed))
        elif design.task == "classification":
            # The true probabilities at even odds, since the ridge's own are not calibrated.
            distance = SIGNALS[design.signal]
            honest = expit(distance * (distance * (targets - 0.5) + rng.normal(size=design.people)))
            table = table.assign(prediction=np.tile(honest, design.repeats))
            (found,) = calibration(_settings(), AuditCase(design.task, "subject_kfold", seed, facts, table, [], []))
            row["calibration"] = found.flagged
        rows.append(row)
    return asdict(design) | {"missing": missing} | pd.DataFrame(rows).mean().to_dict()


def control(design: Design, seeds: range) -> list[dict[str, Any]]:
    """The mean AUROC where the EEG shows only a confound, and where it shows a true 0.80 beside one."""
    rows = []
    for seed in seeds:
        rng = np.random.default_rng([seed, design.people, 4])
        targets = design.targets(design.people, rng)
        confounds = {
            "age": rng.normal(size=len(targets)) + targets,
            "site": rng.random(len(targets)) < 0.25 + 0.5 * targets,
        }
        for name, fact in confounds.items():
            facts = pd.DataFrame({name: fact}, subjects(design.people))
            for carried, signal in (("confound", fact / np.std(fact) * 1.5), ("true", TRUE_080 * targets)):
                features = (signal + rng.normal(size=len(targets)))[:, None]
                card = Scorecard.of(design.task, cross_validate(design.fit, features, targets, design.repeats, seed))
                figures = {"plain": card.values["auroc"], "controlled": card.controlled(facts).values["auroc"]}
                rows.append({"fact": name, "carried": carried, **figures})
    return (
        pd.DataFrame(rows)
        .groupby(["fact", "carried"], as_index=False)
        .mean()
        .assign(**asdict(design))
        .to_dict("records")
    )


def site_shift(design: Design, seeds: range) -> dict[str, Any]:
    """The share of new cohorts that get the warning: from the same site, and with every feature 0.5 SD higher."""
    rows = []
    for seed in seeds:
        rng = np.random.default_rng([seed, design.people, 5])
        old, new = (design.measure(design.targets(design.people, rng), rng) for _ in "ab")
        reference = Reference.of([Sample("", (Block(row[None]),)) for row in old])
        moved = {"same site": new, "shifted site": new + 0.5 * old.std(axis=0)}
        rows.append(
            {
                name: reference.shift([Sample("", (Block(row[None]),)) for row in values], design.people) is not None
                for name, values in moved.items()
            }
        )
    return asdict(replace(design, repeats=1)) | pd.DataFrame(rows).mean().to_dict()
