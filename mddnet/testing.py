"""The contract that every model must keep, as a test for your own."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from mddnet.api import Features, training_config
from mddnet.cohort.sample import Block, Sample
from mddnet.cohort.study import Study
from mddnet.console import console, quiet_libraries
from mddnet.datasets.synthetic import Synthetic
from mddnet.errors import UserError
from mddnet.evaluation.loop import Loop, predict
from mddnet.models.base import FittedModel, Fold
from mddnet.process_state import left_as_found
from mddnet.runs.job import TrainJob
from mddnet.settings import Task

__all__ = ["check_model"]

_PEOPLE, _LEAST_SECONDS = 16, 20
_TARGETS = {"classification": "diagnosis", "regression": "bdi"}
_TOLERANCE: dict[str, Any] = {"rtol": 1e-4, "atol": 1e-4}


@left_as_found()
def check_model(model: Any, features: Features = None, tasks: Sequence[Task] | None = None, **settings: Any) -> None:
    """Fit a model on a small simulated cohort, and raise `AssertionError` if its results could not be believed.

    It must give finite predictions, and probabilities for classes. A fit must not depend on earlier fits or on a test
    person. A prediction must not depend on who else is predicted. If the model can be saved, it must predict the same
    once loaded.

    Args:
        model: As for `cross_validate`.
        features: As for `cross_validate`.
        tasks: By default both, or the one that a scikit-learn estimator is for.
        **settings: As for `cross_validate`, such as ``trainer={"max_epochs": 2}``.

    Examples:
        >>> from sklearn.svm import SVC
        >>> mddnet.testing.check_model(SVC(), features="bandpower")
    """
    jobs, refusals = [], []
    with quiet_libraries(), console.capture():
        for task in tasks or _TARGETS:
            try:
                jobs.append(_job(model, features, _TARGETS[task], settings))
            except UserError as error:
                refusals.append(error)
        if refusals and (tasks or not jobs):
            raise refusals[0]
        for job in jobs:
            study = Study.screen(job.dataset, job.goal, job.preprocessing, job.extractor, job.shared)
            study.make_features()
            study.check_losses()
            try:
                _check(job, study)
            except UserError as error:
                raise AssertionError(str(error)) from error


def _job(model: Any, features: Features, target: str, settings: dict[str, Any]) -> TrainJob:
    """The model's own job, with no slow cleaning and no template head to download."""
    keys = {"preprocess": None, "workers": 1, **settings}
    job = TrainJob.of(training_config(model, Synthetic(), features, target=target, cv=None, **keys))
    cleaning = job.preprocessing.model_copy(update={"reject_uv": None}).for_dry_run()
    seconds = max(_LEAST_SECONDS, int(cleaning.window_seconds * (cleaning.min_windows + 1)))
    extractor = job.extractor
    if extractor.any_montage and extractor.subjects_dir is None:
        extractor = extractor.model_copy(update={"space": "sensor"})
    return replace(job, dataset=Synthetic(people=_PEOPLE, seconds=seconds), preprocessing=cleaning, extractor=extractor)


def _require(kept: bool, fault: str) -> None:
    if not kept:
        raise AssertionError(fault)


def _check(job: TrainJob, study: Study) -> None:
    def fitted(people: Sequence[Sample], test: np.ndarray) -> tuple[FittedModel, np.ndarray]:
        model, train = job.new_model(study.layout), np.setdiff1d(np.arange(len(people)), test)
        outcome = Loop(lambda: model, job.shared.seed, job.trainer).run(people, [Fold(0, 0, train, test)], "")
        return model, outcome.predictions["prediction"].to_numpy()

    samples = list(study.samples)
    ranked = np.argsort([sample.target for sample in samples], kind="stable")
    test = ranked[[0, 1, -2, -1]]
    model, first = fitted(samples, test)
    together = predict(model, samples)
    if job.goal.name == "classification":
        _require(bool(((together >= 0) & (together <= 1)).all()), "Its predictions for classes are not probabilities.")
    alone = np.concatenate([predict(model, [sample]) for sample in samples])
    _require(np.allclose(alone, together, **_TOLERANCE), "A person's prediction depends on who else is predicted.")
    if not job.model.why_unsavable():
        with TemporaryDirectory() as folder:
            model.save(Path(folder))
            loaded = job.new_model(study.layout)
            loaded.load(Path(folder))
        _require(np.allclose(predict(loaded, samples), together, **_TOLERANCE), "It predicts otherwise once loaded.")

    fitted(samples, ranked[[2, 3, -4, -3]])  # This fold trains on the first one's test people.
    _require(
        np.allclose(predict(model, samples), together, **_TOLERANCE)
        and np.allclose(fitted(samples, test)[1], first, **_TOLERANCE),
        "It keeps state between folds, or draws random numbers with no seed: after another fit, the same fold gave "
        "other predictions. Keep all that is learnt in the instance, and use its random_state or torch's generator.",
    )
    other = samples[test[-1]]
    samples[test[0]] = replace(samples[test[0]], target=other.target, blocks=(Block(other.read() / 2),))
    _require(
        np.allclose(fitted(samples, test)[1][1:], first[1:], **_TOLERANCE),
        "A test person's label or signal changes what it predicts for other people.",
    )
