"""A network behind the interface of `FittedModel`."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import torch
from safetensors.torch import load_file, save
from torch import nn

from mddnet.cohort.sample import Sample
from mddnet.models.base import FitContext, FittedModel
from mddnet.models.neural.data import SampleDataModule, read_means, set_aside
from mddnet.models.neural.device import devices_of, seeded
from mddnet.models.neural.module import NetworkModule
from mddnet.models.neural.settings import NeuralModel
from mddnet.models.neural.trainer import run_trainer

S = TypeVar("S", bound=NeuralModel)
_WEIGHTS = "weights.safetensors"
_PREDICTION_BATCH = 32


class FittedNetwork(FittedModel[S]):
    learner: NetworkModule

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

    def _new_module(self, networks: list[nn.Module], **training: Any) -> NetworkModule:
        return NetworkModule(networks, self.task, **training)

    def _build(self) -> None:
        keys = ("loss", "optimizer", "learning_rate", "weight_decay", "schedule")
        networks = [self._new_network() for _ in range(self.settings.ensemble)]
        training = {key: getattr(self.settings, key) for key in keys}
        self.learner = self._new_module(networks, inputs=self._new_inputs(), **training)

    def fit(self, samples: Sequence[Sample], context: FitContext) -> None:
        training, validation = set_aside(samples, self.settings.validation_share, context.seed)
        examples, bag = self._epoch(training)
        data = SampleDataModule(
            people=training,
            training=examples,
            validation=[unit for sample in validation for unit in self._units(sample)],
            bag=bag,
            batch_size=self.settings.batch_size,
            balanced=self.settings.balanced,
            task=self.task,
            seed=context.seed,
        )
        with seeded(context.seed, devices_of(context.trainer)):
            self._build()
            self._fit_inputs(training)
            run_trainer(self.learner, data, context, self.settings.patience)
        self.history = self.learner.history

    @contextmanager
    def _evaluating(self) -> Iterator[NetworkModule]:
        """Training goes on afterwards as if nothing had been predicted, even for a network that always draws noise."""
        modes = {module: module.training for module in self.learner.modules()}
        try:
            with seeded(0, [self.learner.device]):
                yield self.learner.eval()
        finally:
            for module, training in modes.items():
                module.training = training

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
        with seeded(0):
            self._build()
        self.learner.load_weights(load_file(folder / _WEIGHTS))
