"""Giving each row its age and scores."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from mddnet.datasets.participants.ages import is_capped, read_ages
from mddnet.datasets.participants.participant import Participant
from mddnet.datasets.participants.questionnaires import HIGHEST_ANSWER, scales_of
from mddnet.datasets.participants.scores import (
    CODES_IN_ANY_COLUMN,
    CODES_IN_SCALES,
    SCALES,
    allowed_range,
    possible_values,
    read_numbers,
    scale_of,
)
from mddnet.errors import UserError
from mddnet.io.tables.format import Format
from mddnet.io.tables.sheet import Sheet
from mddnet.words import few

_OLDEST = 122
_FEWEST_TO_DOUBT = 6


@dataclass
class NumberReader:
    """Reads the ``columns`` that may hold scores, and the column ``age``.

    Attributes:
        items: The columns that are items of a questionnaire.
        score: What the run depends on, as it was typed, and ``score_column`` where the sheet has it.
    """

    sheet: Sheet
    columns: Collection[str]
    items: Collection[str]
    age: str | None
    score: str | None
    score_column: str | None
    format: Format
    missing: tuple[str, ...]

    @cached_property
    def _names(self) -> dict[str, str]:
        """Column -> score name. A scale's name goes to its one total, and never to an item."""
        scales = scales_of(self.sheet, self.columns, self.items)
        names = {
            name: f"{name}_item" if name in self.items and name in (*SCALES, self.score) else name
            for name in self.columns
        }
        names |= {name: scale for name, scale in scales.items() if list(scales.values()).count(scale) == 1}
        if self.score and self.score_column:
            names = {column: column if name == self.score else name for column, name in names.items()}
            names[self.score_column] = self.score
        return names | ({self.age: "age"} if self.age else {})

    def read(self, entries: Mapping[int, Participant]) -> Iterator[str]:
        """Fill in the entries, which are by row index, and yield warnings."""
        used = {row for row, entry in entries.items() if not entry.left_out}
        for column, name in self._names.items():
            values, fault = self._values(column, list(entries), used)
            if fault and name == self.score:
                raise UserError(fault)
            is_known = column == self.age or (column not in self.items and scale_of(name))
            if fault and not (values and is_known):
                if 2 * len(values) > len(entries) and column not in self.items:
                    yield f"{fault} Until then this column is not used."
                continue
            if fault:
                yield f"{fault} Until then it is taken as missing."
            if name == self.score:
                yield from self._doubts(column, values, entries)
            elif not is_known and _recodes_diagnosis(values, entries):
                continue
            for row, value in values.items():
                if column == self.age:
                    entries[row].age = value
                else:
                    entries[row].scores[name] = value

    def _values(self, column: str, rows: list[int], used: Collection[int]) -> tuple[dict[int, float], str | None]:
        if column == self.age:
            values, fault = read_ages(self.sheet, column, rows, self.format, self.missing)
            return possible_values(self.sheet, column, values, used, ("an age in years", _OLDEST), True), fault
        allowed = None
        if column not in self.items:
            allowed = allowed_range(self.sheet.origins[column]) or allowed_range(self._names[column])
        # Where there is a range, a code is an impossible value.
        codes = () if allowed else CODES_IN_SCALES if scale_of(column) or column in self.items else CODES_IN_ANY_COLUMN
        values, fault = read_numbers(self.sheet, column, rows, self.format, self.missing, codes)
        return possible_values(self.sheet, column, values, used, allowed) if allowed else values, fault

    def _doubts(self, column: str, values: Mapping[int, float], entries: Mapping[int, Participant]) -> Iterator[str]:
        """About the column that the run depends on."""
        if column == self.age:
            if capped := {entries[row].subject: None for row in values if is_capped(self.sheet.columns[column][row])}:
                yield f"An age such as 89+ is only a lower bound, but it is the target for {few(list(capped))}."
        elif not (scale_of(str(self.score)) or allowed_range(str(self.score))):
            return
        elif column in self.items:
            yield (
                f"The column {column} is one item of a questionnaire, and this run uses it, not the total. For the "
                f"total, write {scale_of(column) or 'its name'} in the place of {self.score}."
            )
        elif len(values) >= _FEWEST_TO_DOUBT and max(values.values()) <= HIGHEST_ANSWER:
            yield (
                f"The column {column} is taken as the total of {self.score}, but its highest value is "
                f"{max(values.values()):g}. Check that it is not one item, a mean of items or a grade."
            )


def _recodes_diagnosis(values: Mapping[int, float], entries: Mapping[int, Participant]) -> bool:
    """Whether a column is the diagnosis under another name, which a model must not be handed as a covariate."""
    pairs = {(entries[row].diagnosis, value) for row, value in values.items() if entries[row].diagnosis is not None}
    return len(pairs) == len({diagnosis for diagnosis, _ in pairs}) == len({value for _, value in pairs}) == 2
