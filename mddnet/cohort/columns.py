"""What the user's table says of each person, besides the target, for the audits. None of it is written to a run."""

import re
from collections.abc import Sequence

import pandas as pd

from mddnet.classes import Classes
from mddnet.cohort.roster import Member, by_subject, used
from mddnet.datasets.participants.vocabulary import DEPRESSION, HEALTHY
from mddnet.io.tables.values import key, number

# These follow the diagnosis by design, so they are no confounds. A subscale or a visit may be added to the name.
_SYMPTOMS = re.compile(
    r"(^|_)(bdi|hdrs|ham_?[ad]|hrsd|hamilton|phq|gad|madrs|moca|mmse|s?tai|bai|qids|ids|ces_?d|dass|hads|panss|bprs"
    r"|ymrs|scid|mini|cdr|adas|sds|sas|cgi|psqi|gds|epds|shaps|severity|symptoms?)(ii|i|\d*)(total|sum|score)*($|_)"
)
_SERIAL = re.compile(r"(^|_)(id|no|nr|num|number|index|row|code)$")
_PEOPLE_PER_LEVEL = 3


def _column(name: str, people: dict[str, list[Member]]) -> pd.Series:
    """Numbers or dates if all its cells are, and otherwise text. A person has the first value of their rows."""

    def first(values: dict[str, list]) -> pd.Series:
        return pd.Series({subject: own[0] if own else None for subject, own in values.items()})

    scores = first(
        {s: [m.recording.scores[name] for m in own if name in m.recording.scores] for s, own in people.items()}
    )
    if scores.notna().any():
        return scores.astype(float)
    texts = first({s: [m.recording.cells[name] for m in own if name in m.recording.cells] for s, own in people.items()})
    numbers = texts.map(number, na_action="ignore").astype(float)
    if numbers.count() == texts.count():
        return numbers
    dates = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
    return dates if dates.count() == texts.count() else texts.map(key, na_action="ignore")


def table_columns(members: Sequence[Member]) -> pd.DataFrame:
    """By subject: every score, and every column that has no role of its own."""
    people = by_subject(used(members))
    names = {name: None for m in used(members) for name in (*m.recording.other_columns, *m.recording.scores)}
    return pd.DataFrame({name: _column(name, people) for name in names}, index=list(people)).dropna(axis=1, how="all")


def could_confound(column: pd.Series) -> bool:
    """Symptom scales cannot, nor can serial numbers and free text."""
    name = str(column.name)
    if _SYMPTOMS.search(name) or (_SERIAL.search(name) and column.dropna().is_unique):
        return False
    is_text = not (pd.api.types.is_numeric_dtype(column) or pd.api.types.is_datetime64_any_dtype(column))
    return not is_text or column.nunique() <= max(2, column.count() / _PEOPLE_PER_LEVEL)


def group_name(member: Member, classes: Classes) -> str | None:
    """The table's word, so that AD and FTD stay apart where both are cases; or else the class's name."""
    text, diagnosis = member.recording.group, member.recording.diagnosis
    if diagnosis is None:
        return text
    is_word = text and number(text) is None and key(text) not in f"{DEPRESSION} {HEALTHY}".split()
    return text if is_word and " or " in classes.name(diagnosis) else classes.name(diagnosis)


def groups_of(members: Sequence[Member], classes: Classes) -> pd.Series:
    """By subject; None where the diagnosis is unknown."""
    return pd.Series({subject: group_name(own[0], classes) for subject, own in by_subject(used(members)).items()})
