"""How the CNN is shown a person: as single windows, random bags of windows, or the mean of all."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Annotated, cast

import numpy as np
import pandas as pd
import torch
from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, PositiveInt
from torch import nn

from mddnet.models.base import Findings, FitContext, Fold
from mddnet.models.neural.data import read_means
from mddnet.models.neural.model import NeuralModel
from mddnet.models.neural.settings import NeuralSettings
from mddnet.models.pmswc_cnn.attribution import averaged, explain_person
from mddnet.models.pmswc_cnn.gains import Mapping, choose
from mddnet.models.pmswc_cnn.inputs import Log, PmswcInput, logarithm
from mddnet.models.pmswc_cnn.network import InceptionCbam
from mddnet.models.sample import Sample, targets_of

_CHOICES = "cnn_choices"
_SETTLING_BATCH = 128
# The mapping is fitted in memory, on as many people as make this many values (519 at 19 electrodes), or this few.
_MAPPING_VALUES, _MAPPING_PEOPLE = 40_000_000, 24
# One value, or several to choose from.
Choices = Annotated[
    tuple[NonNegativeFloat, ...],
    BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given]),
    Field(min_length=1),
]


class PmswcCnnSettings(NeuralSettings):
    log: Log
    normalise: bool
    plv_weight: Choices | None
    focus: Choices
    bag: PositiveInt | None
    least_examples: PositiveInt
    init_scale: PositiveFloat
    settle: bool
    width: int = Field(ge=8, multiple_of=8)


def _batches(samples: Sequence[Sample], size: int = 32) -> Iterator[torch.Tensor]:
    return (read_means(samples[first : first + size]) for first in range(0, len(samples), size))


def _people(samples: Sequence[Sample]) -> list[Sample]:
    """Join the samples of each subject; under the window split there are many."""
    groups = defaultdict(list)
    for sample in samples:
        groups[sample.subject].append(sample)
    return [replace(own[0], blocks=tuple(block for one in own for block in one.blocks)) for own in groups.values()]


def _spread_over_targets(people: list[Sample], most: int) -> list[Sample]:
    if len(people) <= most:
        return people
    ranked = sorted(people, key=lambda person: person.target)
    return [ranked[n * len(ranked) // most] for n in range(most)]


class PmswcCnn(NeuralModel[PmswcCnnSettings]):
    settings_type = PmswcCnnSettings
    accepts = ("pmswc",)
    # The training people's mean input, from which attribution starts.
    baseline: torch.Tensor
    mapping: Mapping | None = None

    @property
    def _fuses(self) -> bool:
        return len(self.layout["parts"]) == 2 and self.settings.plv_weight is not None

    def _new_inputs(self) -> nn.Module:
        electrodes, settings = len(self.layout["channels"]), self.settings
        shape = (len(self.layout["parts"]), len(self.layout["frequencies"]), electrodes * (electrodes - 1) // 2)
        return PmswcInput(shape, electrodes, settings.log, settings.normalise, self._fuses)

    def _new_network(self) -> nn.Module:
        planes = (1 if self._fuses else len(self.layout["parts"])) * len(self.layout["frequencies"])
        network = InceptionCbam(planes, len(self.layout["channels"]), self.settings.width, self.settings.dropout)
        network.scale_initial_weights(self.settings.init_scale)
        return network.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def _fit_inputs(self, samples: Sequence[Sample]) -> None:
        inputs, people = cast(PmswcInput, self.learner.inputs), _people(samples)
        inputs.fit(_batches([unit for sample in samples for unit in self._units(sample)]))
        self.baseline = sum((batch.sum(dim=0) for batch in _batches(people)), torch.zeros(())) / len(people)
        if self.settings.normalise:
            people = _spread_over_targets(people, max(_MAPPING_VALUES // self.baseline.numel(), _MAPPING_PEOPLE))
            means, targets = read_means(people), torch.tensor(targets_of(people), dtype=torch.float32)
            weights = self.settings.plv_weight if self._fuses and self.settings.plv_weight else [None]
            candidates = [Mapping(weight, focus) for focus in self.settings.focus for weight in weights]
            normalised = inputs.normalised(means)
            self.mapping = choose(candidates, normalised, targets)
            inputs.gains.copy_(self.mapping.gains(normalised, targets))

    def _units(self, sample: Sample) -> list[Sample]:
        return super()._units(sample) if self.settings.bag == 1 else [sample]

    def _epoch(self, samples: Sequence[Sample]) -> tuple[list[Sample], int | None]:
        if self.settings.bag == 1 or all(sample.n_windows == 1 for sample in samples):
            return super()._epoch(samples)
        return list(samples) * -(-self.settings.least_examples // len(samples)), self.settings.bag

    def _as_read(self, samples: Sequence[Sample]) -> Sequence[Sample]:
        return [sample.mapped(logarithm) for sample in samples] if self.settings.log == "windows" else samples

    def fit(self, samples: Sequence[Sample], context: FitContext) -> None:
        samples = self._as_read(samples)
        super().fit(samples, context)
        if self.settings.settle:
            self._settle([unit for sample in samples for unit in self._units(sample)], context.seed)
            if context.after_epoch:  # This, not what went before, is the last epoch's model.
                context.after_epoch(len(self.history), 1)

    def _settle(self, units: Sequence[Sample], seed: int) -> None:
        """Give batch normalisation the statistics of all training examples, in place of the last few batches'."""
        order = np.random.default_rng(seed).permutation(len(units))
        with self._evaluating() as learner, torch.no_grad():
            for layer in learner.modules():
                if isinstance(layer, nn.BatchNorm2d):
                    layer.reset_running_stats()
                    layer.train().momentum = None
            for batch in np.array_split(order, -(-len(order) // _SETTLING_BATCH)):
                learner(read_means([units[n] for n in batch]).to(learner.device))

    def predict(self, samples: Sequence[Sample]) -> np.ndarray:
        return super().predict(self._as_read(samples))

    def explain(self, held_out: Sequence[Sample]) -> Findings:
        with self._evaluating() as learner:
            found = [
                explain_person(learner, self.layout, read_means([person])[0], self.baseline)
                for person in _people(self._as_read(held_out))
            ]
        findings = {name: averaged(pd.concat([one[name] for one in found])) for name in found[0]}
        return findings | ({_CHOICES: pd.DataFrame([vars(self.mapping)])} if self.mapping else {})

    def conclude(
        self, samples: Sequence[Sample], folds: Sequence[Fold], findings: Findings, context: FitContext
    ) -> Findings:
        return {name: table if name == _CHOICES else averaged(table) for name, table in findings.items()}
