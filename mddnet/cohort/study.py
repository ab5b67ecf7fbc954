"""A cohort on its way from a list of files to people with features."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from mddnet.cohort import roster
from mddnet.cohort.adapting import adapted
from mddnet.cohort.extraction import common_layout, extract
from mddnet.cohort.goal import Goal
from mddnet.cohort.sample import Sample, targets_of
from mddnet.cohort.screening import drop_duplicates, settle, take_surveys
from mddnet.console import say
from mddnet.datasets.base import Cohort, Dataset
from mddnet.features.base import Extractor
from mddnet.features.layout import Layout, natural
from mddnet.preprocess.settings import Preprocessing
from mddnet.settings import Task
from mddnet.shared import Shared


@dataclass(frozen=True)
class FeatureSet:
    """What `load_features` returns.

    Attributes:
        X: float32 (rows, ...), in the feature's natural shape. A row is a person's mean, or one window.
        y: (rows,): 1 for a case and 0 for a control, or the score.
        groups: (rows,): each row's subject. Give it to a splitter, so that no person is on both sides.
        layout: What the axes mean, such as ``channels``, ``frequencies`` and ``bands``.
        task: ``"classification"`` or ``"regression"``.
    """

    X: np.ndarray
    y: np.ndarray
    groups: np.ndarray
    layout: Layout
    task: Task


@dataclass
class Study:
    """``layout`` and ``samples`` are empty until `make_features`.

    Attributes:
        choices: What was taken from the cohort in place of the usual settings, as sentences.
    """

    cohort: Cohort
    members: Sequence[roster.Member]
    goal: Goal
    preprocessing: Preprocessing
    extractor: Extractor
    shared: Shared
    choices: Sequence[str]
    layout: Layout = field(default_factory=dict)
    samples: Sequence[Sample] = ()

    @classmethod
    def screen(
        cls,
        dataset: Dataset,
        goal: Goal,
        preprocessing: Preprocessing,
        extractor: Extractor,
        shared: Shared,
        dry_run: bool = False,
    ) -> "Study":
        """Read each file once. Who is left after this is the same for every model."""
        cohort = dataset.load(goal.request(shared, dry_run))
        members = roster.enrol(cohort.recordings, goal)
        take_surveys(members, shared)
        drop_duplicates(members)
        preprocessing, extractor, choices = adapted(preprocessing, extractor, members)
        choices = [*cohort.choices, *choices]
        for sentence in choices:
            say(sentence)
        preprocessing = settle(preprocessing, members, extractor.any_montage)
        return cls(cohort, members, goal, preprocessing, extractor, shared, choices)

    def check_losses(self) -> None:
        roster.check_losses(self.members, self.goal, self.cohort.classes, self.shared.max_lost_share)

    def make_features(self) -> None:
        """A recording that fails is left out and named. `check_losses` says whether too many have."""
        screened = roster.used(self.members)
        if self.extractor.user_code():  # A saved model records the code's digest from before it has kept any state.
            self.extractor = self.extractor.prepare(self.shared.cache_dir)
        extract(self.members, self.preprocessing, self.extractor, self.shared)
        self.layout = common_layout(self.members)
        self.samples = roster.samples_of(self.members, self.goal)
        roster.name_left_out(screened)

    def rehearse(self) -> None:
        """Fill the cache, and stop if these settings cannot work, without changing who is used."""
        trial = replace(self, members=[replace(member) for member in self.members])
        extract(trial.members, self.preprocessing, self.extractor, self.shared)
        trial.check_losses()

    def feature_set(self, per: Literal["person", "window"]) -> FeatureSet:
        rows = [w for one in self.samples for w in one.single_windows()] if per == "window" else self.samples
        values = np.empty((len(rows), *natural(rows[0].mean()[None], self.layout).shape[1:]), np.float32)
        for value, row in zip(values, rows, strict=True):
            value[...] = natural(row.mean()[None], self.layout)[0]
        targets = targets_of(rows).astype(int if self.goal.name == "classification" else float)
        return FeatureSet(values, targets, np.array([row.subject for row in rows]), self.layout, self.goal.name)
