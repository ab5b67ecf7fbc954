"""The usual scales and their ranges, and a column's numbers."""

import re
from collections.abc import Collection, Mapping, Sequence

from mddnet.datasets.participants.vocabulary import VISIT
from mddnet.errors import UserError
from mddnet.io.tables.format import Format
from mddnet.io.tables.sheet import Sheet, squeezed
from mddnet.io.tables.values import is_ambiguous, is_missing, number

SCALES = {
    "bdi": r"bdi(ii|i|2|1)?",
    "hdrs": r"(hdrs|hamd|hrsd|hamiltonscale)(17|21|24)?",
    "phq9": r"phq9",
    "gad7": r"gad7",
    "madrs": r"madrs",
    "moca": r"moca",
    "stai": r"stai|tai",
}
# The highest total of each scale's longest version. All start at 0.
_HIGHEST = {"bdi": 63, "hdrs": 76, "phq9": 27, "gad7": 21, "madrs": 60, "mmse": 30, "moca": 30}
_HIGHEST_OF_VERSION = {"17": 54, "21": 66}
TOTAL = "(total|tot|sum)?(score)?"
# Statistics packages mark a missing answer with codes. The smaller ones could be real values of another measure.
CODES_IN_ANY_COLUMN = {-9999, -999}
CODES_IN_SCALES = CODES_IN_ANY_COLUMN | {-99, -9, 99, 999, 9999}


def scale_of(name: str) -> str | None:
    """``BDI-II total`` -> ``bdi``."""
    word = squeezed(name)
    return next((scale for scale, form in SCALES.items() if re.fullmatch(f"({form})(total|sum)?(score)?", word)), None)


def allowed_range(column: str) -> tuple[str, int] | None:
    """The scale's name and highest value, for a column such as ``BDI-II`` or ``mmse_baseline``, but not ``bdi_z``."""
    for scale, highest in _HIGHEST.items():
        form = f"({VISIT})?{TOTAL}(?P<name>{SCALES.get(scale, scale)}){TOTAL}({VISIT})?"
        if found := re.fullmatch(form, squeezed(column)):
            return scale.upper(), _HIGHEST_OF_VERSION.get(found["name"][-2:], highest)
    return None


def possible_values(
    sheet: Sheet,
    column: str,
    values: Mapping[int, float],
    used: Collection[int],
    allowed: tuple[str, int],
    is_age: bool = False,
) -> dict[int, float]:
    """Those that the column's scale, or a lifetime, allows. Any other stops the run if its row is ``used``."""
    possible = {row: value for row, value in values.items() if 0 <= value <= allowed[1]}
    for row in values:
        if row not in possible and row in used:
            text = sheet.columns[column][row]
            other = "set dataset.columns.age=none" if is_age else "give it another heading"
            raise UserError(
                f"{sheet.where(row, column=column)}: {column} is {text}, but {'the ' * (not is_age)}{allowed[0]} runs "
                f"from 0 to {allowed[1]}. Correct it, or have it taken as missing with "
                f"\"dataset.labels.missing=['{text}']\". If the column holds something else, {other}."
            )
    return possible


def read_numbers(
    sheet: Sheet, column: str, rows: Sequence[int], form: Format, missing: Sequence[str], codes: Collection[float]
) -> tuple[dict[int, float], str | None]:
    """Row index -> value for the readable cells, which ``codes`` are not, and a message about the first that is not."""
    values: dict[int, float] = {}
    fault = None
    for row in rows:
        text = sheet.columns[column][row]
        if is_missing(text, missing):
            continue
        decimal = None
        if is_ambiguous(text):
            # Unless told, never read a mark as a thousands separator: scores are rarely that large.
            implied = sheet.decimal if sheet.decimal and sheet.decimal in text else None
            decimal = {"point": ".", "comma": ",", None: implied}[form.decimal]
        value = number(text, decimal)
        if value is not None and value not in codes:
            values[row] = value
        elif fault is None and is_ambiguous(text):
            fault = (
                f"{sheet.where(row, column=column)}: {column} is {text!r}, which could be a fraction or thousands. "
                "Set dataset.format.decimal=comma or dataset.format.decimal=point."
            )
        elif fault is None:
            cause = "is not a number" if value is None else "looks like a code for a missing value"
            fault = (
                f"{sheet.where(row, column=column)}: {column} is {text!r}, which {cause}. "
                f"Correct it, or have it taken as missing with \"dataset.labels.missing=['{text}']\"."
            )
    return values, fault
