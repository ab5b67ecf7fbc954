"""Each recording's way through a run: what is known of it, and why it was left out."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mddnet.classes import Classes
from mddnet.cohort.goal import Goal
from mddnet.cohort.sample import Block, Sample
from mddnet.cohort.survey import Survey
from mddnet.console import say
from mddnet.datasets.base import Recording
from mddnet.datasets.participants.questionnaires import offered_scores
from mddnet.errors import UserError
from mddnet.features.cache import Entry
from mddnet.io.tables.values import key
from mddnet.preprocess.settings import Preprocessing
from mddnet.storage import digest
from mddnet.words import few

_NAMED_ON_CONSOLE = 30
# A reason that more recordings than this share is printed once.
_SHARED_REASON = 2


@dataclass
class Member:
    """A recording in a run.

    Attributes:
        content: A digest of the files' bytes and of how they are read; empty until they have been opened.
        reason: Why it is left out; None while it is used.
        failed: It was wanted but could not be used, as opposed to being left out by a rule.
        rewordings: Applied in turn to its notes, whose advice was written for a training run.
    """

    recording: Recording
    target: float | None = None
    content: str = ""
    survey: Survey | None = None
    features: Entry | None = None
    reason: str | None = None
    failed: bool = False
    rewordings: tuple[Callable[[str], str], ...] = ()

    def fail(self, reason: object) -> None:
        self.reason, self.failed = str(reason), True

    def reword(self, change: Callable[[str], str]) -> None:
        """Fit the advice in its reason and its notes to a command that has other keys."""
        self.reason, self.rewordings = self.reason and change(self.reason), (*self.rewordings, change)

    @property
    def notes(self) -> list[str]:
        notes = [*(self.survey.notes if self.survey else ()), *self._described("notes", [])]
        for change in self.rewordings:
            notes = [change(note) for note in notes]
        return list(dict.fromkeys(notes))

    @property
    def quality(self) -> dict[str, Any]:
        return {"windows": self._described("windows", None), **self._described("quality", {})}

    def block(self) -> Block:
        assert self.features and self.features.array, "features are made before they are used"
        return Block(self.features.array, self.recording.condition)

    def _described(self, key: str, otherwise: Any) -> Any:
        return self.features.description[key] if self.features else otherwise


def used(members: Sequence[Member]) -> list[Member]:
    return [member for member in members if member.reason is None]


def by_subject(members: Sequence[Member]) -> dict[str, list[Member]]:
    groups = defaultdict(list)
    for member in members:
        groups[member.recording.subject].append(member)
    return dict(sorted(groups.items()))


def conditions_of(members: Sequence[Member]) -> list[str]:
    return sorted({member.recording.condition for member in used(members) if member.recording.condition})


def enrol(recordings: Sequence[Recording], goal: Goal) -> list[Member]:
    """Give each recording its target, and leave out those that have none."""
    members = []
    for recording in recordings:
        value = recording.diagnosis if goal.target == "diagnosis" else recording.scores.get(goal.target)
        if value is None and goal.target == "age":
            value = recording.age
        reason = recording.left_out or (f"no value for {goal.target}" if value is None else None)
        members.append(Member(recording, None if value is None else float(value), reason=reason))
    if members and all(member.target is None for member in members):
        scores = offered_scores([recording.scores for recording in recordings])
        fix = f"Use task=regression task.target= one of {', '.join(scores)}." if scores else "It has no scores."
        if goal.name == "regression" and any(recording.diagnosis is not None for recording in recordings):
            fix += " Its diagnoses suit task=classification."
        raise UserError(f"Nobody in this dataset has a value for {goal.target}. {fix}")
    for subject, own in by_subject(used(members)).items():
        if len(values := {member.target for member in own}) > 1:
            raise UserError(
                f"{subject} has more than one value for {goal.target} ({', '.join(map(str, values))}). "
                "A person has one target: keep one visit of each."
            )
    return members


def screened(members: Sequence[Member]) -> dict[str, str]:
    """Digests for ``run.json`` of who and what is used. Taken before preprocessing, they are equal for every model."""
    return {
        "people": digest(list(by_subject(used(members)))),
        "recordings": digest([member.content for member in used(members)]),
    }


def people_table(members: Sequence[Member], column: str | None = None) -> pd.DataFrame:
    """One row for each person who is used: subject, target, dataset, and their ``group`` in the table's ``column``."""
    people = by_subject(used(members))
    rows = [(subject, own[0].target, own[0].recording.dataset) for subject, own in people.items()]
    table = pd.DataFrame(rows, columns=["subject", "target", "dataset"])
    if column is None:
        return table
    groups = {subject: {m.recording.cell(column) for m in own} - {None} for subject, own in people.items()}
    if not any(groups.values()):
        known = sorted({name for member in used(members) for name in member.recording.cells})
        others = f" The columns are {', '.join(known)}." if known else ""
        raise UserError(f"protocol.column={column}: nobody has a value in such a column.{others}")
    for subject, values in groups.items():
        if len({key(str(value)) for value in values}) != 1:
            found = " and ".join(sorted(map(repr, values))) or "no value"
            raise UserError(f"protocol.column={column}: {subject} has {found}. Give each person exactly one.")
    return table.assign(group=[key(str(values.pop())) for values in groups.values()])


def samples_of(members: Sequence[Member], goal: Goal) -> list[Sample]:
    samples = []
    for subject, own in by_subject(used(members)).items():
        person, target = own[0].recording, own[0].target
        assert target is not None, "enrol leaves out people with no target"
        known = {**person.scores, "age": person.age, "diagnosis": person.diagnosis}
        known["sex"] = {"female": 1, "male": 0}.get(person.sex or "")
        covariates = {name: float(value) for name, value in known.items() if value is not None and name != goal.target}
        samples.append(Sample(subject, tuple(member.block() for member in own), target, covariates))
    return samples


def cohort_table(members: Sequence[Member], preprocessing: Preprocessing) -> pd.DataFrame:
    """``cohort.csv``. The figure of a step that was off is empty."""
    labels = ("subject", "file", "dataset", "condition", "diagnosis", "sex", "age", "site", "session")
    rows = [
        {
            **{name: getattr(member.recording, name) for name in labels},
            "target": member.target,
            "used": member.reason is None,
            "reason": member.reason,
            **(member.survey.facts if member.survey else {}),
            **{f"line_{hz}hz": line for hz, line in (member.survey.line_ratios if member.survey else {}).items()},
            **member.quality,
            "notes": " ".join(member.notes),
        }
        for member in members
    ]
    table = pd.DataFrame(rows).astype({"diagnosis": "Int64", "windows": "Int64"})
    table[[name for name in preprocessing.idle_figures() if name in table]] = float("nan")
    return table[[*table.columns.drop("notes"), "notes"]]


def name_left_out(members: Sequence[Member], verb: str = "Left out") -> None:
    """Give every fault, and the first few of the dataset's rules. A reason that many files share is given once."""
    groups = defaultdict(list)
    for member in members:
        if member.reason:
            reason = member.reason.replace(member.recording.source.path.name, "") if member.failed else member.reason
            groups[member.failed, re.sub(r"\d+", "", reason)].append(member)
    lines: dict[bool, list[str]] = {True: [], False: []}
    for (failed, _), group in groups.items():
        names = [member.recording.file or member.recording.subject for member in group]
        if len(group) <= _SHARED_REASON:
            lines[failed] += [f"{verb} {name}: {member.reason}" for name, member in zip(names, group, strict=True)]
        else:
            alike = "" if len({member.reason for member in group}) == 1 else " for reasons like this"
            lines[failed].append(f"{verb} {len(group)} recordings ({few(names)}){alike}: {group[0].reason}")
    for line in (*lines[False][:_NAMED_ON_CONSOLE], *lines[True]):
        say(line)
    if len(lines[False]) > _NAMED_ON_CONSOLE:
        say("More are left out by the dataset's rules; a run's cohort.csv names them.")


def check_losses(members: Sequence[Member], goal: Goal, classes: Classes, max_lost_share: float) -> None:
    """Stop when failures take a whole class or much of one, since those who remain are no fair sample."""
    groups = defaultdict(list)
    for own in by_subject([member for member in members if member.reason is None or member.failed]).values():
        groups[classes.people(own[0].target or 0) if goal.name == "classification" else "people"].append(own)
    for name, people in groups.items():
        lost = [own[0] for own in people if not used(own)]
        if len(lost) == len(people) or len(lost) > max_lost_share * len(people):
            way_on = "" if len(lost) == len(people) else " To go on without them, raise max_lost_share."
            raise UserError(
                f"{len(lost)} of the {len(people)} {name} cannot be used. "
                f"The first is {lost[0].recording.file}: {str(lost[0].reason).rstrip('.')}.{way_on}"
            )
    if not groups:
        example = f" For example, {members[0].recording.file}: {members[0].reason}" if members else ""
        raise UserError(f"The dataset has no recording to use.{example}")


def check_can_train(people: pd.DataFrame, goal: Goal, classes: Classes) -> None:
    if people["target"].nunique() > 1:
        return
    if goal.name == "classification":
        raise UserError(
            f"There is only one class: all {len(people)} usable people are {classes.people(people['target'].iloc[0])}. "
            "Classification needs two; check the folder and its labels."
        )
    raise UserError(f"All {len(people)} usable people have the same {goal.target}, so there is nothing to predict.")
