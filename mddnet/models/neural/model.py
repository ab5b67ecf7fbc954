"""A network behind the interface of `Model`."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import torch
from safetensors.torch import load_file, save
from torch import nn

from mddnet.features.base import Extractor
from mddnet.models.base import FitContext, Model
from mddnet.models.neural.data import CachedFeatures, read_means
from mddnet.models.neural.module import Learner
from mddnet.models.neural.settings import NeuralSettings
from mddnet.models.neural.trainer import check_trainer, run_trainer
from mddnet.models.sample import Sample, targets_of

S = TypeVar("S", bound=NeuralSettings)
_WEIGHTS = "weights.safetensors"
_PREDICTION_BATCH = 32


def set_aside(samples: Sequence[Sample], share: float, seed: int) -> tuple[list[Sample], list[Sample]]:
    """Training and validation samples: different people, the latter spread over the range of targets."""
    targets = {sample.subject: sample.target for sample in samples}
    subjects = list(targets)
    order = np.lexsort((np.random.default_rng(seed).random(len(subjects)), np.array(list(targets.values()))))
    count = min(max(round(share * len(subjects)), 2), len(subjects) // 2) if share else 0
    aside = {subjects[order[int((n + 0.5) * len(subjects) / count)]] for n in range(count)}
    return [s for s in samples if s.subject not in aside], [s for s in samples if s.subject in aside]


class NeuralModel(Model[S]):
    learner: Learner

    @abstractmethod
    def _new_inputs(self) -> nn.Module:
        """The step from cached features to the network's input."""

    @abstractmethod
    def _new_network(self) -> nn.Module:
        """One member of the ensemble: (batch, ...) -> (batch,)."""

    @abstractmethod
    def _fit_inputs(self, samples: Sequence[Sample]) -> None:
        """Fit ``self.learner.inputs`` to the training samples."""

    def _units(self, sample: Sample) -> list[Sample]:
        """What the network is shown of a sample; its prediction is the mean over these."""
        return list(sample.single_windows())

    def _epoch(self, samples: Sequence[Sample]) -> tuple[list[Sample], int | None]:
        """The examples of one epoch, and the size of the random bag drawn from each."""
        return [unit for sample in samples for unit in self._units(sample)], None

    @classmethod
    def check(cls, settings: S, extractor: Extractor, trainer: Mapping[str, Any]) -> None:
        check_trainer(trainer)

    def _learner_type(self) -> type[Learner]:
        return Learner

    def _build(self) -> None:
        members = [self._new_network() for _ in range(self.settings.ensemble)]
        self.learner = self._learner_type()(self._new_inputs(), members, self.task, self.settings)

    def fit(self, samples: Sequence[Sample], context: FitContext) -> None:
        training, validation = set_aside(samples, self.settings.validation_share, context.seed)
        examples, bag = self._epoch(training)
        data = CachedFeatures(
            training=examples,
            validation=[unit for sample in validation for unit in self._units(sample)],
            bag=bag,
            batch_size=self.settings.batch_size,
            balanced=self.settings.balanced,
            task=self.task,
            seed=context.seed,
        )
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(context.seed)
            self._build()
            self._fit_inputs(training)
            self.learner.fit_targets(targets_of(training))
            run_trainer(self.learner, data, context)
        self.history = self.learner.history

    @contextmanager
    def _evaluating(self) -> Iterator[Learner]:
        was_training = self.learner.training
        try:
            yield self.learner.eval()
        finally:
            self.learner.train(was_training)

    def predict(self, samples: Sequence[Sample]) -> np.ndarray:
        units = [self._units(sample) for sample in samples]
        flat = [unit for own in units for unit in own]
        values = np.empty(len(flat))
        with self._evaluating() as learner, torch.no_grad():
            for first in range(0, len(flat), _PREDICTION_BATCH):
                batch = slice(first, first + _PREDICTION_BATCH)
                values[batch] = learner(read_means(flat[batch]).to(learner.device)).cpu().numpy()
        return np.array([own.mean() for own in np.split(values, np.cumsum([len(own) for own in units])[:-1])])

    def save(self, folder: Path) -> None:
        (folder / _WEIGHTS).write_bytes(save(self.learner.weights()))

    def load(self, folder: Path) -> None:
        with torch.random.fork_rng(devices=[]):
            self._build()
        self.learner.load_weights(load_file(folder / _WEIGHTS))
