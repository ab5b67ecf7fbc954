"""What an audit is given and what it returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, PositiveInt

from mddnet.cohort.sample import Sample
from mddnet.datasets.participants.settings import Words
from mddnet.evaluation.scorecard import Scorecard
from mddnet.models.base import Fold
from mddnet.settings import Settings, Task

Rerun = Callable[[Sequence[Sample], Sequence[Fold]], pd.DataFrame]


class AuditSettings(Settings):
    """The keys of ``conf/audit``."""

    level: Literal["cheap", "full"]
    alpha: float = Field(gt=0, lt=0.5)
    permutations: int = Field(ge=99, le=100_000)
    refits: PositiveInt
    window_test_share: float = Field(gt=0, lt=1)
    control: Words
    traces: Words


@dataclass(frozen=True)
class Audit:
    """One check. ``flagged`` means that the sentence should be read before the result is believed."""

    name: str
    sentence: str
    flagged: bool = False
    details: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class AuditCase:
    """A finished evaluation.

    Attributes:
        recordings: The used rows of ``cohort.csv``.
        predictions: As ``predictions.csv``.
        samples: One a person.
        folds: Over ``samples``, with people held out. Empty in external validation.
        rerun: Cross-validates the run's model afresh, and returns subject, repeat, fold, target and prediction for
            each test sample. None in external validation.
        folds_are_sites: Each fold tested a whole site, dataset or other group.
        columns: By subject: the scores and other columns of the user's table.
        groups: By subject: the diagnosis by name, where known.
    """

    task: Task
    protocol: str
    seed: int
    recordings: pd.DataFrame
    predictions: pd.DataFrame
    samples: Sequence[Sample]
    folds: Sequence[Fold]
    rerun: Rerun | None = None
    people_held_out: bool = True
    folds_are_sites: bool = False
    columns: pd.DataFrame = field(default_factory=pd.DataFrame)
    groups: pd.Series = field(default_factory=pd.Series)

    @cached_property
    def card(self) -> Scorecard:
        return Scorecard.of(self.task, self.predictions, self.folds_are_sites)

    @property
    def strata(self) -> np.ndarray:
        """(people,): within which targets may be shuffled."""
        return np.zeros(len(self.people)) if self.card.sites is None else self.card.sites["fold"].cat.codes.to_numpy()

    @property
    def target_name(self) -> str:
        return "the diagnosis" if self.task == "classification" else "the score"

    @cached_property
    def people(self) -> pd.DataFrame:
        """By subject: the target, and the means over repeats of the prediction, its rank and its error."""
        rows = self.predictions.assign(
            rank=self.predictions.groupby("repeat", dropna=False)["prediction"].rank(pct=True),
            error=(self.predictions["prediction"] - self.predictions["target"]).abs(),
        )
        means = rows.groupby("subject")[["prediction", "rank", "error"]].mean()
        return means.assign(target=rows.groupby("subject")["target"].first().astype(float))

    def generator(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)
