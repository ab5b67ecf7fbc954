"""Conventional classifiers and regressors on each person's mean P-MSWC per band and pair of channels."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from pydantic import Field, PositiveFloat

from mddnet.cohort.sample import Sample
from mddnet.features.layout import Layout, pairs_of
from mddnet.models.base import Account, Model, tuned
from mddnet.models.classical.learners import Learner, tune
from mddnet.models.classical.rows import TrainingRows
from mddnet.models.classical.vector_model import FittedOnVectors
from mddnet.settings import Task


class BandMeansModel(Model):
    accepts = ("pmswc",)
    # What a methods paragraph calls the estimator.
    estimator: ClassVar[str]

    band_edges: tuple[PositiveFloat, ...]
    inner_folds: int = Field(ge=2)

    @abstractmethod
    def candidates(self) -> list[Learner]:
        """The estimators that the inner folds choose from."""

    def build(self, task: Task, layout: Layout) -> "FittedOnBands":
        return FittedOnBands(self, task, layout)

    def describe(self, account: Account) -> str:
        return f"{self.estimator} on band means{tuned(self.inner_folds, self.candidates())}"


class FittedOnBands(FittedOnVectors[BandMeansModel]):
    def vectors(self, samples: Sequence[Sample]) -> np.ndarray:
        bands = np.digitize(self.layout["frequencies"], sorted(self.settings.band_edges))
        members = bands == np.unique(bands)[:, None]
        averaging = (members / members.sum(axis=1, keepdims=True)).astype(np.float32)
        return np.stack([(averaging @ pairs_of(sample.mean(), self.layout)).ravel() for sample in samples])

    def choose(self, rows: TrainingRows, seed: int) -> Learner:
        return tune(self.settings.candidates(), rows, self.settings.inner_folds, seed)
