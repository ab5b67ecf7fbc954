"""The models that reduce a person to one vector and fit one estimator."""

from abc import abstractmethod
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from pydantic import Field, PositiveFloat

from mddnet.cohort.sample import Sample, targets_of
from mddnet.models.base import Account, FitContext, FittedModel, Model, S, tuned
from mddnet.models.classical.learners import Learner, Penalised, tune
from mddnet.models.classical.predictor import Predictor
from mddnet.models.classical.rows import TrainingRows

PREDICTOR_FILE = "estimator.safetensors"


class PenalisedModel(Model):
    penalties: tuple[PositiveFloat, ...] = Field(min_length=1)
    inner_folds: int = Field(ge=2)

    def choose(self, rows: TrainingRows, seed: int) -> Learner:
        return tune([Penalised(penalty) for penalty in self.penalties], rows, self.inner_folds, seed)

    def describe(self, account: Account, space: str = "") -> str:
        kind = account.by_task("logistic", "linear")
        return f"an L2-regularised {kind} regression{space}{tuned(self.inner_folds, self.penalties)}"


class FittedOnVectors(FittedModel[S]):
    predictor: Predictor

    @abstractmethod
    def choose(self, rows: TrainingRows, seed: int) -> Learner:
        """The estimator to fit to these rows."""

    def vectors(self, samples: Sequence[Sample]) -> np.ndarray:
        """(samples, features)."""
        return np.stack([sample.mean().ravel() for sample in samples])

    def rows(self, samples: Sequence[Sample], vectors: np.ndarray) -> TrainingRows:
        subjects = np.array([sample.subject for sample in samples])
        return TrainingRows(vectors, targets_of(samples), subjects, self.task)

    def fit(self, samples: Sequence[Sample], context: FitContext) -> None:
        rows = self.rows(samples, self.vectors(samples))
        self.predictor = self.choose(rows, context.seed).fit(rows, context.seed)

    def predict(self, samples: Sequence[Sample]) -> np.ndarray:
        return self.predictor.predict(self.vectors(samples)) if samples else np.empty(0)

    def save(self, folder: Path) -> None:
        self.predictor.save(folder / PREDICTOR_FILE)

    def load(self, folder: Path) -> None:
        self.predictor = Predictor.load(folder / PREDICTOR_FILE)
