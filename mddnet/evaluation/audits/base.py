"""What an audit is given and what it returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, PositiveInt

from mddnet.cohort.sample import Sample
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
