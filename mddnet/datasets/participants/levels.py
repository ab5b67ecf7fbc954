"""Codes that the file, or its data dictionary, has labels for."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from mddnet.datasets.participants.settings import Labels
from mddnet.io.tables.sheet import Sheet
from mddnet.io.tables.values import is_missing, key, number, slug

_LISTS = {
    "diagnosis": ("case", "mdd", "control", "other"),
    "condition": ("closed", "open", "other"),
    "sex": ("female", "male"),
}
_NO_ANSWER = re.compile(
    r"missing|refus|declined|no_(answer|response|data)|(don_?t|do_not)_know|not_(asked|done|assessed)"
)


def spelled(cells: Sequence[str], levels: Mapping[str, str], labels: Labels, role: str | None) -> list[str]:
    """Labels in the place of codes, except for the codes that the user has given a meaning in this role."""
    own = {key(word) for name in (*_LISTS.get(role or "", ()), "missing") for word in getattr(labels, name)}
    return [cell if key(cell) in own else levels.get(key(cell), cell) for cell in cells]


def with_labels(
    sheet: Sheet, roles: Mapping[str, str | None], numeric: Collection[str | None], labels: Labels
) -> Sheet:
    """Spell out the categories. A ``numeric`` column, or one with labels for only some values, keeps its numbers."""
    columns, role_of = dict(sheet.columns), {column: role for role, column in roles.items() if role != "age"}
    for name, given in sheet.levels.items():
        gaps = {code: "" for code, text in given.items() if _means_missing(text, labels)}
        levels = {code: text for code, text in given.items() if code not in gaps}
        is_whole = all(key(cell) in given or is_missing(cell, labels.missing) for cell in set(columns[name]))
        # Stata's encode and R's factors turn numbers that were typed as text into the labels of 1, 2, 3.
        are_numbers = is_whole and all(number(text, ".") is not None for text in levels.values())
        is_category = name in role_of or (is_whole and name not in numeric)
        used = gaps | levels if is_category or are_numbers else gaps
        columns[name] = spelled(columns[name], used, labels, role_of.get(name))
    return replace(sheet, columns=columns)


def _means_missing(label: str, labels: Labels) -> bool:
    """The label ``None`` does not, since it may stand on a score of 0."""
    is_nothing = key(label) in ("none", "nil")
    return bool(_NO_ANSWER.match(slug(label))) or (is_missing(label, labels.missing) and not is_nothing)
