"""Ages in years, from other units and from the cap that hides the oldest people."""

import re
from collections.abc import Sequence
from dataclasses import replace

from mddnet.datasets.participants.scores import read_numbers
from mddnet.io.tables.format import Format
from mddnet.io.tables.sheet import Sheet
from mddnet.io.tables.values import slug

_DAYS = 365.25
_PER_YEAR = {"months?|mos?|mths?": 12, "weeks?|wks?": _DAYS / 7, "days?": _DAYS, "hours?": 24 * _DAYS}
_CAPPED = re.compile(r"(89|90)\s*\+|(?:>=?|\N{GREATER-THAN OR EQUAL TO})\s*(89|90)")


def per_year(unit: str) -> float:
    """How many of a unit, or of the one that ends a heading such as ``Age (months)``, make a year."""
    forms = (count for form, count in _PER_YEAR.items() if re.fullmatch(f"(age_?)?(in_?)?({form})(_old)?", slug(unit)))
    return next(forms, 1)


def is_capped(text: str) -> bool:
    return bool(_CAPPED.fullmatch(text))


def read_ages(
    sheet: Sheet, column: str, rows: Sequence[int], form: Format, missing: Sequence[str]
) -> tuple[dict[int, float], str | None]:
    """As `read_numbers`, in years. ``89+`` counts as 89."""
    texts = sheet.columns[column]
    capped = {row: re.sub(r"\D", "", texts[row]) for row in rows if is_capped(texts[row]) and texts[row] not in missing}
    plain = replace(sheet, columns={**sheet.columns, column: [capped.get(row, text) for row, text in enumerate(texts)]})
    values, fault = read_numbers(plain, column, rows, form, missing, ())
    units = {row: sheet.units.get((column, row), sheet.origins[column]) for row in values if row not in capped}
    return {row: value / per_year(units.get(row, "")) for row, value in values.items()}, fault
