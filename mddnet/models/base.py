"""The one interface that every model has."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
import pandas as pd

from mddnet.features.base import Extractor, Layout
from mddnet.models.sample import Sample
from mddnet.settings import Settings, Task, lookup

# Named tables; each becomes findings/<name>.csv in the run folder.
Findings = dict[str, pd.DataFrame]


class ModelSettings(Settings):
    name: str


S = TypeVar("S", bound=ModelSettings)


@dataclass(frozen=True)
class Fold:
    """Positions in a list of samples."""

    repeat: int
    fold: int
    train: np.ndarray
    test: np.ndarray


@dataclass(frozen=True)
class FitContext:
    """How one fit is run.

    Attributes:
        seed: The only source of randomness.
        trainer: Arguments of `lightning.Trainer`.
        log_dir: This fit's TensorBoard series.
        after_epoch: Called with the epoch and the share of the fit that is done; the model can predict by then.
    """

    seed: int = 0
    trainer: Mapping[str, Any] = field(default_factory=dict)
    log_dir: Path | None = None
    after_epoch: Callable[[int, float], None] | None = None


class Model(ABC, Generic[S]):
    """A method for either task. A model's module names its subclass ``MODEL``."""

    settings_type: ClassVar[type[ModelSettings]]
    # The `features.name` values that it can learn from; empty for any.
    accepts: ClassVar[tuple[str, ...]] = ()

    def __init__(self, settings: S, task: Task, layout: Layout) -> None:
        self.settings = settings
        self.task = task
        self.layout = layout
        # One row of figures per epoch, with the key "epoch", for models that learn in epochs.
        self.history: list[dict[str, float]] = []
        # What the user should know about this fit, as sentences.
        self.notes: list[str] = []

    @classmethod
    def check(cls, settings: S, extractor: Extractor, trainer: Mapping[str, Any]) -> None:
        """Raise `UserError`, before the long work, if these settings do not go together."""

    def fits_layout(self, layout: Layout) -> bool:
        """Whether the fitted model applies to features of this layout."""
        return layout == self.layout

    @abstractmethod
    def fit(self, samples: Sequence[Sample], context: FitContext) -> None:
        """Learn from these samples alone, including all scaling, selection, tuning and stopping."""

    @abstractmethod
    def predict(self, samples: Sequence[Sample]) -> np.ndarray:
        """(samples,): the probability of a case, cut at 0.5, or the score. No sample affects another's value."""

    @abstractmethod
    def save(self, folder: Path) -> None:
        """Write what was fitted into an existing folder, as safetensors or JSON; never a pickle."""

    @abstractmethod
    def load(self, folder: Path) -> None:
        """Restore what `save` wrote into a new model with the same settings, task and layout."""

    def explain(self, held_out: Sequence[Sample]) -> Findings:
        """What one fold's fit found. The loop adds ``repeat`` and ``fold`` columns and joins the folds."""
        return {}

    def conclude(
        self, samples: Sequence[Sample], folds: Sequence[Fold], findings: Findings, context: FitContext
    ) -> Findings:
        """Return the run's findings, given all folds'. Called on the model refitted on everyone, before `save`."""
        return findings


def model_class(name: object) -> type[Model]:
    return lookup("models", name, "MODEL")


def make_model(values: Mapping[str, object], task: Task, layout: Layout) -> Model:
    kind = model_class(values.get("name"))
    return kind(kind.settings_type.parse(values, "model"), task, layout)
