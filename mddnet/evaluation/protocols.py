"""Who is tested in which fold. It depends on the cohort, the protocol and the seed, never on the model."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from mddnet.cohort.sample import Sample
from mddnet.errors import UserError
from mddnet.evaluation.splits import NEVER_TESTED, deal_folds, folds_of, split_windows
from mddnet.models.base import Fold
from mddnet.settings import Component
from mddnet.user_code.references import UserObject, described, instantiate, short_name

SAME_PEOPLE_WARNING = (
    "protocol=window_holdout puts the same people on both sides of the split. Its figures show how well the model "
    "recognises people it has met, and say nothing about a new person."
)
_AUDIT_FOLDS = 5
# mddnet sets its own validation people aside, from among those it trains on.
_TRAINING_WORDS = ("train", "training", "val", "valid", "validation", "dev", str(NEVER_TESTED))


class Protocol(Component):
    holds_people_out: ClassVar[bool] = True
    # Each fold tests a whole site, dataset or other group.
    folds_are_sites: ClassVar[bool] = False

    name: str

    @abstractmethod
    def _fold_numbers(self, people: pd.DataFrame, seed: int) -> list[np.ndarray]:
        """For each repeat, each person's test fold; `NEVER_TESTED`, or NaN for someone who has no part in it."""

    @abstractmethod
    def _scheme(self) -> str: ...

    def describe(self) -> str:
        """What follows "The target was predicted" in a methods paragraph."""
        return f"in {self._scheme()}; all scaling, selection and tuning used training people only"

    def group_column(self) -> str | None:
        """The column of the table that `assign` needs as ``group``."""
        return getattr(self, "column", None)

    def reports_best_epoch(self) -> bool:
        return False

    def assign(self, people: pd.DataFrame, seed: int) -> pd.DataFrame:
        """From one row a person (subject, target, dataset, group) to ``splits.csv``: subject, repeat, fold."""
        people = people.sort_values("subject")
        repeats = [
            pd.DataFrame({"subject": people["subject"].to_numpy(), "repeat": repeat, "fold": folds})
            for repeat, folds in enumerate(self._fold_numbers(people, seed))
        ]
        return pd.concat(repeats).dropna().astype({"fold": int}).reset_index(drop=True)

    def folds_of_people(self, people: pd.DataFrame, splits: pd.DataFrame, seed: int) -> list[Fold]:
        """Over the rows of ``people``, with people held out. The audits use them under every protocol."""
        return folds_of(splits, list(people["subject"]))

    def examples(
        self, samples: Sequence[Sample], folds: Sequence[Fold], seed: int
    ) -> tuple[Sequence[Sample], Sequence[Fold]]:
        """What is trained and tested on, given one sample a person and `folds_of_people`."""
        return samples, folds


class SubjectKFold(Protocol):
    """Folds of people, stratified by class or score. Each repeat deals them anew.

    Its keyword arguments are the keys of ``conf/protocol/subject_kfold.yaml``.

    Examples:
        >>> cv = protocols.SubjectKFold(folds=10, repeats=5)
    """

    defaults = "protocol/subject_kfold"

    folds: int = Field(ge=2)
    repeats: int = Field(ge=1)

    def _fold_numbers(self, people: pd.DataFrame, seed: int) -> list[np.ndarray]:
        if self.folds > len(people):
            raise UserError(
                f"protocol.folds={self.folds} is more than the {len(people)} usable people. "
                f"Set protocol.folds={len(people)} or fewer, or protocol=loso."
            )
        targets = people["target"].to_numpy(float)
        return [deal_folds(targets, self.folds, np.random.default_rng([seed, n])) for n in range(self.repeats)]

    def _scheme(self) -> str:
        repeats = f", repeated {self.repeats} times with metrics averaged" if self.repeats > 1 else ""
        return f"stratified {self.folds}-fold cross-validation over people{repeats}"


class LeaveOneSubjectOut(Protocol):
    """One person is tested at a time.

    Its keyword arguments are the keys of ``conf/protocol/loso.yaml``.

    Examples:
        >>> cv = protocols.LeaveOneSubjectOut()
    """

    defaults = "protocol/loso"

    def _fold_numbers(self, people: pd.DataFrame, seed: int) -> list[np.ndarray]:
        return [np.arange(len(people))]

    def _scheme(self) -> str:
        return "leave-one-person-out cross-validation"


def _one_fold_each(groups: pd.Series, lack: str) -> list[np.ndarray]:
    names, folds = np.unique(groups.to_numpy(str), return_inverse=True)
    if len(names) < 2:
        raise UserError(lack.format(names[0]))
    return [folds]


class LeaveDatasetOut(Protocol):
    """One member of a `Combined` cohort is tested at a time.

    Its keyword arguments are the keys of ``conf/protocol/leave_dataset_out.yaml``.

    Examples:
        >>> cv = protocols.LeaveDatasetOut()
    """

    defaults = "protocol/leave_dataset_out"
    folds_are_sites = True

    def _fold_numbers(self, people: pd.DataFrame, seed: int) -> list[np.ndarray]:
        return _one_fold_each(
            people["dataset"],
            "protocol=leave_dataset_out needs two datasets or more, but everyone is from {}. Use dataset=combined.",
        )

    def _scheme(self) -> str:
        return "leave-one-dataset-out cross-validation"


class LeaveGroupOut(Protocol):
    """The people with one value of the table's ``column`` are tested at a time. By default that is the site.

    Its keyword arguments are the keys of ``conf/protocol/leave_group_out.yaml``.

    Examples:
        >>> cv = protocols.LeaveGroupOut("site")
    """

    defaults = "protocol/leave_group_out"
    folds_are_sites = True

    positional = ("column",)

    column: str

    def _fold_numbers(self, people: pd.DataFrame, seed: int) -> list[np.ndarray]:
        return _one_fold_each(
            people["group"],
            "protocol=leave_group_out needs two groups or more, but everyone has {} in protocol.column.",
        )

    def _scheme(self) -> str:
        return f"cross-validation that left out one value of '{self.column}' at a time"


class Predefined(Protocol):
    """The table's own split. Its ``column`` says train or test, or names each person's fold.

    People marked val, validation, dev or -1 are trained on and never tested.

    Its keyword arguments are the keys of ``conf/protocol/predefined.yaml``.

    Examples:
        >>> cv = protocols.Predefined("split")
    """

    defaults = "protocol/predefined"

    positional = ("column",)

    column: str

    def _fold_numbers(self, people: pd.DataFrame, seed: int) -> list[np.ndarray]:
        marks = people["group"].to_numpy(str)
        tested = ~np.isin(marks, _TRAINING_WORDS)
        names = np.unique(marks[tested]).tolist()
        if len(names) > 1 and any(name.startswith("test") for name in names):
            odd = next((name for name in names if name != "test"), names[0])
            raise UserError(f"protocol.column={self.column} holds {odd!r} beside test. Use train and test, or folds.")
        numbers = {name: int(name) if all(map(str.isdecimal, names)) else n for n, name in enumerate(names)}
        return [np.array([numbers.get(mark, NEVER_TESTED) for mark in marks])]

    def _scheme(self) -> str:
        return f"the split of people that the table's column '{self.column}' gave"


class SklearnSplit(Protocol):
    """Any scikit-learn splitter. It is shown one row a person, sorted by subject, so it cannot split one.

    Its groups are the table's ``column``, or else the subjects. A ``random_state`` of None becomes the run's seed.

    Its keyword arguments are the keys of ``conf/protocol/sklearn.yaml``.

    Examples:
        >>> from sklearn.model_selection import GroupKFold
        >>> cv = protocols.SklearnSplit(GroupKFold(3), column="family")
    """

    defaults = "protocol/sklearn"

    positional = ("splitter",)

    splitter: UserObject
    column: str | None

    def _fold_numbers(self, people: pd.DataFrame, seed: int) -> list[np.ndarray]:
        """Successive splits that test everyone once are the folds of a repeat. Any other is a repeat of its own."""
        splits, repeats, everyone = self._splits(people, seed), [], list(range(len(people)))
        if any(np.intersect1d(train, test).size for train, test in splits):
            raise UserError("protocol.splitter puts a person on both sides of a split, so it would test nothing.")
        while splits:
            count = int(np.searchsorted(np.cumsum([len(test) for _, test in splits]), len(people))) + 1
            folds = splits[:count]
            whole = all(len(train) + len(test) == len(people) for train, test in folds)
            if not (whole and sorted(np.concatenate([test for _, test in folds])) == everyone):
                folds = folds[:1]
            numbers = np.full(len(people), np.nan)
            numbers[folds[0][0]] = NEVER_TESTED
            for fold, (_, test) in enumerate(folds):
                numbers[test] = fold
            repeats.append(numbers)
            splits = splits[len(folds) :]
        return repeats or [np.full(len(people), np.nan)]

    def _splits(self, people: pd.DataFrame, seed: int) -> list[tuple[np.ndarray, np.ndarray]]:
        splitter: Any = deepcopy(instantiate(self.splitter, "protocol.splitter"))
        if isinstance(splitter, str | type) or not hasattr(splitter, "split"):
            raise UserError("protocol.splitter is not a scikit-learn splitter. Give an instance, such as KFold(5).")
        if getattr(splitter, "random_state", 0) is None:
            splitter.random_state = seed
        targets = people["target"].to_numpy()
        targets = targets.astype(int) if set(targets) <= {0, 1} else targets
        groups = people["group" if self.column else "subject"].to_numpy(str)
        try:
            return list(splitter.split(np.zeros((len(people), 1)), targets, groups))
        except ValueError as error:
            raise UserError(f"protocol.splitter cannot split these {len(people)} people: {error}") from None

    def section(self) -> dict[str, Any]:
        keys = super().section()
        if isinstance(keys["splitter"], str):  # A splitter has no get_params.
            keys["splitter"] = {"_target_": keys["splitter"], **described(getattr(self.splitter, "__dict__", {}))}
        return keys

    def _scheme(self) -> str:
        by = f", grouped by '{self.column}'" if self.column else ""
        return f"the splits that {short_name(self.splitter)} made of the people{by}"


class WindowHoldout(Protocol):
    """A random share of single windows. The same people are on both sides, so it says nothing about a new person.

    Its keyword arguments are the keys of ``conf/protocol/window_holdout.yaml``.

    Examples:
        >>> cv = protocols.WindowHoldout(test_share=0.3)
    """

    defaults = "protocol/window_holdout"

    holds_people_out = False

    test_share: float = Field(gt=0, lt=1)
    track_best_epoch: bool

    def _fold_numbers(self, people: pd.DataFrame, seed: int) -> list[np.ndarray]:
        return [np.zeros(len(people), dtype=int)]

    def _scheme(self) -> str:
        return f"a random {self.test_share:.0%} of the windows"

    def describe(self) -> str:
        return (
            f"for {self._scheme()}, so the same people were in the training and test sets, and the figures do not "
            "estimate performance on a new person"
        )

    def reports_best_epoch(self) -> bool:
        return self.track_best_epoch

    def assign(self, people: pd.DataFrame, seed: int) -> pd.DataFrame:
        return super().assign(people, seed).assign(side="both")

    def folds_of_people(self, people: pd.DataFrame, splits: pd.DataFrame, seed: int) -> list[Fold]:
        by_person = SubjectKFold(folds=min(_AUDIT_FOLDS, len(people)))
        return super().folds_of_people(people, by_person.assign(people, seed), seed)

    def examples(
        self, samples: Sequence[Sample], folds: Sequence[Fold], seed: int
    ) -> tuple[Sequence[Sample], Sequence[Fold]]:
        windows, fold = split_windows(samples, self.test_share, seed)
        return windows, [fold]


_PROTOCOLS: dict[object, type[Protocol]] = {
    kind.defaults.removeprefix("protocol/"): kind for kind in Protocol.__subclasses__()
}


def make_protocol(values: Mapping[str, object] | Protocol) -> Protocol:
    if isinstance(values, Protocol):
        return values
    if values.get("name") not in _PROTOCOLS:
        raise UserError(f"protocol.name={values.get('name')} is not one of {', '.join(map(str, _PROTOCOLS))}.")
    return _PROTOCOLS[values["name"]](**values)
