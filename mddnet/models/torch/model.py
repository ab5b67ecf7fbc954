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
from mddnet.models.averaging import averaging_notes
from mddnet.models.base import FitContext
from mddnet.models.neural.data import read_means, repeated
from mddnet.models.neural.model import FittedNetwork
from mddnet.models.torch import TorchModel
from mddnet.storage import read_json, write_json

_SHAPE_FILE = "input.json"
# Every parameter that a fit in this process has been given to train.
_TRAINED = WeakIdKeyDictionary()
# Every buffer that a fit in this process has changed, such as a running mean, with the value that it had before.
_CHANGED = WeakIdKeyDictionary()
_EXAMPLES_CHECKED = 64


class NaturalShape(nn.Module):
    def __init__(self, layout: Layout) -> None:
        super().__init__()
        self.layout = layout

    def forward(self, rows: torch.Tensor) -> torch.Tensor:
        return torch.from_numpy(np.ascontiguousarray(natural(rows.cpu().numpy(), self.layout))).to(rows.device)


class FittedTorchModel(FittedNetwork[TorchModel]):
    shape: tuple[int, ...]
    _buffers_before: dict[str, torch.Tensor]
    _loading = False

    def _new_inputs(self) -> nn.Module:
        return NaturalShape(self.layout)

    def _new_network(self) -> nn.Module:
        try:
            network = self.settings.factory()(self.shape, **self.settings.arguments)
        except Exception as error:
            if not self._loading or isinstance(error, UserError):
                raise
            raise UserError(
                f"The saved model is whole, but {self.settings.network} cannot be built: {type(error).__name__}: "
                f"{error}. It is called again before the saved weights are put in, so all that it reads must be there."
            ) from None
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
        if shared := {name: one for name, one in self.learner.members.named_buffers() if one in _CHANGED}:
            for buffer in shared.values():  # A later run with a copy must not start from these people either.
                buffer.data = _CHANGED.pop(buffer)
            name = next(iter(shared)).partition(".")[2]
            raise UserError(
                f"model.network returned a layer that an earlier fit has changed ({name}). "
                "Batch normalisation learns even when it is frozen, which carries state between folds and with it the "
                "test people. Give each network its own copy, with copy.deepcopy(backbone)."
            )
        _TRAINED.update((weights, True) for weights in trained)
        self._buffers_before = {name: one.clone() for name, one in self.learner.members.named_buffers()}

    def _units(self, sample: Sample) -> list[Sample]:
        return super()._units(sample) if self.settings.per == "window" else [sample]

    def _epoch(self, samples: Sequence[Sample]) -> tuple[list[Sample], int | None]:
        return repeated(super()._epoch(samples)[0], self.settings.least_examples), None

    def fit(self, samples: Sequence[Sample], context: FitContext) -> None:
        self.shape = natural(samples[0].mean()[None], self.layout).shape[1:]
        self._buffers_before = {}
        try:
            super().fit(samples, context)
        finally:
            self._note_changed_buffers()
        self.notes += averaging_notes(samples) if self.settings.per == "person" else []
        self.notes += self._one_sided_notes(samples) if self.task == "classification" else []

    def _note_changed_buffers(self) -> None:
        now = dict(self.learner.members.named_buffers()) if self._buffers_before else {}
        for name, before in self._buffers_before.items():
            if name in now and not torch.equal(now[name].cpu(), before.cpu()):
                _CHANGED[now[name]] = before
        self._buffers_before = {}

    def _one_sided_notes(self, samples: Sequence[Sample]) -> list[str]:
        """What `refuse_probabilities` cannot see, such as a sigmoid that is written out, or a last ReLU."""
        some = samples[:: -(-len(samples) // _EXAMPLES_CHECKED)]
        if self.predict([self._units(sample)[0] for sample in some]).min() < 0.5:
            return []
        return [
            "The network gave no negative logit to any training example that was checked, so it may call everyone a "
            "case. Either it has not learnt, or its last step or its loss works in probabilities and not in logits."
        ]

    def save(self, folder: Path) -> None:
        write_json(folder / _SHAPE_FILE, self.shape)
        super().save(folder)

    def load(self, folder: Path) -> None:
        self.shape, self._loading = tuple(read_json(folder / _SHAPE_FILE)), True
        try:
            super().load(folder)
        except RuntimeError as error:
            raise UserError(
                f"The weights in {folder} do not fit {self.settings.network} as it is now. Use the version of that "
                f"code that they were trained with. PyTorch says: {' '.join(str(error).split()):.300}"
            ) from None
