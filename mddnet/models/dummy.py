"""The yardstick that ignores the EEG: the training people's share of cases, or their mean score."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mddnet.models.base import FitContext, Model, ModelSettings
from mddnet.models.classical.predictor import load_arrays, save_arrays
from mddnet.models.sample import Sample

_FILE = "prior.safetensors"


class Dummy(Model[ModelSettings]):
    settings_type = ModelSettings
    value: float

    def fit(self, samples: Sequence[Sample], context: FitContext) -> None:
        self.value = float(np.mean(list({sample.subject: sample.target for sample in samples}.values())))

    def predict(self, samples: Sequence[Sample]) -> np.ndarray:
        return np.full(len(samples), self.value)

    def save(self, folder: Path) -> None:
        save_arrays(folder / _FILE, {"value": np.array(self.value)})

    def load(self, folder: Path) -> None:
        self.value = float(load_arrays(folder / _FILE)["value"])


MODEL = Dummy
