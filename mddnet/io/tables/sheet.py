"""A table with its header found and its columns named."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise, zip_longest
from pathlib import Path

from mddnet.errors import UserError
from mddnet.io.tables.cells import HEADER_WITHIN_ROWS, MAX_ROWS, Grid, read_grids
from mddnet.io.tables.format import Format
from mddnet.io.tables.values import decimal_mark, number, slug

UNNAMED = "unnamed"
# The usual names of each role's column, compared without separators. The role's own name wins over the others.
ROLES = {
    "subject": "subject participantid participant subjectid subjid subid subj sub id patientid personid person pid",
    "file": "file filename filepath path recording eegfile eeg files",
    "diagnosis": "diagnosis group label class dx diagnose mdd depressed",
    "condition": "condition eyes eyestate",
    "sex": "sex gender",
    "age": "age ageyears",
    "site": "site centre center",
    "session": "session sessionid ses visit visitid timepoint",
}
_SUMMARIES = "total totals grandtotal sum mean average median sd std stdev min max count"
_IDENTIFYING = {*ROLES["subject"].split(), *ROLES["file"].split()}


def squeezed(name: str) -> str:
    return slug(name).replace("_", "")


@dataclass(frozen=True)
class Sheet:
    """Columns of text under their `slug` names. Repeated names that differ in content become ``bdi_1``, ``bdi_2``.

    Attributes:
        numbers: Each row's number as an editor shows it.
        origins: Column name -> its name before repeats were numbered.
        places: In a sheet that was joined from several, the file and row of each (column, index).
        sources: Likewise, the headings and files that each column was filled from.
        units: What a data dictionary gives as the unit of a (column, index).
        levels: The labels of a column's codes, by their `key`, where the file has them.
    """

    path: Path
    columns: Mapping[str, list[str]]
    numbers: list[int]
    origins: Mapping[str, str]
    header_row: int
    delimiter: str | None
    notes: tuple[str, ...]
    places: Mapping[tuple[str, int], str] = field(default_factory=dict)
    sources: Mapping[str, Sequence[str]] = field(default_factory=dict)
    units: Mapping[tuple[str, int], str] = field(default_factory=dict)
    levels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)

    def where(self, *indices: int, column: str | None = None) -> str:
        if column and indices and all((column, index) in self.places for index in indices):
            return " and ".join(self.places[column, index] for index in indices)
        rows = " and ".join(str(self.numbers[index]) for index in indices) or self.header_row
        return f"{self.path}, row{'s' * (len(indices) > 1)} {rows}" if rows else str(self.path)

    def source(self, column: str) -> str:
        """For a sentence on where a column's values come from."""
        return " and ".join(f"the column {one}" for one in self.sources.get(column) or [column])

    @cached_property
    def decimal(self) -> str | None:
        """The decimal mark that the other cells or the delimiter imply."""
        seen = decimal_mark(cell for cells in self.columns.values() for cell in set(cells))
        return seen or ("." if self.delimiter in (",", "\t", "|") else None)

    def find(self, role: str, chosen: str | None = None) -> str | None:
        """The column for a role: the one ``chosen`` by ``dataset.columns``, or else one with a usual name."""
        if chosen is not None and chosen.lower() == "none":
            return None
        if chosen is not None and slug(chosen) in self.columns:
            return slug(chosen)
        names = [squeezed(chosen)] if chosen else ROLES[role].split()
        found = [name for name, origin in self.origins.items() if squeezed(origin) in names]
        found = [name for name in found if self.origins[name] == role] or found
        if len({tuple(self.columns[name]) for name in found}) > 1:
            raise UserError(
                f"{self.where()}: the columns {' and '.join(found)} could each be the {role}, and they differ. "
                f"Choose one, as in dataset.columns.{role}={found[0]}."
            )
        if chosen and not found:
            raise self.lacks(role, chosen)
        return found[0] if found else None

    def lacks(self, role: str, name: str | None = None) -> UserError:
        return UserError(
            f"{self.where()}: there is no {name or role!r} column among {', '.join(self.columns)}. "
            f"Say which one holds the {role} with dataset.columns.{role}=NAME."
        )

    def column(self, name: str) -> list[str]:
        """A column that a published file is known to have."""
        if name not in self.columns:
            raise UserError(f"{self.where()}: the column {name!r} is missing. Use the dataset's file as published.")
        return self.columns[name]


def read_sheet(
    path: Path, form: Format | None = None, expected: Iterable[str | None] = (), padded: bool = False
) -> Sheet:
    """Read a table. Its header is the row, under the delimiter, that has most usual or ``expected`` names.

    In a ``padded`` table, repeated delimiters line the columns up and are not empty cells.
    """
    known = {name for names in ROLES.values() for name in names.split()} | {squeezed(name) for name in expected if name}
    readings = [(*_best_header(grid, known), grid) for grid in read_grids(path, form or Format()) if grid.rows]
    if not readings:
        raise UserError(f"{path} is empty. It needs a row of column names, and rows below it.")
    merit, header, grid = max(readings, key=lambda reading: reading[0])
    rivals = [other.worksheet for score, _, other in readings if other.worksheet and score[0] == merit[0]]
    if merit[0] and len(rivals) > 1:
        raise UserError(
            f"{path}: the sheets {' and '.join(rivals)} could each be the table. Choose one with dataset.format.sheet."
        )
    if grid.fault:
        raise UserError(f"{path}, {grid.fault}")
    if padded:
        grid = replace(grid, rows=[(row, list(filter(None, cells))) for row, cells in grid.rows])
    return _sheet(path, _with_subheadings(grid, header, known), header)


def _best_header(grid: Grid, known: set[str]) -> tuple[tuple[int, int], int]:
    """((known names, filled cells), index) of the row that looks most like a header."""
    top = [cells for _, cells in grid.rows[:HEADER_WITHIN_ROWS]]
    merits = [(len(known & set(map(squeezed, cells))), sum(map(bool, cells))) for cells in top]
    best = max(range(len(top)), key=lambda index: (merits[index][0], merits[index][1] > 1))
    return merits[best], best


def _with_subheadings(grid: Grid, header: int, known: set[str]) -> Grid:
    """Join a header of two rows, in which ``PHQ-9`` spans ``1`` to ``9`` and ``Total``, and so stands over item 1."""
    if grid.levels or header + 1 == len(grid.rows):
        return grid
    (row, titles), (_, below) = grid.rows[header : header + 2]
    pairs = list(zip_longest(titles, below, fillvalue=""))
    ids = [(title, part) for title, part in pairs if squeezed(title) in _IDENTIFYING]
    spans = any(part and before and title in ("", before) for (before, _), (title, part) in pairwise(pairs))
    if not (ids and spans) or any(part not in ("", title) for title, part in ids):
        return grid
    joined, spanning = [], ""
    for title, part in pairs:
        spanning = title or spanning
        joined.append(title if part in ("", title) else part if squeezed(part) in known else f"{spanning} {part}")
    return replace(grid, rows=[*grid.rows[:header], (row, joined), *grid.rows[header + 2 :]])


def _is_summary(cells: Sequence[str]) -> bool:
    """A spreadsheet's row of sums or means, which would make answers from 0 to 3 look like totals."""
    first, *rest = filter(None, cells)
    if not rest or squeezed(first) not in _SUMMARIES.split():
        return False
    return all(number(cell, ".") is not None or cell.startswith("#") for cell in rest)


def _sheet(path: Path, grid: Grid, header: int) -> Sheet:
    header_row, titles = grid.rows[header]
    names = [slug(title) or UNNAMED for title in titles]
    if len(grid.rows) - header - 1 > MAX_ROWS:
        raise UserError(f"{path} has more than {MAX_ROWS:,} rows, which is the limit. Keep the rows that you need.")
    rows, notes, short = {}, list(grid.notes), []
    for row, cells in grid.rows[header + 1 :]:
        is_comment = cells[0].startswith("#") and (cells[0][1:2] in ("", " ", "#") or not any(cells[1:]))
        if is_comment or _is_summary(cells) or cells == titles or all(set(cell) <= set("-=:` ") for cell in cells):
            continue
        if any(cells[len(names) :]):
            raise UserError(
                f"{path}, row {row}: it has {len(cells)} cells, but the header in row {header_row} has {len(names)}. "
                f"Put quotes round a cell that contains {grid.delimiter!r}, or name the extra column."
            )
        if len(cells) < len(names) and any(titles[len(cells) :]) and any(cells[1:]):
            short.append(row)
        rows[row] = cells + [""] * (len(names) - len(cells))
    if short:
        notes.append(
            f"{path.name}: {len(short)} row(s), first row {short[0]}, have fewer cells than the header. "
            "Their last columns were taken as empty."
        )
    variants: dict[str, dict[tuple[str, ...], int]] = {}
    for place, name in enumerate(names):
        column = tuple(cells[place] for cells in rows.values())
        if name != UNNAMED or any(column):
            variants.setdefault(name, {})[column] = place
    columns, origins, levels, taken = {}, {}, {}, Counter[str]()
    for origin, contents in variants.items():
        for content, place in contents.items():
            name = origin
            while len(contents) > 1 and name in variants:
                taken[origin] += 1
                name = f"{origin}_{taken[origin]}"
            columns[name], origins[name] = list(content), origin
            if grid.levels and grid.levels[place]:
                levels[name] = grid.levels[place]
    return Sheet(path, columns, list(rows), origins, header_row, grid.delimiter, tuple(notes), levels=levels)
