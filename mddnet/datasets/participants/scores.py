"""A table's numeric columns, under the names that ``task.target`` uses."""

import re
from collections.abc import Collection, Mapping, Sequence

from mddnet.datasets.participants.vocabulary import VISIT
from mddnet.errors import UserError
from mddnet.io.tables.format import Format
from mddnet.io.tables.sheet import UNNAMED, Sheet, squeezed
from mddnet.io.tables.values import is_ambiguous, is_missing, number, slug

_SCALES = {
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
_TOTAL = "(total|tot|sum)?(score)?"
_OLDEST = 122
# Statistics packages mark a missing answer with codes. The smaller ones could be real values of another measure.
_CODES_IN_ANY_COLUMN = {-9999, -999}
_CODES_IN_SCALES = _CODES_IN_ANY_COLUMN | {-99, -9, 99, 999, 9999}


def scale_of(name: str) -> str | None:
    """``BDI-II total`` -> ``bdi``."""
    word = squeezed(name)
    return next((scale for scale, form in _SCALES.items() if re.fullmatch(f"({form})(total|sum)?(score)?", word)), None)


def allowed_range(column: str) -> tuple[str, int] | None:
    """The scale's name and highest value, for a column such as ``BDI-II`` or ``mmse_baseline``, but not ``bdi_z``."""
    for scale, highest in _HIGHEST.items():
        form = f"({VISIT})?{_TOTAL}(?P<name>{_SCALES.get(scale, scale)}){_TOTAL}({VISIT})?"
        if found := re.fullmatch(form, squeezed(column)):
            return scale.upper(), _HIGHEST_OF_VERSION.get(found["name"][-2:], highest)
    return None


def possible_values(
    sheet: Sheet, column: str, values: Mapping[int, float], used: Collection[int], is_age: bool
) -> dict[int, float]:
    """Those that the column's scale, or a lifetime, allows. Any other stops the run if its row is ``used``."""
    if not (allowed := ("an age in years", _OLDEST) if is_age else allowed_range(sheet.origins[column])):
        return dict(values)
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


def score_names(sheet: Sheet, skip: Collection[str], target: str | None) -> dict[str, str]:
    """Column -> score name. The ``target``'s column is named as the target was typed, in lower case."""
    columns = [name for name, origin in sheet.origins.items() if name not in skip and origin != UNNAMED]
    scales = {name: scale_of(sheet.origins[name]) for name in columns}
    alone = {name: scale for name, scale in scales.items() if scale and list(scales.values()).count(scale) == 1}
    names = {name: alone.get(name, name) for name in columns}
    if target is None:
        return names
    found = (
        [name for name in columns if name == slug(target)]
        or [name for name in columns if squeezed(sheet.origins[name]) == squeezed(target)]
        or [name for name in columns if scales[name] == squeezed(target)]
    )
    if len(found) > 1:
        raise UserError(
            f"{sheet.where()}: the columns {' and '.join(found)} could each be task.target={target}, and they differ. "
            f"Choose one, as in task.target={found[0]}."
        )
    return names | dict.fromkeys(found, target.lower())


def read_numbers(
    sheet: Sheet, column: str, name: str, rows: Sequence[int], form: Format, missing: Sequence[str]
) -> tuple[dict[int, float], str | None]:
    """Row index -> value for the readable cells of the score ``name``, and a message about the first that is not."""
    values: dict[int, float] = {}
    fault = None
    has_range = name == "age" or allowed_range(sheet.origins[column])  # Then a code is an impossible value.
    codes = () if has_range else _CODES_IN_SCALES if scale_of(column) else _CODES_IN_ANY_COLUMN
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
