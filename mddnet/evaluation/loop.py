"""The one cross-validation loop that every model goes through."""

import random
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mddnet.board import log_scalars
from mddnet.cohort.sample import Sample, targets_of
from mddnet.console import quiet_libraries
from mddnet.errors import UserError
from mddnet.evaluation.meter import Gauge, metered
from mddnet.evaluation.metrics import score
from mddnet.evaluation.outcome import FoldResult, Outcome, as_table, joined_folds, stored_result
from mddnet.models.base import Findings, FitContext, FittedModel, Fold
from mddnet.parallel import side_by_side, using
from mddnet.process_state import same_generators
from mddnet.sending import is_importable
from mddnet.storage import write_json
from mddnet.threads import one_thread
from mddnet.user_code.references import given_objects, instantiate, short_name
from mddnet.user_code.running import running


@dataclass(frozen=True)
class AdaptedFold:
    """The samples to fit a fold's model to and, given that model, those to score."""

    train: Sequence[Sample]
    test: Callable[[FittedModel], Sequence[Sample]]


# From a fold's training samples, its test samples, and a way to fit further models.
Adapter = Callable[[Sequence[Sample], Sequence[Sample], Callable[[Sequence[Sample]], FittedModel]], AdaptedFold]


def _blinded(model: FittedModel, samples: Sequence[Sample]) -> list[Sample]:
    return [sample.knowing(model.settings.named_covariates()).unlabelled() for sample in samples]


def _heard(model: FittedModel, callbacks: object = None) -> AbstractContextManager[None]:
    """If any of the model is the user's own code, its warnings join the model's notes, and its errors name it."""
    given = given_objects(model.settings)
    names = ", ".join(short_name(one) for one in given if not isinstance(one, list | tuple))
    name = f"model={model.settings.name} ({names})" if names else f"model={model.settings.name}"
    return running(name, model.notes) if given or callbacks else nullcontext()


def predict(model: FittedModel, samples: Sequence[Sample]) -> np.ndarray:
    """The model sees no target, no real id, no covariate that was not named, and no order that follows the ids."""
    blinded, predictions = _blinded(model, samples), np.empty(len(samples))
    order = np.argsort([sample.subject for sample in blinded], kind="stable")
    with one_thread(), _heard(model):
        predictions[order] = model.predict([blinded[n] for n in order])
    if not np.isfinite(predictions).all():
        raise UserError(
            f"model={model.settings.name} gave predictions that are not numbers. If it has a learning rate, lower it."
        )
    for correction in filter(None, {sample.correction for sample in samples}):
        own = np.array([sample.correction == correction for sample in samples])
        predictions[own] = correction(predictions[own])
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


@dataclass(frozen=True)
class Loop:
    """Fits a new model on each fold's training samples and scores its test samples.

    Attributes:
        detailed: Also score single windows and collect each fit's findings.
        curves: Score the test samples after each epoch, and log that under this name. It is for the record only:
            neither the model nor its callbacks are told.
        store: Finished folds are kept here, and not run again.
        board: The folder of the TensorBoard series.
        in_turn: The fits share a GPU or start processes of their own, so they cannot run side by side.
        adapter: Centres the sites inside each fold.
    """

    new_model: Callable[[], FittedModel]
    seed: int
    trainer: Mapping[str, Any] = field(default_factory=dict)
    detailed: bool = False
    curves: str | None = None
    store: Path | None = None
    board: Path | None = None
    in_turn: bool = False
    adapter: Adapter | None = None

    def run(
        self,
        samples: Sequence[Sample],
        folds: Sequence[Fold],
        description: str,
        refit: Sequence[Sample] | None = None,
        later: float = 0,
    ) -> Outcome:
        """``refit`` is fitted on as well, beside the folds. ``later`` fits will follow, and count in the estimate."""
        stored = [self.store / f"{number}.json" if self.store else None for number in range(len(folds))]
        results = [stored_result(path) for path in stored]
        missing = [number for number, result in enumerate(results) if result is None]
        with using(1) if self.in_turn else nullcontext(), metered(len(missing) + bool(refit), later) as meter:
            calls: list[Callable[..., Any]] = [
                partial(_fold, folds[number], stored[number], gauge)
                for number, gauge in zip(missing, meter.gauges, strict=False)
            ]
            # Sent back from a worker, a notebook's class would have its methods replaced by the worker's copies.
            if refit and is_importable(self.new_model):
                calls.append(partial(_refit, meter.gauges[-1]))
            made: dict[int, Any] = {}
            finished = side_by_side(calls, self, samples, refit, description=description, code=self.user_code)
            with closing(finished):

                def wait_for(numbers: range) -> None:
                    while any(number not in made for number in numbers):
                        number, made[number] = next(finished)
                        meter.finish(number)

                with meter.showing(description, range(len(missing)), earlier=len(folds) - len(missing)):
                    wait_for(range(len(missing)))
                if refit:
                    with meter.showing("Refitting on everyone", [len(missing)]):
                        wait_for(range(len(calls)))
                        made[-1] = made.get(len(missing)) or _refit(meter.gauges[-1], self, samples, refit)
                        meter.finish(len(missing))
                next(finished, None)  # A generator that is closed before its end takes its workers with it.
        fresh = iter(made[position] for position in range(len(missing)))
        return joined_folds([result or next(fresh) for result in results], made.get(-1))

    def user_code(self) -> list[object]:
        """The user's own objects that a fit runs."""
        model, callbacks = self.new_model(), instantiate(self.trainer.get("callbacks") or [], "trainer.callbacks")
        kinds = [kind for kind in (type(model), type(model.settings)) if not kind.__module__.startswith("mddnet.")]
        return [*model.settings.user_code(), *kinds, *(callbacks if isinstance(callbacks, list) else [callbacks])]

    def context(self, fold: Fold | None) -> FitContext:
        """For a fold, or for the refit."""
        position = [fold.repeat, fold.fold] if fold else []
        series = f"repeat{fold.repeat}_fold{fold.fold}" if fold else "refit"
        seed = int(np.random.SeedSequence([self.seed, len(position), *position]).generate_state(1)[0] >> 1)
        return FitContext(seed, self.trainer, self.board / series if self.board else None)

    def _sides(self, samples: Sequence[Sample], fold: Fold) -> AdaptedFold:
        train, test = [samples[n] for n in fold.train], [samples[n] for n in fold.test]

        def fit(some: Sequence[Sample]) -> FittedModel:
            model = self.new_model()
            _fit(model, some, replace(self.context(fold), log_dir=None), None)
            return model

        return self.adapter(train, test, fit) if self.adapter else AdaptedFold(train, lambda _: test)

    def _run_fold(self, model: FittedModel, samples: Sequence[Sample], fold: Fold, gauge: Gauge) -> FoldResult:
        sides = self._sides(samples, fold)
        context, where = self.context(fold), {"repeat": fold.repeat, "fold": fold.fold}
        tracked: dict[int, dict[str, float]] = {}

        def track(epoch: int, _share: float) -> None:
            held_out = sides.test(model)
            figures = score(model.task, targets_of(held_out), predict(model, held_out))
            tracked[epoch] = {f"test_{name}": float(value) for name, value in figures.items()}
            if context.log_dir:
                log_scalars(context.log_dir, {f"{self.curves}/{name}": float(v) for name, v in figures.items()}, epoch)

        _fit(model, sides.train, replace(context, after_epoch=track if self.curves else None), gauge)
        test = sides.test(model)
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
            predictions=as_table(predictions),
            windows=as_table(windows),
            history=as_table(history),
            findings={name: as_table(table.assign(**where)) for name, table in findings.items()},
            notes=model.notes,
        )


@contextmanager
def _alike_anywhere(seed: int) -> Iterator[None]:
    """Enter it once the model's libraries are loaded. A user's code may draw from the global generators."""
    with same_generators(), one_thread():
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        yield


def _fold(
    fold: Fold, stored: Path | None, gauge: Gauge, loop: Loop, samples: Sequence[Sample], _: object
) -> FoldResult:
    model = loop.new_model()
    with _alike_anywhere(loop.context(fold).seed):
        result = loop._run_fold(model, samples, fold, gauge)
    if stored:
        write_json(stored, vars(result))
    return result


def _refit(gauge: Gauge, loop: Loop, _: object, everyone: Sequence[Sample]) -> FittedModel:
    model = loop.new_model()
    with _alike_anywhere(loop.context(None).seed):
        _fit(model, everyone, loop.context(None), gauge)
    return model


def _fit(model: FittedModel, samples: Sequence[Sample], context: FitContext, gauge: Gauge | None) -> None:
    def after_epoch(epoch: int, share: float) -> None:
        if context.after_epoch:
            with quiet_libraries():  # What scoring warns of is not the user's doing.
                context.after_epoch(epoch, share)
        if gauge:
            gauge(share)

    if context.log_dir:  # An interrupted fit would otherwise show twice.
        shutil.rmtree(context.log_dir, ignore_errors=True)
    shown_samples = [sample.knowing(model.settings.named_covariates()) for sample in samples]
    with _heard(model, context.trainer.get("callbacks")):
        model.fit(shown_samples, replace(context, after_epoch=after_epoch))
