"""A model's settings, and the interface of what is fitted from them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
import pandas as pd

from mddnet.classes import Classes
from mddnet.cohort.sample import Sample
from mddnet.features.base import Extractor
from mddnet.features.layout import Layout
from mddnet.rounding import alike
from mddnet.settings import Component, Task, lookup
from mddnet.words import Citations

# Named tables; each becomes findings/<name>.csv in the run folder.
Findings = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Account:
    """What a model's methods sentence may speak of.

    Attributes:
        features, trainer: Those sections of the run's configuration.
        on_windows: The protocol made each window an example.
        both_conditions: It was trained here, with eyes closed and open to choose from.
    """

    task: Task
    classes: Classes
    cite: Citations
    features: Mapping[str, Any]
    trainer: Mapping[str, Any]
    on_windows: bool
    both_conditions: bool

    def by_task(self, for_classes: str, for_scores: str) -> str:
        return for_classes if self.task == "classification" else for_scores


@dataclass(frozen=True)
class Placement:
    """Where a model is fitted.

    Attributes:
        trainer: The ``trainer`` section, with its accelerator settled.
        device: In words.
        in_turn: Its fits cannot run side by side.
        warning: Why a GPU that is there is not used.
    """

    trainer: Mapping[str, Any]
    device: str = "the CPU"
    in_turn: bool = False
    warning: str | None = None


class Model(Component):
    """A method's settings, for either task. A model's module names its subclass ``MODEL``."""

    # The `features.name` values that it can learn from; empty for any.
    accepts: ClassVar[tuple[str, ...]] = ()
    # What a reader who does not code would call it.
    title: ClassVar[str]
    reads_features: ClassVar[bool] = True

    name: str

    @abstractmethod
    def build(self, task: Task, layout: Layout) -> "FittedModel":
        """A new instance, to be fitted or loaded. It shares nothing with any other."""

    @abstractmethod
    def describe(self, account: Account) -> str:
        """What follows "The model was" in a methods paragraph."""

    def suited_to(self, extractor: Extractor) -> Self:
        """A model that is shown each person's mean window is shown single windows of raw signal."""
        averages = getattr(self, "per", None) == "person"
        return self.model_copy(update={"per": "window"}) if averages and extractor.is_signal else self

    def check(self, task: Task, extractor: Extractor, trainer: Mapping[str, Any]) -> None:
        """Raise `UserError`, before the long work, if these settings do not go together."""

    def place(self, trainer: Mapping[str, Any]) -> Placement:
        return Placement(trainer)

    def cautions(self) -> list[str]:
        """Sentences on settings that will not do what they seem to."""
        return []

    def trainer_arguments(self) -> dict[str, Any]:
        """What it adds to the ``trainer`` section."""
        return {}

    def named_covariates(self) -> Sequence[str]:
        """It is shown no others."""
        return getattr(self, "covariates", ())

    def covariates_to_predict(self) -> Sequence[str]:
        """Those without which it cannot score a new recording."""
        return ()


def tuned(folds: int, choices: Sequence[object]) -> str:
    return f". Its settings were tuned in {folds} inner folds of the training data" if len(choices) > 1 else ""


S = TypeVar("S", bound=Model)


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
        refitted: False where `conclude` is called on a model that has not been fitted, under ``refit=false``.
        centred: `conclude` is given samples that were centred on all of their site's controls, so no fold holds
            anyone out of them.
    """

    seed: int = 0
    trainer: Mapping[str, Any] = field(default_factory=dict)
    log_dir: Path | None = None
    after_epoch: Callable[[int, float], None] | None = None
    refitted: bool = True
    centred: bool = False


class FittedModel(ABC, Generic[S]):
    """The one interface that the cross-validation loop knows."""

    def __init__(self, settings: S, task: Task, layout: Layout) -> None:
        self.settings = settings
        self.task = task
        self.layout = layout
        # One row of figures per epoch, with the key "epoch", for models that learn in epochs.
        self.history: list[dict[str, float]] = []
        # What the user should know about this fit, as sentences.
        self.notes: list[str] = []

    def fits_layout(self, layout: Layout) -> bool:
        """Whether the fitted model applies to features of this layout."""
        return alike(layout, self.layout)

    @abstractmethod
    def fit(self, samples: Sequence[Sample], context: FitContext) -> None:
        """Learn from these samples alone, including all scaling, selection, tuning and stopping."""

    @abstractmethod
    def predict(self, samples: Sequence[Sample]) -> np.ndarray:
        """(samples,): the probability of a case, cut at 0.5, or the score. No sample affects another's value."""

    @abstractmethod
    def save(self, folder: Path) -> None:
        """Write what was fitted into an existing folder, as safetensors, JSON or skops; never a pickle."""

    @abstractmethod
    def load(self, folder: Path) -> None:
        """Restore what `save` wrote into a new model with the same settings, task and layout."""

    def explain(self, held_out: Sequence[Sample]) -> Findings:
        """What one fold's fit found. The loop adds ``repeat`` and ``fold`` columns and joins the folds."""
        return {}

    def conclude(
        self, samples: Sequence[Sample], folds: Sequence[Fold], findings: Findings, context: FitContext
    ) -> Findings:
        """Return the run's findings, given all folds'. It is called after the refit, and before `save`."""
        return findings


def model_of(values: Mapping[str, object] | Model) -> Model:
    return values if isinstance(values, Model) else lookup("models", values.get("name"), "MODEL")(**values)


def make_model(values: Mapping[str, object], task: Task, layout: Layout) -> FittedModel:
    return model_of(values).build(task, layout)
