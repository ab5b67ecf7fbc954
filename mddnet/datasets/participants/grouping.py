"""Classes from a score, and what is to be said of how the classes came about."""

import re
from collections.abc import Collection, Iterator, Sequence

from mddnet.classes import MDD, Classes
from mddnet.datasets.participants.participant import Participant
from mddnet.datasets.participants.questionnaires import offered_scores
from mddnet.datasets.participants.scores import allowed_range
from mddnet.datasets.participants.settings import Groups
from mddnet.datasets.participants.vocabulary import DEPRESSION, DIAGNOSES
from mddnet.errors import UserError
from mddnet.io.tables.values import key, number
from mddnet.words import few

_DIAGNOSTIC = re.compile(r"diagnos|(^|_)(dx|icd|dsm|scid|disorder|disease|illness|pathology|indication|group)")
_NOT_A_NAME = re.compile(r"(^|_)(date|year|age|since|duration|by|method|notes?|comments?|choice)($|_)")
_ELSEWHERE = re.compile(r"famil|relative|note|comment|remark")
_DEPRESSIVE = re.compile(r"depress|mdd|unipolar|^f3[23]|^296\.[23]|^6a7[01]")
_OTHER_ILLNESS = re.compile(r"bipolar|schizo|psychos[ei]s|dementia|^(bd|bp|bpad)(_?(i+|\d))?$|^f(2\d|3[01])")


def group_by_score(entries: Sequence[Participant], groups: Groups, classifying: bool, where: str) -> Classes:
    """Give each row its class. A high score is not a diagnosis, so the classes are named after the score."""
    score = str(groups.score).lower()
    if all(entry.number(score) is None for entry in entries):
        known = ", ".join(offered_scores([entry.scores for entry in entries])) or "none"
        raise UserError(f"dataset.groups.score={groups.score}: {where} has no such score. It has: {known}.")
    shown = score.upper() if allowed_range(score) else score
    names = [f"high {shown}", f"low {shown}"]
    classes = Classes(*(names if groups.cases_are_high else names[::-1]))
    for entry in entries:
        value = entry.number(score)
        entry.diagnosis = None if value is None else groups.diagnosis(value)
        entry.group = None if entry.diagnosis is None else classes.name(entry.diagnosis)
        if classifying and entry.diagnosis is None:
            between = "" if value is None else f"its {score} of {value:g} lies between the groups"
            entry.left_out = entry.left_out or between or f"no value for {score}"
    return classes


def grouping_sentence(entries: Sequence[Participant], groups: Groups, source: str, classes: Classes) -> str:
    if groups.score:
        sides = ("more", "less") if groups.cases_are_high else ("less", "more")
        return (
            f"The groups come from {groups.score}: {groups.case:g} or {sides[0]} is {classes.case}, and "
            f"{groups.control:g} or {sides[1]} is {classes.control}."
        )
    words = [
        f"{few(list(map(repr, found)))} as {classes.name(target)}"
        for target in (1, 0)
        if (found := dict.fromkeys(e.group for e in entries if e.diagnosis == target and e.group))
    ]
    return f"The groups come from {source}, with {' and '.join(words)}."


def other_diagnoses(entries: Sequence[Participant], columns: Collection[str], classes: Classes) -> Iterator[str]:
    """A warning for each other column that gives some of the cases another illness, or controls depression."""
    cases = {key(entry.group) for entry in entries if entry.diagnosis and entry.group}
    of_depression = classes.case == MDD or not any(word not in DIAGNOSES for word in cases)
    for column in columns:
        is_diagnostic = _DIAGNOSTIC.search(column) and not _NOT_A_NAME.search(column)
        at_odds = {}
        for entry in entries:
            word = key(entry.cells.get(column, ""))
            if not word or entry.left_out or entry.diagnosis is None or number(word) is not None:
                continue
            if word == "bdi" and not is_diagnostic:  # The questionnaire, and not bipolar I.
                continue
            if entry.diagnosis:
                fits = word in cases or DIAGNOSES.get(word) == "mdd" or (of_depression and _DEPRESSIVE.search(word))
                is_odd = (of_depression and _OTHER_ILLNESS.search(word)) or (
                    is_diagnostic and not fits and "group" not in column
                )
            else:
                is_odd = is_diagnostic and (word in DEPRESSION.split() or _OTHER_ILLNESS.search(word))
            if is_odd and (is_diagnostic or not _ELSEWHERE.search(column)):
                at_odds[entry.subject] = f"{entry.subject} ({entry.group}, but {entry.cells[column]!r})"
        if at_odds:
            yield (
                f"The column {column} does not agree with the groups for {few(list(at_odds.values()))}. To take the "
                f"groups from it, set dataset.columns.diagnosis={column}. dataset.labels.other leaves a group out."
            )
