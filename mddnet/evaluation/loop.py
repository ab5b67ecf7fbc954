"""The one cross-validation loop that every model goes through."""

import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mddnet.board import log_scalars
from mddnet.cohort.sample import Sample, targets_of
from mddnet.console import progress
from mddnet.errors import UserError
from mddnet.evaluation.metrics import score
from mddnet.models.base import Findings, FitContext, FittedModel, Fold
from mddnet.storage import plain, read_json, write_json

# Columns by name, as JSON holds them.
JsonTable = dict[str, list[Any]]


@dataclass(frozen=True)
class FoldResult:
    """What one fold leaves behind, in JSON's own types so that a resumed fold equals a fresh one."""

    predictions: JsonTable
    windows: JsonTable
    history: JsonTable
    findings: dict[str, JsonTable]
    notes: list[str]


@dataclass(frozen=True)
class Outcome:
    """All folds joined. ``predictions`` has a row per test sample and ``windows`` one per test window."""

    predictions: pd.DataFrame
    windows: pd.DataFrame
    history: pd.DataFrame
    findings: Findings
    notes: list[str]


def _blinded(model: FittedModel, samples: Sequence[Sample]) -> list[Sample]:
    return [sample.knowing(model.settings.named_covariates()).unlabelled() for sample in samples]


def predict(model: FittedModel, samples: Sequence[Sample]) -> np.ndarray:
    """The model sees no target, no real id, no covariate that was not named, and no order that follows the ids."""
    blinded, predictions = _blinded(model, samples), np.empty(len(samples))
    order = np.argsort([sample.subject for sample in blinded], kind="stable")
    predictions[order] = model.predict([blinded[n] for n in order])
    if not np.isfinite(predictions).all():
        raise UserError(
            f"model={model.settings.name} gave predictions that are not numbers. If it has a learning rate, lower it."
        )
    return predictions


def prediction_table(model: FittedModel, samples: Sequence[Sample], repeat: int, fold: int) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "subject": [sample.subject for sample in samples],
            "repeat": repeat,
            "fold": fold,
            "target": targets_of(samples),
            "prediction": predict(model, samples),
        }
    )


def _explain(model: FittedModel, samples: Sequence[Sample]) -> Findings:
    blinded = _blinded(model, samples)
    subjects = {hidden.subject: sample.subject for hidden, sample in zip(blinded, samples, strict=True)}
    return {
        name: table.assign(subject=table["subject"].map(subjects)) if "subject" in table else table
        for name, table in model.explain(blinded).items()
    }


def _as_table(frame: pd.DataFrame) -> JsonTable:
    return plain(frame.to_dict(orient="list"))


def _joined(tables: Sequence[JsonTable]) -> pd.DataFrame:
    return pd.concat([pd.DataFrame(table) for table in tables], ignore_index=True).infer_objects()


@dataclass(frozen=True)
class Loop:
    """Fits a new model on each fold's training samples and scores its test samples.

    Attributes:
        detailed: Also score single windows and collect each fit's findings.
        curves: Score the test samples after each epoch, and log that under this name. It is for the record only:
            neither the model nor its callbacks are told.
        store: Finished folds are kept here, and not run again.
        board: The folder of the TensorBoard series.
    """

    new_model: Callable[[], FittedModel]
    seed: int
    trainer: Mapping[str, Any] = field(default_factory=dict)
    detailed: bool = False
    curves: str | None = None
    store: Path | None = None
    board: Path | None = None

    def run(self, samples: Sequence[Sample], folds: Sequence[Fold], description: str) -> Outcome:
        results = []
        with progress(description, len(folds)) as advance:
            for number, fold in enumerate(folds):
                stored = self.store / f"{number}.json" if self.store else None
                result = _stored_result(stored)
                if result is None:
                    result = self._run_fold(samples, fold, advance)
                    if stored:
                        write_json(stored, vars(result))
                else:
                    advance(1)
                results.append(result)
        names = dict.fromkeys(name for result in results for name in result.findings)
        notes = pd.Series([note for result in results for note in set(result.notes)], dtype=str).value_counts()
        return Outcome(
            predictions=_joined([result.predictions for result in results]),
            windows=_joined([result.windows for result in results]),
            history=_joined([result.history for result in results]),
            findings={name: _joined([r.findings[name] for r in results if name in r.findings]) for name in names},
            notes=[
                str(note) if count == len(folds) else f"In {count} of {len(folds)} folds: {note}"
                for note, count in notes.sort_index().items()
            ],
        )

    def refit(self, samples: Sequence[Sample]) -> tuple[FittedModel, FitContext]:
        """Fit on everyone."""
        model, context = self.new_model(), self._context("refit", [])
        with progress("Refitting on everyone", 1) as advance:
            _fit(model, samples, context, advance)
        return model, context

    def unfitted(self) -> tuple[FittedModel, FitContext]:
        """In the place of `refit`, to conclude from the folds alone."""
        return self.new_model(), FitContext(self.seed, self.trainer, refitted=False)

    def _context(self, series: str, position: list[int]) -> FitContext:
        log_dir = self.board / series if self.board else None
        if log_dir:  # An interrupted fit would otherwise show twice.
            shutil.rmtree(log_dir, ignore_errors=True)
        seed = int(np.random.SeedSequence([self.seed, len(position), *position]).generate_state(1)[0] >> 1)
        return FitContext(seed, self.trainer, log_dir)

    def _run_fold(self, samples: Sequence[Sample], fold: Fold, advance: Callable[[float], None]) -> FoldResult:
        train, test = [samples[n] for n in fold.train], [samples[n] for n in fold.test]
        model, where = self.new_model(), {"repeat": fold.repeat, "fold": fold.fold}
        context = self._context(f"repeat{fold.repeat}_fold{fold.fold}", [fold.repeat, fold.fold])
        tracked: dict[int, dict[str, float]] = {}

        def track(epoch: int, _share: float) -> None:
            figures = score(model.task, targets_of(test), predict(model, test))
            tracked[epoch] = {f"test_{name}": float(value) for name, value in figures.items()}
            if context.log_dir:
                log_scalars(context.log_dir, {f"{self.curves}/{name}": float(v) for name, v in figures.items()}, epoch)

        _fit(model, train, replace(context, after_epoch=track if self.curves else None), advance)
        predictions = prediction_table(model, test, fold.repeat, fold.fold)
        windows, findings = predictions, {}
        if self.detailed:
            if any(sample.n_windows > 1 for sample in test):
                single = [window for sample in test for window in sample.single_windows()]
                windows = prediction_table(model, single, fold.repeat, fold.fold)
            findings = _explain(model, test)
        if context.log_dir:
            figures = score(model.task, predictions["target"], predictions["prediction"])
            log_scalars(context.log_dir, {f"test/{name}": float(value) for name, value in figures.items()})
        history = pd.DataFrame([{**where, **row, **tracked.get(int(row["epoch"]), {})} for row in model.history])
        return FoldResult(
            predictions=_as_table(predictions),
            windows=_as_table(windows),
            history=_as_table(history),
            findings={name: _as_table(table.assign(**where)) for name, table in findings.items()},
            notes=model.notes,
        )


def _fit(model: FittedModel, samples: Sequence[Sample], context: FitContext, advance: Callable[[float], None]) -> None:
    """Fit, moving the progress bar by one in all."""
    shown = 0.0

    def after_epoch(epoch: int, share: float) -> None:
        nonlocal shown
        if context.after_epoch:
            context.after_epoch(epoch, share)
        # Sums of binary fractions are exact, so the bar ends on a whole number.
        share = min(int(share * 1024) / 1024, 1)
        advance(share - shown)
        shown = share

    shown_samples = [sample.knowing(model.settings.named_covariates()) for sample in samples]
    model.fit(shown_samples, replace(context, after_epoch=after_epoch))
    advance(1 - shown)


def _stored_result(path: Path | None) -> FoldResult | None:
    try:
        return FoldResult(**read_json(path)) if path else None
    except (OSError, ValueError, TypeError):
        return None
