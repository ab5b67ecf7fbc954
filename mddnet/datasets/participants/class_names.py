"""From the cells that gave each class to the class's name."""

from collections.abc import Iterable

from mddnet.classes import CONTROL, MDD, Classes
from mddnet.datasets.participants.settings import Labels
from mddnet.datasets.participants.vocabulary import DEPRESSION, HEALTHY, NO, YES
from mddnet.io.tables.sheet import ROLES, squeezed
from mddnet.io.tables.values import key, number

_DEPRESSION_SCALES = {"bdi", "hdrs", "phq9", "madrs"}


def _is_code(text: str) -> bool:
    return key(text) in f"{YES} {NO}".split() or number(text) is not None


def _spellings(texts: Iterable[str]) -> list[str]:
    """Each word once, as it was first written."""
    first: dict[str, str] = {}
    for text in texts:
        first.setdefault(key(text), text)
    return list(first.values())


def class_names(
    cases: Iterable[str], controls: Iterable[str], column: str, labels: Labels, scores: Iterable[str]
) -> Classes:
    """A word names its class. A code, such as 1 or yes, takes its meaning from the column or the settings."""
    heading = column.removeprefix("is_").removeprefix("has_")
    # A heading such as "group" or "is_control" does not say what a case is.
    plain = squeezed(heading) in ROLES["diagnosis"].split() or heading in HEALTHY.split()
    if heading in DEPRESSION.split() or labels.mdd:
        depression = True
    else:
        depression = plain and not labels.case and not _DEPRESSION_SCALES.isdisjoint(scores)
    heading = heading.replace("_", " ")

    def case(text: str) -> str:
        if key(text) in DEPRESSION.split() or (_is_code(text) and depression):
            return MDD
        if not _is_code(text):
            return text
        return "case" if plain else heading if key(text) in YES.split() else f"{heading} = {text}"

    def control(text: str) -> str:
        if key(text) in HEALTHY.split() or (_is_code(text) and (depression or plain)):
            return CONTROL
        if not _is_code(text):
            return text
        return f"non-{heading}" if key(text) in NO.split() else f"{heading} = {text}"

    return Classes.pooled([*map(case, _spellings(cases))], [*map(control, _spellings(controls))])
