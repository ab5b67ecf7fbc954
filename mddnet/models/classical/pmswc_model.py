"""Conventional classifiers and regressors on each person's mean P-MSWC per band and pair of channels."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from pydantic import Field, PositiveFloat

from mddnet.features.pmswc.rows import pairs_of
from mddnet.models.base import ModelSettings
from mddnet.models.classical.learners import Learner, tune
from mddnet.models.classical.rows import TrainingRows
from mddnet.models.classical.vector_model import VectorModel
from mddnet.models.sample import Sample


class PmswcModelSettings(ModelSettings):
    band_edges: tuple[PositiveFloat, ...]
    inner_folds: int = Field(ge=2)

    @abstractmethod
    def candidates(self) -> list[Learner]:
        """The estimators that the inner folds choose from."""


class PmswcModel(VectorModel[PmswcModelSettings]):
    accepts = ("pmswc",)

    def vectors(self, samples: Sequence[Sample]) -> np.ndarray:
        bands = np.digitize(self.layout["frequencies"], sorted(self.settings.band_edges))
        members = bands == np.unique(bands)[:, None]
        averaging = (members / members.sum(axis=1, keepdims=True)).astype(np.float32)
        return np.stack([(averaging @ pairs_of(sample.mean(), self.layout)).ravel() for sample in samples])

    def choose(self, rows: TrainingRows, seed: int) -> Learner:
        return tune(self.settings.candidates(), rows, self.settings.inner_folds, seed)
