"""How the CNN is shown a person: as single windows, random bags of windows, or the mean of all."""

from collections.abc import Iterator, Sequence
from typing import Any, cast

import numpy as np
import pandas as pd
import torch
from torch import nn

from mddnet.cohort.sample import Sample, joined_by_person, targets_of
from mddnet.features.layout import n_pairs, row_shape
from mddnet.models.base import Findings, FitContext, Fold
from mddnet.models.neural.data import read_means, repeated
from mddnet.models.neural.model import FittedNetwork
from mddnet.models.neural.module import NetworkModule
from mddnet.models.pmswc_cnn.attribution import averaged, explain_person
from mddnet.models.pmswc_cnn.gains import SMOOTH_BINS, StandIn, Weighting, prior_gains
from mddnet.models.pmswc_cnn.inputs import PmswcInput, logarithm
from mddnet.models.pmswc_cnn.network import InceptionCbam
from mddnet.models.pmswc_cnn.pair_module import PairModule
from mddnet.models.pmswc_cnn.pair_network import PairNetwork, scalp_neighbours, smooth_bands
from mddnet.models.pmswc_cnn.settings import PmswcCnn

_CHOICES = "cnn_choices"
_SETTLING_BATCH = 128
# The mapping is fitted in memory, on as many people as make this many values (467 at 19 electrodes), or this few.
_MAPPING_VALUES, _MAPPING_PEOPLE = 40_000_000, 24
# The stand-in's penalty for the pooled network, which has none of its own.
_POOLED_PENALTY = 0.1


def _batches(samples: Sequence[Sample], size: int = 32) -> Iterator[torch.Tensor]:
    return (read_means(samples[first : first + size]) for first in range(0, len(samples), size))


def _spread_over_targets(people: list[Sample], most: int) -> list[Sample]:
    if len(people) <= most:
        return people
    ranked = sorted(people, key=lambda person: person.target)
    return [ranked[n * len(ranked) // most] for n in range(most)]


class FittedPmswcCnn(FittedNetwork[PmswcCnn]):
    # The training people's mean input, from which attribution starts.
    baseline: torch.Tensor
    mapping: Weighting | None = None

    @property
    def _fuses(self) -> bool:
        return len(self.layout["parts"]) == 2 and self.settings.plv_weight is not None

    @property
    def _pooled(self) -> bool:
        return self.settings.network == "pooled"

    def _new_module(self, networks: list[nn.Module], **training: Any) -> NetworkModule:
        if self._pooled:
            return super()._new_module(networks, **training)
        return PairModule(networks, self.task, self.settings.penalty, **training)

    def _new_inputs(self) -> nn.Module:
        electrodes, settings = len(self.layout["channels"]), self.settings
        return PmswcInput(row_shape(self.layout), electrodes, settings.log, settings.normalise, self._fuses)

    def _new_network(self) -> nn.Module:
        parts, frequencies = 1 if self._fuses else len(self.layout["parts"]), len(self.layout["frequencies"])
        shape = (len(self.layout["channels"]), self.settings.width, self.settings.dropout)
        kind = self.settings.network
        network = (
            InceptionCbam(parts * frequencies, *shape)
            if self._pooled
            else PairNetwork(frequencies, parts, *shape, modules=kind != "readout_only", cbam=kind == "pairs")
        )
        network.scale_initial_weights(self.settings.init_scale)
        return network.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def _fit_inputs(self, samples: Sequence[Sample]) -> None:
        inputs, people = cast(PmswcInput, self.learner.inputs), joined_by_person(samples)
        units = [unit for sample in samples for unit in self._units(sample)]
        inputs.fit(_batches(units))
        self.baseline = sum((batch.sum(dim=0) for batch in _batches(people)), torch.zeros(())) / len(people)
        if self.settings.normalise:
            self._fit_mapping(
                _spread_over_targets(people, max(_MAPPING_VALUES // inputs.mean.numel(), _MAPPING_PEOPLE))
            )
        if isinstance(self.learner, PairModule):
            for network in self.learner.networks:
                network.prepare(map(inputs, _batches(units)), scalp_neighbours(self.layout["channels"]))
                if self.mapping and self.mapping.two_sided:
                    targets = torch.tensor(targets_of(people), dtype=torch.float32)
                    network.prepare_two_sided_path(map(inputs, _batches(people)), targets, self.mapping.two_sided)

    def _fit_mapping(self, people: Sequence[Sample]) -> None:
        """Choose the mapping F and, from the same left-out people, the pair network's calibration."""
        inputs, settings = cast(PmswcInput, self.learner.inputs), self.settings
        values, targets = inputs.normalised(read_means(people)), torch.tensor(targets_of(people), dtype=torch.float32)
        weights = settings.plv_weight if self._fuses and settings.plv_weight else [None]
        candidates = [
            Weighting(weight, focus, share)
            for share in settings.two_sided_shares
            for focus in settings.focus
            for weight in weights
        ]
        prior = prior_gains(self.layout, settings.tilt, settings.power_share)
        penalty = _POOLED_PENALTY if self._pooled else settings.penalty
        stand_in = StandIn(values, targets, prior, SMOOTH_BINS, penalty, scalp_neighbours(self.layout["channels"]))
        if not self._pooled:
            stand_in = stand_in.in_bands(smooth_bands(len(self.layout["frequencies"]), 1, settings.width))
        self.mapping, held_out = stand_in.choose(candidates)
        inputs.gains.copy_(self.mapping.gains(values, targets, prior, SMOOTH_BINS))
        inputs.gains[..., n_pairs(self.layout) :] *= 2**0.5  # The matrix holds each pair twice, and its diagonal once.
        if isinstance(self.learner, PairModule) and held_out is not None:
            self.learner.calibrate(held_out, targets_of(people))

    def _units(self, sample: Sample) -> list[Sample]:
        return super()._units(sample) if self.settings.bag == 1 else [sample]

    def _epoch(self, samples: Sequence[Sample]) -> tuple[list[Sample], int | None]:
        if self.settings.bag == 1 or all(sample.n_windows == 1 for sample in samples):
            return super()._epoch(samples)
        return repeated(samples, self.settings.least_examples), self.settings.bag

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
                for person in joined_by_person(self._as_read(held_out))
            ]
        findings = {name: averaged(pd.concat([one[name] for one in found])) for name in found[0]}
        return findings | ({_CHOICES: pd.DataFrame([vars(self.mapping)])} if self.mapping else {})

    def conclude(
        self, samples: Sequence[Sample], folds: Sequence[Fold], findings: Findings, context: FitContext
    ) -> Findings:
        return {name: table if name == _CHOICES else averaged(table) for name, table in findings.items()}
