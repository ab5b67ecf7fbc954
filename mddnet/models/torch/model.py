"""Fitting a user's network."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.utils.weak import WeakIdKeyDictionary

from mddnet.cohort.sample import Sample
from mddnet.errors import UserError
from mddnet.features.layout import Layout, natural
from mddnet.models.base import FitContext
from mddnet.models.neural.data import read_means, repeated
from mddnet.models.neural.model import FittedNetwork
from mddnet.models.torch import TorchModel
from mddnet.storage import read_json, write_json

_SHAPE_FILE = "input.json"
# Every parameter that a fit in this process has been given to train.
_TRAINED = WeakIdKeyDictionary()


class NaturalShape(nn.Module):
    def __init__(self, layout: Layout) -> None:
        super().__init__()
        self.layout = layout

    def forward(self, rows: torch.Tensor) -> torch.Tensor:
        return torch.from_numpy(np.ascontiguousarray(natural(rows.cpu().numpy(), self.layout))).to(rows.device)


class FittedTorchModel(FittedNetwork[TorchModel]):
    shape: tuple[int, ...]

    def _new_inputs(self) -> nn.Module:
        return NaturalShape(self.layout)

    def _new_network(self) -> nn.Module:
        network = self.settings.factory()(self.shape, **self.settings.arguments)
        if not isinstance(network, nn.Module):
            raise UserError(f"model.network must return a torch.nn.Module, and gave a {type(network).__name__}.")
        return network

    def _fit_inputs(self, samples: Sequence[Sample]) -> None:
        with self._evaluating() as learner, torch.no_grad():  # Lazy layers take their sizes from it.
            learner(read_means(samples[:2]))
        trained = [weights for weights in self.learner.parameters() if weights.requires_grad]
        if any(weights in _TRAINED for weights in trained):
            raise UserError(
                "model.network returned parameters that an earlier fit has trained, which carries state between folds "
                "and with it the test people. Build every layer anew in each call, or use copy.deepcopy."
            )
        _TRAINED.update((weights, True) for weights in trained)

    def _units(self, sample: Sample) -> list[Sample]:
        return super()._units(sample) if self.settings.per == "window" else [sample]

    def _epoch(self, samples: Sequence[Sample]) -> tuple[list[Sample], int | None]:
        return repeated(super()._epoch(samples)[0], self.settings.least_examples), None

    def fit(self, samples: Sequence[Sample], context: FitContext) -> None:
        self.shape = natural(samples[0].mean()[None], self.layout).shape[1:]
        super().fit(samples, context)

    def save(self, folder: Path) -> None:
        write_json(folder / _SHAPE_FILE, self.shape)
        super().save(folder)

    def load(self, folder: Path) -> None:
        self.shape = tuple(read_json(folder / _SHAPE_FILE))
        try:
            super().load(folder)
        except RuntimeError as error:
            raise UserError(
                f"The weights in {folder} do not fit {self.settings.network} as it is now. Use the version of that "
                f"code that they were trained with. PyTorch says: {' '.join(str(error).split()):.300}"
            ) from None
