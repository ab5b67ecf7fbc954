"""The CNN's yardstick: a ridge regression on each person's mean log MSWC."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import PositiveFloat
from sklearn.linear_model import Ridge

from mddnet.cohort.sample import Sample, joined_by_person
from mddnet.features.layout import LOG_FLOOR, Layout, pairs_of
from mddnet.models.base import Account, FitContext, Model
from mddnet.models.classical.learners import Fit, Learner
from mddnet.models.classical.rows import TrainingRows
from mddnet.models.classical.vector_model import FittedOnVectors
from mddnet.settings import Task

# The logistic curve that touches a straight line of probability at one half.
_LOGIT_SLOPE = 4
_SAMPLES_AT_ONCE = 64


def _logarithm(windows: np.ndarray) -> np.ndarray:
    return np.log(windows.astype(np.float32) + np.float32(LOG_FLOOR))


@dataclass(frozen=True)
class UnitRidge(Learner):
    """Ridge regression, for classes too, with ``penalty`` beside a kernel whose mean diagonal is 1."""

    penalty: float

    def _fit(self, rows: TrainingRows, seed: int) -> Fit:
        diagonal = np.average(np.square(rows.x).sum(axis=1), weights=rows.weights) or 1
        model = Ridge(self.penalty * diagonal).fit(rows.x, rows.y, sample_weight=rows.weights)
        if rows.task == "regression":
            return "linear", {"coefficients": model.coef_, "intercept": model.intercept_}
        return "logistic", {
            "coefficients": _LOGIT_SLOPE * model.coef_,
            "intercept": _LOGIT_SLOPE * (model.intercept_ - 0.5),
        }


class PmswcLinear(Model):
    """The CNN's yardstick: ridge regression on each person's mean log MSWC, (frequencies, pairs).

    Its keyword arguments are the keys of ``conf/model/pmswc_linear.yaml``.

    Examples:
        >>> model = models.PmswcLinear(penalty=1)
    """

    defaults = "model/pmswc_linear"
    title = "a linear model of wavelet coherence"
    accepts = ("pmswc",)

    penalty: PositiveFloat

    def build(self, task: Task, layout: Layout) -> "FittedPmswcLinear":
        return FittedPmswcLinear(self, task, layout)

    def describe(self, account: Account) -> str:
        measure = {"sum": "P-MSWC", "plv": "phase locking"}.get(account.features["fusion"], "coherence")
        return f"a ridge regression (penalty {self.penalty:g}) on each person's z-scored mean log {measure} alone"


class FittedPmswcLinear(FittedOnVectors[PmswcLinear]):
    def vectors(self, samples: Sequence[Sample]) -> np.ndarray:
        """The last part is MSWC where PLV is stacked with it."""
        return np.stack([pairs_of(sample.mapped(_logarithm).mean()[-1], self.layout).ravel() for sample in samples])

    def choose(self, rows: TrainingRows, seed: int) -> Learner:
        return UnitRidge(self.settings.penalty)

    def fit(self, samples: Sequence[Sample], context: FitContext) -> None:
        super().fit(joined_by_person(samples), context)

    def predict(self, samples: Sequence[Sample]) -> np.ndarray:
        predictions = np.empty(len(samples))
        for first in range(0, len(samples), _SAMPLES_AT_ONCE):
            some = slice(first, first + _SAMPLES_AT_ONCE)
            predictions[some] = super().predict(samples[some])
        return predictions


MODEL = PmswcLinear
