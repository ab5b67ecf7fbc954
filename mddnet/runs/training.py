"""A training run, from its settings to its finished folder."""

import shutil
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from mddnet.board import log_hparams
from mddnet.cohort import roster
from mddnet.cohort.extraction import Cleaning
from mddnet.cohort.sample import Sample, targets_of
from mddnet.cohort.study import Study
from mddnet.console import quiet_libraries, say, warn
from mddnet.errors import UnsavableError
from mddnet.evaluation.adaptation import ENOUGH_SENSITIVITY, Home, Moments, is_control
from mddnet.evaluation.loop import Loop
from mddnet.evaluation.novelty import Reference
from mddnet.evaluation.outcome import Outcome
from mddnet.evaluation.scorecard import Scorecard
from mddnet.evaluation.sites import INNER_FOLDS, SiteCentring
from mddnet.evaluation.splits import check_folds
from mddnet.evaluation.statistics import group_statistics
from mddnet.evaluation.validation import validation_scores
from mddnet.evaluation.within_sites import FOLD_IS_SITE
from mddnet.models.base import FitContext, FittedModel, Fold
from mddnet.parallel import using
from mddnet.runs.data_digests import DataDigests
from mddnet.runs.dry_run import dry_run
from mddnet.runs.folder import RunFolder, deciding_settings
from mddnet.runs.home import home_of
from mddnet.runs.job import TrainJob, ignored_keys
from mddnet.runs.repeating import repeat_finished
from mddnet.runs.results import (
    best_epoch,
    check_audit_names,
    metric_warnings,
    metrics_of,
    training_record,
    write_audited,
)
from mddnet.runs.saved_model import SavedModel, step_versions
from mddnet.runs.summary import cohort_warnings, describe_cohort, print_result
from mddnet.shared import Shared
from mddnet.storage import digest, write_csv
from mddnet.user_code.references import described, searching_here
from mddnet.user_code.running import is_users_warning

_NOT_SAVED = "The model cannot be saved: {}. Cross-validation is not affected."


def train(config: Mapping[str, Any]) -> Path:
    """Run, resume or recognise as finished the run that ``config`` describes, and return its folder."""
    with quiet_libraries(), searching_here(), using(Shared.of(config).workers):
        job = TrainJob.of(config)
        folder, overwrite, is_dry = RunFolder(job.shared.output_dir), job.shared.overwrite, job.switches.dry_run
        if not overwrite and folder.is_finished(job.settings):
            return repeat_finished(folder, config)
        if not is_dry:
            folder.check_may_write("train", job.settings, overwrite)
        unsavable = job.why_unsavable() if job.switches.refit else None
        cautions = [*_cautions(job), *([_NOT_SAVED.format(unsavable)] if unsavable else [])]
        for sentence in cautions:
            warn(sentence)
        started_ns = time.time_ns()
        study = Study.screen(job.dataset, job.goal, job.preprocessing, job.extractor, job.shared, is_dry)
        check_audit_names(job.audit, study.members, study.cohort.classes, study.preprocessing)
        if is_dry:
            dry_run(job, study)
            return folder.path
        roster.name_left_out(study.members)
        splits = job.splits(study)  # Before preprocessing, so that a person whom one method cannot use moves nobody.
        say(f"{job.dataset.name}: {describe_cohort(study.members, study.cohort.classes)}")
        if overwrite and folder.record():
            study.rehearse()  # Settings that cannot work must not cost the old run.
        data = DataDigests.of_screened(study.members, job.settings, started_ns)
        if not overwrite and (earlier := DataDigests.read(folder.path)) and (changes := earlier.changes_in(data)):
            warn(f"The data have changed since this run was interrupted ({changes}). It uses them as they are now.")
        with folder.writing("train", job.settings, overwrite) as record:
            data.write(folder.path)
            record |= {**roster.screened(study.members), "choices": [*study.choices, *cautions]}
            record["device"] = job.placement.device
            write_csv(folder.path / "splits.csv", splits)
            study.make_features()
            write_csv(folder.path / "cohort.csv", roster.cohort_table(study.members, study.preprocessing))
            study.check_losses()
            record |= _evaluate(job, study, splits, folder, refit=job.switches.refit and not unsavable)
            folder.report(record)
    print_result(folder.path)
    return folder.path


def _cautions(job: TrainJob) -> Iterator[str]:
    if ignored := ignored_keys(job.settings):
        yield (
            f"mddnet has no setting called {' or '.join(ignored)}, and ignores it. Check the spelling, and that "
            "a config file of your own starts with the line '# @package _global_'."
        )
    yield from filter(None, [job.placement.warning, *job.model.cautions()])
    if job.switches.refit and any(_is_in_main(one) for one in (*job.model.user_code()[:1], *job.extractor.user_code())):
        yield (
            "Your code is defined in a script or notebook, so the saved model will open only where that code is "
            "defined again, with trust=['__main__']. To share the model, move the code into a module."
        )


def _is_in_main(thing: object) -> bool:
    return "__main__:" in str(described(thing)) and "<" not in str(described(thing))


def _evaluate(job: TrainJob, study: Study, splits: pd.DataFrame, folder: RunFolder, refit: bool) -> dict[str, Any]:
    """Write everything but the report, and return what ``run.json`` adds."""
    protocol, seed, task, device = job.protocol, job.shared.seed, job.goal.name, job.placement.device
    by_person = protocol.folds_of_people(roster.people_table(study.members), splits, seed)
    examples, folds = protocol.examples(study.samples, by_person, seed)
    check_folds(folds, targets_of(examples), task)
    inputs = [(m.recording.subject, m.features.key) for m in roster.used(study.members) if m.features]
    labels = [(sample.target, sample.covariates) for sample in study.samples]
    sites = job.site_centring(study, splits)
    inputs += list(sites.sites.items()) if sites else []
    store = folder.resume_store([inputs, labels, [(fold.train, fold.test) for fold in by_person], device])
    loop = Loop(partial(job.model.build, task, study.layout), seed, job.trainer, in_turn=job.placement.in_turn)
    loop = replace(loop, adapter=sites)
    everyone, moments = sites.centred(study.samples) if sites else (list(study.samples), None)
    curves = "held_out" if protocol.holds_people_out else "test_windows" if protocol.reports_best_epoch() else None
    logged = replace(loop, detailed=True, curves=curves, store=store / "test", board=folder.path / "tensorboard")
    say(f"Fitting on {device}.")
    description = "Training folds" if protocol.holds_people_out else "Training on windows"
    # The refit is on whole people under every protocol, since that is what the saved model will be shown.
    outcome = logged.run(examples, folds, description, everyone if refit else None, _later_fits(job, by_person))
    predictions, metrics = _write_predictions(job, outcome, len(study.samples), folder.path)
    if job.validation.folds:
        inner = replace(loop, store=store / "validation")
        scores = validation_scores(inner, task, study.samples, by_person, job.validation.folds)
        write_csv(folder.path / "validation.csv", scores)
        metrics["validation"] = {"metric": job.validation_metric, "value": scores[job.validation_metric].mean()}
    model = outcome.refitted or loop.new_model()
    context = logged.context(None) if refit else FitContext(seed, job.trainer, refitted=False)
    findings = model.conclude(
        everyone if sites else examples, folds, outcome.findings, replace(context, centred=bool(sites))
    )
    for name, table in (findings | group_statistics(study.samples, task, study.layout)).items():
        write_csv(folder.path / "findings" / f"{name}.csv", table)
    write_audited(
        folder.path,
        job.audit,
        metrics,
        study.members,
        study.cohort.classes,
        Cleaning(study.preprocessing, job.shared.cache_dir),
        seed=seed,
        predictions=predictions,
        samples=list(study.samples),
        folds=by_person,
        rerun=partial(_rerun, loop, store),
        people_held_out=protocol.holds_people_out,
        folds_are_sites=protocol.folds_are_sites,
    )
    unsaved = _save(job, study, model, everyone, _home(job, study, moments, folder.path), folder.path) if refit else []
    _log_run(folder.path / "tensorboard", job.settings, metrics)
    return {
        "warnings": [
            *metric_warnings(metrics, protocol.folds_are_sites),
            *cohort_warnings(study.cohort, study.members),
            *outcome.notes,
            *unsaved,
        ],
        "notes": [note for note in model.notes if note not in outcome.notes and not is_users_warning(note)],
        "about": [asdict(about) for about in study.cohort.about],
        "classes": asdict(study.cohort.classes),
        "on_matrices": _on_matrices(study),
        "layout": study.layout,
        "features": study.extractor.section(),
        "preprocess": study.preprocessing.model_dump(mode="json"),
        **(_centring_record(sites, study, by_person, folder.path) if sites else {}),
    }


def _centring_record(sites: SiteCentring, study: Study, folds: Sequence[Fold], folder: Path) -> dict[str, Any]:
    """What ``run.json`` adds under ``adapt.controls``. ``cohort.csv`` gains who adapted a left-out site."""
    given_up, table = sites.given_up(study.samples, folds), roster.cohort_table(study.members, study.preprocessing)
    write_csv(folder / "cohort.csv", table.assign(adapted_site=table["used"] & table["subject"].isin(given_up)))
    summary, methods = [], []
    if any(len({sites.sites[study.samples[n].subject] for n in fold.train}) > 1 for fold in folds):
        summary.append("Each site was centred on its own controls.")
        methods.append(
            f"Inside each fold, the features of each training site were centred on its training controls "
            f"{sites.centring.how}, by a shift that was shrunk for its noise. The outputs were then shifted so that "
            f"the sites' controls matched when they were held out in up to {INNER_FOLDS} inner folds."
        )
    if given_up:
        summary.append(
            f"A site that was left out was adapted with {sites.controls} of its controls, who were not scored."
        )
        methods.append(
            f"{summary[-1]} Its features were centred {sites.centring.how}, and its outputs were shifted so that these "
            f"controls matched the training controls, held out in up to {INNER_FOLDS} inner folds."
        )
    if given_up and sites.task == "classification":
        methods.append(
            f"Its log odds were then raised wherever the inner folds' sensitivity was below both {ENOUGH_SENSITIVITY} "
            "and their specificity."
        )
    return {"summary": " ".join(summary), "centring": " ".join(methods)}


def _home(job: TrainJob, study: Study, centred: Moments | None, folder: Path) -> Home | None:
    """``centred`` is of the controls of all sites, if those were centred."""
    controls = [sample for sample in study.samples if is_control(sample, job.goal.name)]
    moments = centred or (Moments.of(controls, study.extractor.centring) if controls else None)
    return home_of(folder, job.goal.name, job.protocol, moments, centred is not None)


def _later_fits(job: TrainJob, folds: Sequence[Fold]) -> int:
    """About how many fits inner validation and the audits make."""
    one_repeat = sum(fold.repeat == folds[0].repeat for fold in folds)
    return len(folds) * job.validation.folds + (job.audit.level == "full") * (one_repeat * job.audit.refits + 2)


def _write_predictions(
    job: TrainJob, outcome: Outcome, people: int, folder: Path
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return ``predictions.csv`` and ``metrics.json``."""
    protocol, seed = job.protocol, job.shared.seed
    if protocol.holds_people_out:
        predictions = outcome.predictions.sort_values(["repeat", "subject"], ignore_index=True)
        if protocol.folds_are_sites:
            predictions[FOLD_IS_SITE] = True
        card = Scorecard.of(job.goal.name, predictions)
        metrics = metrics_of(job.goal, protocol.name, card, outcome.windows, seed)
    else:
        keys = ["subject", "repeat", "fold", "target"]
        predictions = outcome.windows.groupby(keys, as_index=False)["prediction"].mean()
        metrics = metrics_of(job.goal, protocol.name, None, outcome.windows, seed) | {"n_subjects": people}
    write_csv(folder / "predictions.csv", predictions)
    write_csv(folder / "window_predictions.csv", outcome.windows)
    if len(outcome.history):
        write_csv(folder / "history.csv", outcome.history)
        metrics |= {"best_epoch": best_epoch(outcome.history, job.goal)} if protocol.reports_best_epoch() else {}
    return predictions, metrics


def _on_matrices(study: Study) -> bool:
    return any(member.recording.source.kind == "matrix" for member in study.members)


def _save(
    job: TrainJob, study: Study, model: FittedModel, everyone: Sequence[Sample], home: Home | None, folder: Path
) -> list[str]:
    """Return a warning if what a user's model has become in fitting cannot be stored."""
    saved = SavedModel(
        model=model,
        goal=job.goal,
        classes=study.cohort.classes,
        training=training_record(folder) | {"people": len(study.samples)},
        versions=step_versions(study.extractor),
        preprocessing=study.preprocessing,
        extractor=study.extractor,
        reference=Reference.of(everyone),
        home=home,
        fingerprints=sorted(member.survey.fingerprint for member in roster.used(study.members) if member.survey),
        conditions=roster.conditions_of(study.members),
        channel_map=job.dataset.channel_map,
        event_words=study.cohort.event_words,
        notch_follows_mains=job.preprocessing.notch == "auto",
        on_matrices=_on_matrices(study),
        about=[asdict(about) for about in study.cohort.about],
    )
    try:
        saved.save(folder / "model")
    except UnsavableError as error:
        shutil.rmtree(folder / "model")
        return [_NOT_SAVED.format(error)]
    return []


def _rerun(loop: Loop, store: Path, samples: Sequence[Sample], folds: Sequence[Fold]) -> pd.DataFrame:
    """Cross-validate afresh for an audit; these folds too are kept for resuming."""
    name = digest([targets_of(samples), [fold.test for fold in folds]])[:16]
    return replace(loop, store=store / name).run(samples, folds, "Refitting for an audit").predictions


def _log_run(board: Path, config: Mapping[str, Any], metrics: Mapping[str, Any]) -> None:
    settings = {key: value for key, value in deciding_settings(config).items() if not key.startswith("published")}
    values = {
        f"{level}/{name}": figures["value"]
        for level in ("subject", "window")
        for name, figures in metrics.get(level, {}).items()
    }
    if validation := metrics.get("validation"):
        values[f"validation/{validation['metric']}"] = validation["value"]
    shutil.rmtree(board / "summary", ignore_errors=True)
    log_hparams(board / "summary", settings, values)
