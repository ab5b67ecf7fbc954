"""The yardstick that ignores the EEG: the training people's share of cases, or their mean score."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mddnet.cohort.sample import Sample
from mddnet.features.layout import Layout
from mddnet.models.base import Account, FitContext, FittedModel, Model
from mddnet.models.classical.predictor import load_arrays, save_arrays
from mddnet.settings import Task

_FILE = "prior.safetensors"


class Dummy(Model):
    """A constant that ignores the EEG: the training people's share of cases, or their mean score.

    Its keyword arguments are the keys of ``conf/model/dummy.yaml``.

    Examples:
        >>> run = mddnet.cross_validate(models.Dummy(), cohort)
    """

    defaults = "model/dummy"
    title = "a constant guess"

    reads_features = False

    def build(self, task: Task, layout: Layout) -> "FittedDummy":
        return FittedDummy(self, task, layout)

    def describe(self, account: Account) -> str:
        return (
            f"a constant: the training people's {account.by_task(f'share of {account.classes.group(1)}', 'mean score')}"
        )


class FittedDummy(FittedModel[Model]):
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
