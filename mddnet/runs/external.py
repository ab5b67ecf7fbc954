"""External validation: a saved model on another labelled cohort, with nothing refitted."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import PositiveFloat

from mddnet.classes import Classes
from mddnet.cohort import roster
from mddnet.cohort.extraction import Cleaning
from mddnet.cohort.goal import Goal
from mddnet.cohort.screening import cohort_mains, drop_duplicates, take_surveys
from mddnet.console import say
from mddnet.datasets.base import Cohort, make_dataset
from mddnet.errors import UserError
from mddnet.evaluation.audits import AuditSettings
from mddnet.evaluation.loop import prediction_table
from mddnet.evaluation.scorecard import Scorecard
from mddnet.migration import upgraded
from mddnet.preprocess.settings import Preprocessing
from mddnet.runs.adapt_settings import AdaptSettings, check_one_site
from mddnet.runs.adapting import NOT_SCORED, adaptation_metrics, adaptation_record, adapted, drawn_controls
from mddnet.runs.applying import (
    among,
    full_config,
    make_features,
    model_warnings,
    open_model,
    seen_in_training,
    training_score,
)
from mddnet.runs.folder import RunFolder, say_finished
from mddnet.runs.home import is_training_run
from mddnet.runs.results import check_audit_names, metrics_of, write_audited
from mddnet.runs.saved_model import SavedModel, model_folder
from mddnet.runs.scoring import adapted_to, members_at
from mddnet.runs.summary import cohort_warnings, describe_cohort, print_result
from mddnet.settings import Settings
from mddnet.shared import Shared
from mddnet.storage import read_csv, write_csv
from mddnet.words import counted, few

PROTOCOL = "external"


class Scales(Settings):
    score_ranges: dict[str, PositiveFloat]


def scored_goal(trained: Goal, wanted: str | None, cohort: Cohort, ranges: Mapping[str, float]) -> tuple[Goal, float]:
    """What the new cohort is scored against, and the factor from the model's scale to that one.

    Kabbara et al. z-score the other scale with the training mean and SD times the ratio of ranges. That is the same
    as multiplying the predictions by that ratio, which keeps errors in the new scale's own units.
    """
    present = {name for recording in cohort.recordings for name in recording.scores}
    if wanted is None and trained.name == "regression" and trained.target in set(ranges) - present:
        others = sorted(present & set(ranges))
        if len(others) > 1:
            raise UserError(f"This cohort has no {trained.target}. Choose with task.target= from {', '.join(others)}.")
        wanted = next(iter(others), None)
    goal = Goal.of({"name": trained.name, "target": wanted or trained.target})
    if goal.target == trained.target:
        return goal, 1.0
    for name in (trained.target, goal.target):
        if name not in ranges:
            raise UserError(
                f"The model predicts {trained.target}, and converting that to {goal.target} needs the range of {name}. "
                f"Add +score_ranges.{name}=ITS_HIGHEST_SCORE."
            )
    return goal, ranges[goal.target] / ranges[trained.target]


def _condition_warnings(trained: Sequence[str], given: Sequence[str]) -> list[str]:
    if not trained or set(given) <= set(trained):
        return []
    return [
        f"The model was trained with eyes {trained[0]}, but this cohort has recordings with eyes "
        f"{' and '.join(given)}. Set dataset.condition={trained[0]} to compare like with like."
    ]


def _class_warnings(trained: Classes, given: Classes) -> list[str]:
    if [trained.group(n).casefold() for n in (0, 1)] == [given.group(n).casefold() for n in (0, 1)]:
        return []
    return [
        f"The model learnt to tell {trained.group(1)} from {trained.group(0)}, and is scored here on telling "
        f"{given.group(1)} from {given.group(0)}."
    ]


def _same_dataset_warnings(trained: Sequence[Mapping[str, Any]], cohort: Cohort) -> list[str]:
    """Only public releases, which know their size: any two labs' tables have the same name."""
    names = {about["name"] for about in trained}
    return [
        f"The model was trained on {about.name} too, and another recording of a training person cannot be recognised. "
        "Check that the two cohorts share nobody."
        for about in cohort.about
        if about.expected_people and about.name in names
    ]


def _shared_id_warnings(run: Path, subjects: Iterable[str]) -> list[str]:
    """A model alone holds no ids, so this needs its run folder."""
    table = model_folder(run).parent / "cohort.csv"
    if not (table.is_file() and is_training_run(table.parent)):
        return []
    trained = read_csv(table).query("used")["subject"]
    # A combined cohort puts its member's name before an id.
    known = {subject.rpartition("/")[2].casefold() for subject in trained}
    if not (shared := [subject for subject in subjects if subject.rpartition("/")[2].casefold() in known]):
        return []
    return [
        f"{counted(len(shared), 'id is', 'ids are')} in the training cohort too: {few(shared, 20)}. If they are the "
        "same people, this is no independent test."
    ]


def _write_cohort(
    folder: Path, members: Sequence[roster.Member], steps: Preprocessing, saved: SavedModel
) -> pd.DataFrame:
    table = roster.cohort_table(members, steps).assign(in_training=seen_in_training(members, saved))
    write_csv(folder / "cohort.csv", table)
    return table


def _adapt(
    saved: SavedModel,
    members: Sequence[roster.Member],
    healthy: Sequence[roster.Member],
    count: int | None,
    goal: Goal,
    shared: Shared,
) -> tuple[SavedModel, list[str]]:
    """Adapt with ``count`` of the cohort's controls, or with ``healthy``. Whoever had a part in it is left out."""
    if count:
        controls = drawn_controls(members, count, shared.seed)
        saved, warnings = adapted(saved, controls, roster.samples_of(controls, goal)), list[str]()
    else:
        saved, warnings = adapted_to(healthy, saved, shared)
        theirs = among(members, [member.survey.fingerprint for member in roster.used(healthy) if member.survey])
        controls = [member for member, is_theirs in zip(members, theirs, strict=True) if is_theirs]
        if cases := [member.recording.file for member in controls if member.recording.diagnosis == 1]:
            raise UserError(f"adapt.recordings holds people whom the table calls cases: {few(cases)}. Take them out.")
    subjects = {member.recording.subject for member in controls}
    for member in roster.used(members):
        member.reason = NOT_SCORED if member.recording.subject in subjects else None
    if not roster.used(members):
        raise UserError("adapt.recordings holds all of this cohort's people, and leaves nobody to score.")
    return saved, warnings


def validate(config: Mapping[str, Any]) -> Path:
    shared, saved = Shared.of(config), open_model(config)
    audit = AuditSettings.parse(upgraded(config)["audit"], "audit")
    ranges = Scales.parse({"score_ranges": config["score_ranges"]}, "").score_ranges
    wanted = config["task"]["target"]
    asked = Goal.of({"name": saved.goal.name, "target": wanted or saved.goal.target})
    cohort = make_dataset(upgraded(config)["dataset"]).load(asked.request(shared))
    goal, factor = scored_goal(saved.goal, wanted, cohort, ranges)
    members = roster.enrol(cohort.recordings, goal)
    take_surveys(members, shared)
    drop_duplicates(members)
    adapt = AdaptSettings.of(config)
    healthy, warnings = (
        members_at(adapt.recordings, "adapt.recordings", config, saved) if adapt.recordings else ([], [])
    )
    config = full_config(config, saved, [*members, *healthy]) | {"task": goal.model_dump()}
    folder = RunFolder(shared.output_dir)
    if not shared.overwrite and folder.is_finished(config):
        return say_finished(folder.path)
    roster.check_losses(members, goal, cohort.classes, shared.max_lost_share)
    check_audit_names(audit, members, cohort.classes, saved.preprocessing)
    if adapt.controls:
        drawn_controls(members, adapt.controls, shared.seed)  # Too few are refused before the long work.
    with folder.writing("external", config, shared.overwrite) as record:
        record |= roster.screened(members)
        steps = make_features(members, saved, cohort_mains(members), shared)
        table = _write_cohort(folder.path, members, steps, saved)
        roster.name_left_out(members)
        roster.check_losses(members, goal, cohort.classes, shared.max_lost_share)
        if adapt.wanted:
            saved, unused = _adapt(saved, members, healthy, adapt.controls, goal, shared)
            saved.save(folder.path / "model")
            warnings += [*unused, *check_one_site(members)]
            table = _write_cohort(folder.path, members, steps, saved)
        say(f"{config['dataset']['name']}: {describe_cohort(members, cohort.classes)}")
        as_recorded, used = roster.samples_of(members, goal), table[table["used"]]
        samples = [saved.at_site(sample) for sample in as_recorded]
        people = prediction_table(saved.model, samples, 0, 0)
        windows = prediction_table(saved.model, [w for sample in samples for w in sample.single_windows()], 0, 0)
        for name, predictions in (("predictions", people), ("window_predictions", windows)):
            predictions["prediction"] *= factor
            write_csv(folder.path / f"{name}.csv", predictions)
        metrics = metrics_of(goal, PROTOCOL, Scorecard.of(goal.name, people), windows, shared.seed)
        if saved.adaptation:
            before = prediction_table(saved.model, as_recorded, 0, 0)
            before["prediction"] *= factor
            write_csv(folder.path / "unadapted_predictions.csv", before)
            metrics |= adaptation_metrics(saved, people, before, shared.seed)
        metrics["n_subjects_in_training"] = used.loc[used["in_training"], "subject"].nunique()
        evaluation = {"seed": shared.seed, "predictions": people, "samples": samples, "folds": []}
        cleaning = Cleaning(steps, shared.cache_dir)
        write_audited(folder.path, audit, metrics, members, cohort.classes, cleaning, **evaluation)
        unlike = [sample.subject for sample in samples if saved.reference.is_unlike(sample)]
        present = {member.recording.diagnosis for member in roster.used(members)}
        classes = Classes(*((cohort.classes if n in present else saved.classes).name(n) for n in (1, 0)))
        converted = (
            f"Predicted {saved.goal.target} was multiplied by {factor:.3f}, the ratio of ranges, to give {goal.target}."
        )
        record |= {
            "warnings": [
                *model_warnings(saved, samples, list(used.loc[used["in_training"], "file"]), unlike),
                *warnings,
                *([converted] if goal.target != saved.goal.target else []),
                *(_class_warnings(saved.classes, classes) if goal.name == "classification" else []),
                *_shared_id_warnings(Path(str(config["run"])).expanduser(), people["subject"]),
                *_same_dataset_warnings(saved.about, cohort),
                *_condition_warnings(saved.conditions, roster.conditions_of(members)),
                *cohort_warnings(cohort, members),
            ],
            "about": [asdict(about) for about in cohort.about],
            "classes": asdict(classes),
            "summary": training_score(saved),
            "predicts": asdict(saved.classes),
            "layout": saved.model.layout,
            "preprocess": config["preprocess"],
            **adaptation_record(saved, factor, metrics),
        }
        folder.report(record)
    print_result(folder.path)
    return folder.path
