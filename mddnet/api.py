"""The public functions. They build the configuration that the commands would, and start the same jobs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from mddnet.cohort.goal import Goal
from mddnet.cohort.roster import name_left_out
from mddnet.cohort.study import FeatureSet, Study
from mddnet.console import quiet_libraries, say, warn
from mddnet.datasets.base import Dataset
from mddnet.errors import UserError
from mddnet.evaluation.audits.controlled import describe_control
from mddnet.evaluation.foreign import checked_facts, checked_predictions
from mddnet.evaluation.protocols import Protocol, SklearnSplit, SubjectKFold
from mddnet.evaluation.scorecard import Scorecard
from mddnet.evaluation.within_sites import left_out_warnings, within_sentence
from mddnet.features.base import Extractor, make_extractor
from mddnet.features.function import FunctionFeature
from mddnet.models.base import Model
from mddnet.preprocess.settings import Preprocessing, preprocessing_of
from mddnet.presets import merged, preset, training_defaults
from mddnet.process_state import left_as_found
from mddnet.rounding import alike
from mddnet.runs import comparing, training
from mddnet.runs.applying import trusted
from mddnet.runs.run import Run
from mddnet.runs.saved_model import SavedModel
from mddnet.runs.summary import cohort_warnings
from mddnet.runs.trained_model import TrainedModel
from mddnet.settings import Task
from mddnet.shared import Shared, shared_keys
from mddnet.storage import plain

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator
    from sklearn.model_selection import BaseCrossValidator

Folder = str | Path | None
# A name in conf/, an object, or changes to the keys that would be used otherwise.
Features = str | Extractor | Mapping[str, Any] | None
Cleaning = str | Preprocessing | Mapping[str, Any] | None
_NEIGHBOURS = {"dataset": "cohort", "protocol": "cv", "task": "target"}


def _section(group: str, given: Any, kind: type, usual: Mapping[str, Any]) -> Any:
    if given is None or isinstance(given, Mapping):
        return merged(usual, given or {})
    if isinstance(given, str):
        return preset(group, given)
    if not isinstance(given, kind):
        raise UserError(f"The {group} must be a name or one of mddnet's classes for it, and not {given!r:.80}.")
    return given


def _name_of(features: Features) -> str | None:
    return features.name if isinstance(features, Extractor) else features if isinstance(features, str) else None


def _steps(config: Mapping[str, Any], cohort: Dataset, features: Any, preprocess: Cleaning) -> dict[str, Any]:
    if not isinstance(cohort, Dataset):
        raise UserError(
            f"The cohort must come from mddnet.datasets, as in datasets.Table(root), and not be {cohort!r:.80}."
        )
    if callable(features) and not isinstance(features, type):
        features = FunctionFeature(features)
    return {
        "dataset": cohort,
        "features": _section("features", features, Extractor, config["features"]),
        "preprocess": _section("preprocess", preprocess, Preprocessing, config["preprocess"]),
    }


def training_config(
    model: Any, cohort: Dataset, features: Features, preprocess: Cleaning, target: str, cv: Any, **settings: Any
) -> dict[str, Any]:
    """What ``train.py`` composes, with objects in the place of some sections."""
    if not isinstance(model, str | Model):
        from mddnet.models.sklearn import SklearnModel

        if not hasattr(model, "get_params"):
            raise UserError(
                f"The model must be a name, one of mddnet.models or a scikit-learn estimator, and not {model!r:.80}. "
                "Give a network as models.TorchModel(network)."
            )
        model = SklearnModel(model)
    if isinstance(cv, int):
        cv = SubjectKFold(folds=cv)
    elif hasattr(cv, "split") and not isinstance(cv, str):
        cv = SklearnSplit(cv)
    config = training_defaults(model if isinstance(model, str) else model.name, _name_of(features)) | shared_keys()
    if unknown := [key for key in settings if key not in config or key in _NEIGHBOURS]:
        instead = f" Use the argument {_NEIGHBOURS[unknown[0]]}." if unknown[0] in _NEIGHBOURS else ""
        raise UserError(f"{unknown[0]} is not a setting of cross_validate.{instead}")
    for key, value in settings.items():
        if key in ("audit", "trainer"):
            config[key] = _section(key, value, Mapping, config[key])
        elif value is not None:
            config = merged(config, {key: value})
    return config | {
        **_steps(config, cohort, features, preprocess),
        "model": config["model"] if isinstance(model, str) else model,
        "task": Goal.for_target(target).model_dump(),
        "protocol": _section("protocol", cv, Protocol, config["protocol"]),
    }


@left_as_found()
def cross_validate(
    model: "str | Model | BaseEstimator",
    cohort: Dataset,
    features: Features = None,
    preprocess: Cleaning = None,
    target: str = "diagnosis",
    cv: "str | int | Protocol | BaseCrossValidator | None" = None,
    seed: int = 0,
    output_dir: Folder = None,
    cache_dir: Folder = None,
    **settings: Any,
) -> Run:
    """Test a model on people whom it has not seen, audit the result, and write the report, as ``train.py`` does.

    Args:
        model: A name such as ``"bandpower"``, one of `mddnet.models`, or any scikit-learn estimator. An estimator gets
            (people, values): each person's mean window, flattened.
        cohort: One of `mddnet.datasets`.
        features: A name, one of `mddnet.features`, or a dictionary of changes to the model's own. None is the model's
            own, which for your models is P-MSWC. One such as ``"connectivity"`` brings the preprocessing that it needs.
        preprocess: A name, a `Preprocessing`, or a dictionary of changes to the model's own.
        target: ``"diagnosis"`` for classification, or a score's column for regression.
        cv: One of `mddnet.protocols`, its name, a number of folds, or any scikit-learn splitter. A splitter is shown
            one row a person. None is five stratified folds.
        seed: Decides the folds, every fit and the resamples.
        output_dir: The run's folder; by default a new one under ``outputs/``. An interrupted run carries on there.
        cache_dir: Where features are kept between runs; by default in the user's cache folder.
        **settings: The command's other keys, such as ``workers=2``, ``refit=False``, ``overwrite=True``,
            ``audit="full"``, ``validation={"folds": 3}``, ``adapt={"controls": 10}`` and
            ``trainer={"max_epochs": 20, "callbacks": [...]}``.

    Examples:
        >>> run = mddnet.cross_validate("bandpower", cohort, target="bdi", cv=protocols.SubjectKFold(folds=4))
        >>> pearson = run.metrics["subject"]["pearson"]["value"]
    """
    settings |= {"seed": seed, "output_dir": output_dir, "cache_dir": cache_dir}
    return Run(training.train(training_config(model, cohort, features, preprocess, target, cv, **settings)))


@left_as_found()
def compare(runs: Iterable[Run | str | Path], output_dir: Folder = None, seed: int = 0, overwrite: bool = False) -> Run:
    """Set runs side by side, with paired differences where they tested the same people in the same folds.

    Returns:
        A run whose ``table("differences")`` has ``run_a`` minus ``run_b`` for every pair and metric.

    Examples:
        >>> runs = [mddnet.cross_validate(model, cohort) for model in ("bandpower", "dummy")]
        >>> differences = mddnet.compare(runs).table("differences")
    """
    given = [runs] if isinstance(runs, Run | str | Path) else runs
    folders = [str(run.path if isinstance(run, Run) else run) for run in given]
    with quiet_libraries():
        return Run(
            comparing.compare(shared_keys(output_dir=output_dir, seed=seed, overwrite=overwrite, compare=folders))
        )


def score(
    predictions: pd.DataFrame,
    task: Task = "classification",
    minus: pd.DataFrame | None = None,
    control: pd.DataFrame | None = None,
    seed: int = 0,
    comparisons: int = 1,
) -> dict[str, dict[str, float | None]]:
    """Every metric with its 95% interval, for the predictions of any tool.

    Args:
        predictions: One row for each person and repeat, with ``subject``, ``target`` and ``prediction``: a probability,
            or a score. ``repeat`` and ``fold`` may be added. They count as cross-validated, and so get wider
            intervals, unless ``fold`` has one value in one repeat, as for a test set of its own. A run that left
            sites out adds ``fold_is_site``, so that the AUROC and correlations are taken within each fold.
        task: ``"classification"`` or ``"regression"``.
        minus: Another model's predictions for the same people. The result is then the paired difference.
        control: Facts to hold equal, indexed by subject: within matched pairs for classes, and partialled out for
            scores. A line says how many people the result rests on.
        seed: Decides the resamples.
        comparisons: With ``minus``, how many pairs of models you compare in all. The intervals allow for it.

    Returns:
        For each metric its ``value``, ``low`` and ``high``. What is undefined is None. One that is taken within sites,
        and so leaves people out, also has ``n_subjects``.

    Examples:
        >>> predictions = mddnet.cross_validate("bandpower", cohort).table("predictions")
        >>> auroc = mddnet.score(predictions, task="classification")["auroc"]
    """
    tables = {"predictions": predictions} | ({} if minus is None else {"minus": minus})
    cards = [Scorecard.of(task, checked_predictions(table, task, name)) for name, table in tables.items()]
    first, last = cards[0].targets, cards[-1].targets
    if not first.index.equals(last.index) or not alike(first.to_numpy(), last.to_numpy()):
        raise UserError("minus must have the same subjects, with the same targets. Keep the people whom both have.")
    # A difference means something only if both sides are scored alike.
    if (sites := next((card.sites for card in cards if card.sites is not None), None)) is not None:
        cards = [replace(card, sites=sites) for card in cards]
        if control is None:
            for sentence in (
                within_sentence(cards[0].values),
                *left_out_warnings(cards[0].estimates(seed), len(first)),
            ):
                say(sentence)
    if control is not None:
        facts = checked_facts(control, cards[0].targets.index)
        cards = [card.controlled(facts) for card in cards]
        say(describe_control(cards[0], list(facts), seed))
    return plain(cards[0].estimates(seed) if minus is None else cards[0].minus(cards[1], seed, comparisons))


@left_as_found()
def load_features(
    cohort: Dataset,
    features: Features = "pmswc",
    target: str = "diagnosis",
    per: Literal["person", "window"] | None = None,
    preprocess: Cleaning = None,
    cache_dir: Folder = None,
    workers: int | None = None,
) -> FeatureSet:
    """A cohort's features as arrays, sorted by subject, for use with any library.

    The arguments are those of `cross_validate`.

    Args:
        per: ``"person"`` gives (people, ...), each one's mean window. ``"window"`` gives (windows, ...), all in memory.
            None is ``"person"``, except for raw signal, whose mean is no signal.

    Examples:
        >>> data = mddnet.load_features(cohort, "covariance")
        >>> data.X.shape[1:]
        (19, 19)
    """
    if per not in ("person", "window", None):
        raise UserError(f"per={per!r}: use 'person' or 'window'.")
    config = training_defaults("sklearn", _name_of(features))
    steps, shared = (
        _steps(config, cohort, features, preprocess),
        Shared.of(shared_keys(cache_dir=cache_dir, workers=workers)),
    )
    cleaning, extractor = preprocessing_of(steps["preprocess"]), make_extractor(steps["features"])
    extractor.check(cleaning)
    with quiet_libraries():
        study = Study.screen(cohort, Goal.for_target(target), cleaning, extractor, shared)
        name_left_out(study.members)
        study.make_features()
    study.check_losses()
    for sentence in cohort_warnings(study.cohort, study.members):
        warn(sentence)
    return study.feature_set(per or ("window" if extractor.is_signal else "person"))


@left_as_found()
def load_model(
    path: Run | str | Path,
    trust: Sequence[str] = (),
    cache_dir: Folder = None,
    workers: int | None = None,
    subjects_dir: Folder = None,
) -> TrainedModel:
    """Open the model that a run refitted on everyone. No code is run from its folder.

    Args:
        path: A run, its folder, or its ``model/`` folder.
        trust: The packages whose code the model may import. If it needs another, the error names it.
        subjects_dir: The template head's folder, for a source-space model; by default as in training.

    Examples:
        >>> run = mddnet.cross_validate("bandpower", cohort)
        >>> predictions = mddnet.load_model(run.path).predict(raws[:2])["prediction"]
    """
    folder = path.path if isinstance(path, Run) else Path(path).expanduser()
    with quiet_libraries():
        saved = SavedModel.load(folder, Path(subjects_dir) if subjects_dir else None, trusted(trust))
    return TrainedModel(saved, Shared.of(shared_keys(cache_dir=cache_dir, workers=workers)))
