"""``model=sklearn``: a user's own scikit-learn estimator."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import field_validator, model_validator
from scipy.special import expit
from sklearn import config_context
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import has_fit_parameter

from mddnet.cohort.sample import Sample, targets_of
from mddnet.errors import UnsavableError, UserError
from mddnet.features.base import Extractor
from mddnet.features.layout import Layout, natural
from mddnet.models.averaging import averaging_notes
from mddnet.models.base import Account, FitContext, FittedModel, Model
from mddnet.settings import Task
from mddnet.user_code.references import UserObject, described, instantiate, short_name
from mddnet.words import counted, listed

_FILE = "estimator.skops"
_VALUES_AT_ONCE = 10_000_000
_ROUNDING = 1e-6
# skops asks about these too, though it rebuilds them from a plain array.
_PLAIN_DATA = ("numpy.dtype",)


class SklearnModel(Model):
    """Any scikit-learn estimator or pipeline. Each fold fits a clone, and seeds each ``random_state`` that is None.

    A classifier's probability is that of ``predict_proba``, or else the logistic function of ``decision_function``.

    Args:
        estimator: A classifier for the diagnosis, or a regressor for a score.
        flatten: True gives it (rows, values). False gives it (rows, ...) in the feature's natural shape, such as
            (rows, channels, channels) for ``"covariance"``.
        per: ``"person"`` makes a row of each person's mean window. ``"window"`` makes one of each window, and
            averages the predictions over a person's. Raw signal always comes as windows. An inner search whose
            splitter takes ``groups``, such as `StratifiedGroupKFold`, gets each row's person.
        covariates: Columns such as ``"age"`` and ``"sex"`` to append to each flat row; NaN where unknown.

    Examples:
        >>> from sklearn.linear_model import LogisticRegression
        >>> model = models.SklearnModel(LogisticRegression(), covariates=["age"])
        >>> run = mddnet.cross_validate(model, cohort, features="bandpower")
    """

    defaults = "model/sklearn"
    title = "our own estimator"
    positional = ("estimator",)

    estimator: UserObject
    flatten: bool
    per: Literal["person", "window"]
    covariates: tuple[str, ...]

    @field_validator("covariates")
    @classmethod
    def _as_datasets_name_them(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name.lower() for name in names)

    @model_validator(mode="after")
    def _covariates_have_a_place(self) -> Self:
        if self.covariates and not self.flatten:
            raise ValueError("model.covariates are appended to flat rows, so they need model.flatten=true")
        return self

    def new_estimator(self) -> Any:
        estimator = instantiate(self.estimator, "model.estimator")
        if isinstance(estimator, type) or not all(hasattr(estimator, name) for name in ("fit", "get_params")):
            raise UserError(
                f"model.estimator: {short_name(estimator)} is not a scikit-learn estimator. Give an instance such as "
                "SVC(); a class of your own must inherit from sklearn.base.BaseEstimator."
            )
        return clone(estimator)

    def check(self, task: Task, extractor: Extractor, trainer: Mapping[str, Any]) -> None:
        estimator, classifying = self.new_estimator(), task == "classification"
        if hasattr(estimator, "__sklearn_tags__") and (is_regressor if classifying else is_classifier)(estimator):
            wanted = "a classifier, or name a score as the target" if classifying else "a regressor"
            raise UserError(f"model.estimator: {short_name(estimator)} does not do {task}. Give {wanted}.")

    def covariates_to_predict(self) -> Sequence[str]:
        return self.covariates

    def user_code(self) -> Sequence[object]:
        return [self.new_estimator()]

    def imports(self, fitted: Path) -> Sequence[str]:
        from skops.io import get_untrusted_types

        return [name for name in get_untrusted_types(file=fitted / _FILE) if name not in _PLAIN_DATA]

    def why_unsavable(self) -> str | None:
        try:
            _stored(self.new_estimator())
        except UnsavableError as error:
            return str(error)
        return None

    def build(self, task: Task, layout: Layout) -> "FittedSklearnModel":
        return FittedSklearnModel(self, task, layout)

    def describe(self, account: Account) -> str:
        steps = described(self.estimator).get("steps") or []
        name = " followed by ".join(short_name(step[-1]) for step in steps) or short_name(self.estimator)
        rows = "single windows" if self.per == "window" or account.on_windows else "each person's mean window"
        return f"{name}, fitted to {listed([rows, *self.covariates])}"


def _stored(estimator: Any) -> bytes:
    """In skops's format, which holds no code. It is read back at once, since a name may lead nowhere."""
    from skops.io import dumps, get_untrusted_types, loads

    try:
        content = dumps(estimator)
        loads(content, trusted=get_untrusted_types(data=content))
    except Exception as error:
        raise UnsavableError(
            f"skops cannot store its estimator ({error!s:.200}). Use functions and classes at the top level of a module"
        ) from None
    return content


def _fit_with_groups(estimator: Any, rows: np.ndarray, targets: np.ndarray, groups: np.ndarray) -> None:
    """Only routing reaches a splitter inside a pipeline. Not every estimator supports it, so it stays off otherwise."""
    with config_context(enable_metadata_routing=True):
        try:
            routed = get_routing_for_object(estimator).consumes("fit", ["groups"])
        except (NotImplementedError, AttributeError):
            routed = set()
        if routed:
            estimator.fit(rows, targets, groups=groups)
            return
    estimator.fit(rows, targets, **({"groups": groups} if has_fit_parameter(estimator, "groups") else {}))


class FittedSklearnModel(FittedModel[SklearnModel]):
    estimator: Any

    def _units(self, sample: Sample) -> list[Sample]:
        return list(sample.single_windows()) if self.settings.per == "window" else [sample]

    def _rows(self, units: Sequence[Sample]) -> np.ndarray:
        values = natural(np.stack([unit.mean() for unit in units]), self.layout).astype(float)
        if not self.settings.flatten:
            return values
        covariates = [[unit.covariates.get(name, np.nan) for name in self.settings.covariates] for unit in units]
        return np.hstack([values.reshape(len(units), -1), covariates])

    def fit(self, samples: Sequence[Sample], context: FitContext) -> None:
        if unknown := [name for name in self.settings.covariates if not any(name in s.covariates for s in samples)]:
            raise UserError(f"model.covariates: no training person has a value for {unknown[0]}, or it is the target.")
        self.estimator = self.settings.new_estimator()
        keys = self.estimator.get_params()
        self.estimator.set_params(
            **{k: context.seed for k, v in keys.items() if k.endswith("random_state") and v is None}
        )
        units = [unit for sample in samples for unit in self._units(sample)]
        targets = targets_of(units).astype(int if self.task == "classification" else float)
        groups = np.unique([unit.subject for unit in units], return_inverse=True)[1]
        _fit_with_groups(self.estimator, self._rows(units), targets, groups)
        self.notes += averaging_notes(samples) if self.settings.per == "person" else []

    def _ask(self, method: str, rows: np.ndarray, *shapes: tuple[int, ...]) -> np.ndarray:
        """(rows, outputs). ``shapes`` are those that one row's answer may have; the first is the usual one."""
        answer = np.asarray(getattr(self.estimator, method)(rows), dtype=float)
        if answer.shape not in [(len(rows), *shape) for shape in shapes]:
            raise UserError(
                f"model.estimator: {short_name(self.estimator)}.{method} gave an array of shape {answer.shape} for "
                f"{counted(len(rows), 'row')}. It must give {(len(rows), *shapes[0])}."
            )
        return answer.reshape(len(rows), -1)

    def _predict_rows(self, rows: np.ndarray) -> np.ndarray:
        if self.task != "classification":
            return self._ask("predict", rows, (), (1,))[:, 0]
        if hasattr(self.estimator, "predict_proba"):
            method, values = "predict_proba", self._ask("predict_proba", rows, (2,), (1,))
        elif hasattr(self.estimator, "decision_function"):
            return expit(self._ask("decision_function", rows, (), (1,))[:, 0])
        else:
            method, values = "predict", self._ask("predict", rows, (), (1,))
        if (values < -_ROUNDING).any() or (values > 1 + _ROUNDING).any():
            raise UserError(
                f"model.estimator: {short_name(self.estimator)}.{method} gave values from {values.min():.3g} to "
                f"{values.max():.3g}, and probabilities lie between 0 and 1. Return scores of any other kind from "
                "decision_function."
            )
        case_is_first = list(getattr(self.estimator, "classes_", ())) == [1, 0]
        return values[:, 0 if case_is_first else -1].clip(0, 1)

    def predict(self, samples: Sequence[Sample]) -> np.ndarray:
        owners, units = zip(
            *((n, unit) for n, sample in enumerate(samples) for unit in self._units(sample)), strict=True
        )
        step = max(1, _VALUES_AT_ONCE // self._rows(units[:1]).size)
        values = [self._predict_rows(self._rows(units[first : first + step])) for first in range(0, len(units), step)]
        return np.bincount(owners, np.concatenate(values)) / np.bincount(owners)

    def save(self, folder: Path) -> None:
        (folder / _FILE).write_bytes(_stored(self.estimator))

    def load(self, folder: Path) -> None:
        """The caller has checked `SklearnModel.imports` against what the user trusts."""
        from skops.io import load

        self.estimator = load(folder / _FILE, trusted=[*self.settings.imports(folder), *_PLAIN_DATA])


MODEL = SklearnModel
