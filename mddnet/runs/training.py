"""A training run, from its settings to its finished folder."""

import shutil
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from mddnet.board import log_hparams
from mddnet.classes import Classes
from mddnet.console import quiet_libraries, say, warn
from mddnet.datasets.base import Cohort
from mddnet.evaluation.audits import AuditCase
from mddnet.evaluation.loop import Loop, Outcome
from mddnet.evaluation.novelty import Reference
from mddnet.evaluation.splits import (
    SubjectKFold,
    WindowHoldout,
    check_folds,
    folds_of,
    split_windows,
)
from mddnet.evaluation.statistics import group_statistics
from mddnet.features.base import Layout
from mddnet.models.base import Findings, Fold
from mddnet.models.sample import Sample, targets_of
from mddnet.preprocess.settings import Preprocessing
from mddnet.runs import roster
from mddnet.runs.adapting import adapted
from mddnet.runs.dry_run import dry_run
from mddnet.runs.extraction import common_layout, extract
from mddnet.runs.folder import RunFolder, deciding_settings, say_finished
from mddnet.runs.job import Shared, TrainJob, ignored_keys
from mddnet.runs.results import best_epoch, interval_notes, metric_warnings, metrics_of, write_audits
from mddnet.runs.saved_model import SavedModel, step_versions
from mddnet.runs.screening import drop_duplicates, settle, take_surveys
from mddnet.runs.summary import cohort_warnings, describe_cohort, print_result
from mddnet.runs.validation import validation_scores
from mddnet.storage import digest, write_csv, write_json

_AUDIT_FOLDS = 5


@dataclass(frozen=True)
class Study:
    """A cohort with its features made. ``folds`` hold people out, whatever the protocol."""

    cohort: Cohort
    members: Sequence[roster.Member]
    preprocessing: Preprocessing
    layout: Layout
    samples: Sequence[Sample]
    folds: Sequence[Fold]


def train(config: Mapping[str, Any]) -> Path:
    """Run, resume or recognise as finished the run that ``config`` describes, and return its folder."""
    shared = Shared.of(config)
    folder = RunFolder(shared.output_dir)
    if not shared.overwrite and folder.is_finished(config):
        return say_finished(folder.path)
    with quiet_libraries():
        job = TrainJob.of(config)
        if ignored := ignored_keys(config):
            warn(
                f"mddnet has no setting called {' or '.join(ignored)}, and ignores it. Check the spelling, and that "
                "a config file of your own starts with the line '# @package _global_'."
            )
        cohort = job.dataset.load(job.goal.request(shared, job.switches.dry_run))
        members = roster.enrol(cohort.recordings, job.goal)
        if not job.switches.dry_run:
            folder.check_may_write("train", config, shared.overwrite)
        take_surveys(members, shared)
        drop_duplicates(members)
        job, choices = adapted(job, members)
        for sentence in choices:
            say(sentence)
        if job.switches.dry_run:
            dry_run(job, members, cohort.classes)
            return folder.path
        splits = _assign_folds(job, members, cohort.classes)
        if shared.overwrite and folder.record():
            _rehearse(job, members, cohort.classes)
        with folder.writing("train", config, shared.overwrite) as record:
            record |= {**roster.screened(members), "choices": choices}
            study = _make_features(job, cohort, members, splits, folder.path)
            record |= _evaluate(job, study, folder, config)
            folder.report(record)
    print_result(folder.path)
    return folder.path


def _assign_folds(job: TrainJob, members: Sequence[roster.Member], classes: Classes) -> pd.DataFrame:
    """Before preprocessing, so that a person whom one method cannot use moves nobody else."""
    roster.name_left_out(members)
    splits = roster.checked_splits(members, job, classes)
    say(f"{job.dataset.name}: {describe_cohort(members, classes)}")
    return splits


def _rehearse(job: TrainJob, members: Sequence[roster.Member], classes: Classes) -> None:
    """Fill the cache before an old run is erased, so that settings which cannot work do not cost it."""
    trial = [replace(member) for member in members]
    extract(trial, settle(job.preprocessing, trial, job.extractor.any_montage), job.extractor, job.shared)
    roster.check_losses(trial, job.goal, classes, job.shared.max_lost_share)


def _make_features(
    job: TrainJob, cohort: Cohort, members: Sequence[roster.Member], splits: pd.DataFrame, folder: Path
) -> Study:
    write_csv(folder / "splits.csv", splits)
    screened = roster.used(members)
    preprocessing = settle(job.preprocessing, members, job.extractor.any_montage)
    extract(members, preprocessing, job.extractor, job.shared)
    layout = common_layout(members)
    write_csv(folder / "cohort.csv", roster.cohort_table(members))
    roster.name_left_out(screened)
    roster.check_losses(members, job.goal, cohort.classes, job.shared.max_lost_share)
    samples = roster.samples_of(members, job.goal)
    if isinstance(job.protocol, WindowHoldout):
        by_person = SubjectKFold(name="subject_kfold", folds=min(_AUDIT_FOLDS, len(samples)), repeats=1)
        splits = by_person.assign(roster.people_table(members), job.shared.seed)
    folds = folds_of(splits, [sample.subject for sample in samples])
    return Study(cohort, members, preprocessing, layout, samples, folds)


def _evaluate(job: TrainJob, study: Study, folder: RunFolder, config: Mapping[str, Any]) -> dict[str, Any]:
    """Write everything but the report, and return what ``run.json`` adds."""
    loop = Loop(partial(job.new_model, study.layout), job.shared.seed, job.trainer)
    inputs = [(m.recording.subject, m.features.key) for m in roster.used(study.members) if m.features]
    store = folder.resume_store(
        [inputs, [(s.target, s.covariates) for s in study.samples], [f.test for f in study.folds]]
    )
    logged = replace(loop, detailed=True, store=store / "test", board=folder.path / "tensorboard")
    outcome, predictions, metrics = _cross_validate(job, study, logged)
    write_csv(folder.path / "predictions.csv", predictions)
    write_csv(folder.path / "window_predictions.csv", outcome.windows)
    if len(outcome.history):
        write_csv(folder.path / "history.csv", outcome.history)
    if job.validation.folds:
        scores = validation_scores(job, replace(loop, store=store / "validation"), study.samples, study.folds)
        write_csv(folder.path / "validation.csv", scores)
        metrics["validation"] = {"metric": job.validation_metric, "value": scores[job.validation_metric].mean()}
    findings, notes = _refit(job, study, logged, outcome, folder.path) if job.switches.refit else ({}, [])
    for name, table in (findings | group_statistics(study.samples, job.goal.name, study.layout)).items():
        write_csv(folder.path / "findings" / f"{name}.csv", table)
    case = AuditCase(
        task=job.goal.name,
        protocol=job.protocol.name,
        seed=job.shared.seed,
        recordings=roster.cohort_table(roster.used(study.members)),
        predictions=predictions,
        samples=list(study.samples),
        folds=list(study.folds),
        rerun=partial(_rerun, loop, store),
    )
    write_audits(folder.path, job.audit, case)
    write_json(folder.path / "metrics.json", metrics)
    _log_run(folder.path / "tensorboard", config, metrics)
    return {
        "warnings": [
            *metric_warnings(metrics, predictions),
            *cohort_warnings(study.cohort, study.members),
            *outcome.notes,
        ],
        "notes": [*(note for note in notes if note not in outcome.notes), *interval_notes(metrics)],
        "about": [asdict(about) for about in study.cohort.about],
        "classes": asdict(study.cohort.classes),
        "layout": study.layout,
        "features": job.extractor.model_dump(mode="json"),
        "preprocess": study.preprocessing.model_dump(mode="json"),
    }


def _cross_validate(job: TrainJob, study: Study, loop: Loop) -> tuple[Outcome, pd.DataFrame, dict[str, Any]]:
    """The outcome, ``predictions.csv`` and ``metrics.json``."""
    protocol, seed = job.protocol, job.shared.seed
    if not isinstance(protocol, WindowHoldout):
        check_folds(study.folds, targets_of(study.samples), job.goal.name)
        outcome = loop.run(study.samples, study.folds, "Training folds")
        people = outcome.predictions.sort_values(["repeat", "subject"], ignore_index=True)
        return outcome, people, metrics_of(job.goal, protocol.name, people, outcome.windows, seed)
    windows, fold = split_windows(study.samples, protocol.test_share, seed)
    check_folds([fold], targets_of(windows), job.goal.name)
    outcome = replace(loop, track_epochs=protocol.track_best_epoch).run(windows, [fold], "Training on windows")
    metrics = metrics_of(job.goal, protocol.name, None, outcome.windows, seed) | {"n_subjects": len(study.samples)}
    if protocol.track_best_epoch and len(outcome.history):
        metrics["best_epoch"] = best_epoch(outcome.history, job.goal)
    people = outcome.windows.groupby(["subject", "repeat", "fold", "target"], as_index=False)["prediction"].mean()
    return outcome, people, metrics


def _refit(job: TrainJob, study: Study, loop: Loop, outcome: Outcome, folder: Path) -> tuple[Findings, list[str]]:
    samples, folds = study.samples, study.folds
    if isinstance(job.protocol, WindowHoldout):
        samples, fold = split_windows(samples, job.protocol.test_share, job.shared.seed)
        folds = [fold]
    # On whole people under every protocol, since that is what the saved model will be shown.
    model, context = loop.refit(study.samples)
    findings = model.conclude(samples, folds, outcome.findings, context)
    SavedModel(
        model=model,
        goal=job.goal,
        classes=study.cohort.classes,
        versions=step_versions(job.extractor),
        preprocessing=study.preprocessing,
        extractor=job.extractor,
        reference=Reference.of(study.samples),
        fingerprints=sorted(member.survey.fingerprint for member in roster.used(study.members) if member.survey),
        conditions=roster.conditions_of(study.members),
        channel_map=job.dataset.channel_map,
        notch_follows_mains=job.preprocessing.notch == "auto",
        on_matrices=any(member.recording.source.kind == "matrix" for member in study.members),
        about=[asdict(about) for about in study.cohort.about],
    ).save(folder / "model")
    return findings, model.notes


def _rerun(loop: Loop, store: Path, samples: Sequence[Sample], folds: Sequence[Fold]) -> pd.DataFrame:
    """Cross-validate afresh for an audit; these folds too are kept for resuming."""
    name = digest([targets_of(samples), [fold.test for fold in folds]])[:16]
    return replace(loop, store=store / name).run(samples, folds, "Refitting for an audit").predictions


def _log_run(board: Path, config: Mapping[str, Any], metrics: Mapping[str, Any]) -> None:
    settings = {
        key: value if isinstance(value, bool | int | float) else str(value)
        for key, value in deciding_settings(config).items()
        if not key.startswith("published")
    }
    values = {
        f"{level}/{name}": figures["value"]
        for level in ("subject", "window")
        for name, figures in metrics.get(level, {}).items()
    }
    if validation := metrics.get("validation"):
        values[f"validation/{validation['metric']}"] = validation["value"]
    shutil.rmtree(board / "summary", ignore_errors=True)
    log_hparams(board / "summary", settings, values)
