"""``participants.tsv``, ``sessions.tsv`` and ``phenotype/`` as one table, with a row for each visit."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from mddnet.datasets.account.sidecars import BidsFile
from mddnet.datasets.bids_dictionary import described_table
from mddnet.datasets.participants.questionnaires import (
    items_of,
    may_name_item,
    names_score,
    refuse_bare_items,
    score_column,
)
from mddnet.datasets.participants.scores import TOTAL, allowed_range, scale_of
from mddnet.datasets.participants.settings import TableDataset
from mddnet.datasets.participants.vocabulary import bids_label
from mddnet.errors import UserError
from mddnet.io.tables.sheet import ROLES, Sheet, squeezed
from mddnet.io.tables.values import is_missing, key, slug
from mddnet.words import few

_SESSION = "session_id"


def person_of(subject: str) -> str:
    return subject.casefold().removeprefix("sub-")


class _Cell(NamedTuple):
    """``place`` is the file and row that it came from, and ``source`` its heading there, with the file's name."""

    text: str = ""
    place: str = ""
    source: str = ""
    unit: str | None = None


@dataclass(frozen=True)
class _Row:
    person: str
    session: str
    number: int
    cells: dict[str, _Cell]

    def only(self, columns: Sequence[str]) -> "_Row":
        return replace(self, cells={name: self.cells[name] for name in columns if name in self.cells})

    def cell(self, column: str) -> _Cell:
        return self.cells.get(column, _Cell())


def _rows(sheet: Sheet, subject: str | None, session: str | None, file: str = "") -> Iterator[_Row]:
    """``file`` is how a sentence names the table, if it is not the participants'."""
    for index, number in enumerate(sheet.numbers):
        place = sheet.where(index)
        cells = {
            name: _Cell(column[index], place, f"{name} of {file}" if file else name, sheet.units.get((name, index)))
            for name, column in sheet.columns.items()
        }
        visit = cells.pop(session).text if session else ""
        person = person_of(cells[subject].text if subject else sheet.path.parent.name)
        yield _Row(person, "" if is_missing(visit) else visit, number, cells)


def _session_column(sheet: Sheet) -> str | None:
    """Not ``visit`` and the like, whose values need not be the folders' labels."""
    return next((name for name in (_SESSION, "sessionid", "session", "ses") if name in sheet.columns), None)


def _joined(sheet: Sheet, rows: Sequence[_Row], origins: Mapping[str, str]) -> Sheet:
    cells = {(name, index): cell for index, row in enumerate(rows) for name, cell in row.cells.items()}
    sources: dict[str, dict[str, None]] = defaultdict(dict)
    for (name, _), cell in cells.items():
        if not is_missing(cell.text):
            sources[name][cell.source] = None
    return replace(
        sheet,
        columns={name: [row.cell(name).text for row in rows] for name in origins}
        | {_SESSION: [row.session for row in rows]},
        origins={**origins, _SESSION: _SESSION},
        numbers=[row.number for row in rows],
        places={at: cell.place for at, cell in cells.items()},
        sources={name: list(own) for name, own in sources.items()},
        units={at: cell.unit for at, cell in cells.items() if cell.unit},
    )


def _counterparts(theirs: Sheet, ours: Sheet) -> Iterator[tuple[str, str]]:
    """Each of their columns with its name among ours. ``BDI-II`` is ``bdi``, but item 9 is not the PHQ-9."""
    their_items, our_items = items_of(theirs), items_of(ours)
    for column in theirs.columns:
        is_item = column in their_items
        alike = [name for name in ours.columns if (name in our_items) == is_item]
        same = [name for name in alike if squeezed(name) == squeezed(column)]
        if not (same or is_item) and sum(names_score(c, column) for c in theirs.columns.keys() - their_items) == 1:
            same = [name for name in alike if names_score(name, column)]
        if column != _SESSION:
            yield column, same[0] if len(same) == 1 else column + "_by_visit" * (column in ours.columns.keys() - same)


def _score_column(sheet: Sheet, score: str, is_literal: bool) -> str | None:
    if is_literal:
        return score if score in sheet.columns else None
    return score_column(sheet, sheet.columns, items_of(sheet), score)


def joined_tables(
    dataset: TableDataset,
    table: Path,
    root: Path,
    chosen: Sequence[BidsFile],
    files: Sequence[BidsFile],
    score: str | None,
    warnings: list[str],
) -> Sheet:
    """``score`` is the one that the run depends on. It is looked for in ``phenotype/``, as are missing roles."""
    sheet = described_table(table, dataset, dataset.columns.model_dump().values())
    if (subject := sheet.find("subject", dataset.columns.subject)) is None:
        raise sheet.lacks("subject")
    named = dataset.columns.session
    # With one row for each person, a column called session may as well count them.
    by_visit = _SESSION in sheet.columns or len(set(sheet.columns[subject])) < len(sheet.numbers)
    session = sheet.find("session", named) if named else _session_column(sheet) if by_visit else None
    visits: dict[str, dict[str, str]] = defaultdict(dict)
    for file in chosen:
        if label := file.entities.get("ses"):
            visits[person_of(file.entities["sub"])][bids_label(label)] = f"ses-{label}"

    def is_score(column: str) -> bool:
        return bool(allowed_range(column) or scale_of(column) or (score and names_score(column, score)))

    rows = _for_each_visit(list(_rows(sheet, subject, session)), visits, [c for c in sheet.columns if not is_score(c)])
    origins = {name: origin for name, origin in sheet.origins.items() if name != session}
    others = _session_rows(dataset, root)
    columns = {name: name for other in others for name in other.cells}
    for column, name in _counterparts(_joined(sheet, others, columns), _joined(sheet, rows, origins)):
        origins.setdefault(name, column)
        rows = list(_overlaid(rows, others, column, name, is_score(column)))

    wanted = _missing_roles(dataset, _joined(sheet, rows, origins))
    paths = sorted(root.glob("phenotype/[!.]*.tsv")) if score or wanted else []
    phenotypes = [described_table(path, dataset, (_SESSION,)) for path in paths if path.stat().st_size]
    for column in dict.fromkeys(name for one in phenotypes for name in one.columns if squeezed(name) in wanted):
        others = [row for one in phenotypes if column in one.columns for row in _phenotype_rows(one)]
        origins.setdefault(column, column)
        rows = list(_overlaid(rows, _lasting(others, column), column, column, is_score=False))
    if not score:
        return _joined(sheet, rows, origins)

    score, so_far = score.lower(), _joined(sheet, rows, origins)
    # If bdi_2 is one table's item or second visit, another table's BDI-II must not stand in for it.
    is_literal = may_name_item(score) and any(score in one.columns for one in (so_far, *phenotypes))
    own = _score_column(so_far, score, is_literal)
    target, given = own or slug(score), _phenotype_scores(phenotypes, score, is_literal, dataset.sessions)
    if not (own or given or any(_score_column(one, score, is_literal) for one in phenotypes)):
        for one in phenotypes:
            refuse_bare_items(one, items_of(one), score)
    if given and not own:
        # The score's own name may be taken, by item 9 of the PHQ-9.
        target += "_total" * (target in origins)
        origins[target] = target
    for is_dated in (False, True):
        rows = list(_overlaid(rows, [row for row in given if bool(row.session) == is_dated], "", target, True))

    every_visit = defaultdict(set)
    for file in files:
        every_visit[person_of(file.entities["sub"])].add(file.entities.get("ses"))
    sources = {row.cell("").source: row.cell("").source.partition(" of ")[2] for row in given if not row.session}
    if own and own in sheet.columns and not session:
        sources[own] = table.name
    undated = [row for row in rows if len(every_visit[row.person]) > 1 and row.cell(target).source in sources]
    if undated:
        names = list(dict.fromkeys(row.cells[subject].text for row in undated))
        warnings.append(
            f"{sources[undated[0].cell(target).source]} has one {score} for people with several sessions "
            f"({few(names)}), and it is used whichever session was recorded. Give each visit's own in "
            "sub-*_sessions.tsv."
        )
    return _joined(sheet, rows, origins)


def _for_each_visit(rows: Sequence[_Row], visits: dict[str, dict[str, str]], lasting: Sequence[str]) -> list[_Row]:
    """A row with no session stands for each of the person's. A session with no row gets the ``lasting`` columns."""
    listed = {(row.person, bids_label(row.session)) for row in rows if row.session}
    spread = []
    for row in rows:
        unlisted = [name for label, name in visits[row.person].items() if (row.person, label) not in listed]
        if row.session:
            spread += [row, *(replace(row.only(lasting), session=name) for name in unlisted)]
            listed |= {(row.person, bids_label(name)) for name in unlisted}
        else:
            spread += [replace(row, session=name) for name in unlisted] or [row]
    return spread


def _session_rows(dataset: TableDataset, root: Path) -> list[_Row]:
    rows = []
    for path in [*root.glob("sessions.tsv"), *sorted(root.glob("sub-*/sub-*_sessions.tsv"))]:
        if not path.stat().st_size:
            continue
        sheet = described_table(path, dataset, (_SESSION,), inherited=root / "sessions.json")
        subject = sheet.find("subject") if path.parent == root else None
        if (session := _session_column(sheet)) is None:
            raise UserError(f"{sheet.where()}: there is no {_SESSION!r} column. Give the visits' names that heading.")
        kept = [name for name in sheet.columns if name not in (subject, "participant_id", "acq_time")]
        rows += [row.only(kept) for row in _rows(sheet, subject, session, "sessions.tsv") if row.session]
    return rows


def _missing_roles(dataset: TableDataset, sheet: Sheet) -> set[str]:
    """The headings to look for in ``phenotype/``: the diagnosis, and what ``dataset.columns`` names, if not here."""
    filled = {squeezed(one) for name in sheet.sources for one in (name, sheet.origins.get(name, name))}
    wanted = set()
    for role in ("diagnosis", "sex", "age", "site"):
        chosen = getattr(dataset.columns, role)
        names = {squeezed(chosen)} - {"none"} if chosen else set(ROLES[role].split() if role == "diagnosis" else ())
        if names.isdisjoint(filled):
            wanted |= names
    return wanted


def _phenotype_rows(sheet: Sheet) -> Iterator[_Row]:
    return _rows(sheet, sheet.find("subject"), _session_column(sheet), f"phenotype/{sheet.path.name}")


def _lasting(rows: Sequence[_Row], column: str) -> list[_Row]:
    """A diagnosis that never changes holds for every visit, though it was noted at a screening without EEG."""
    people = defaultdict(list)
    for row in rows:
        if not is_missing(row.cell(column).text):
            people[row.person].append(row)
    return [
        row
        for own in people.values()
        for row in (own if len({key(one.cell(column).text) for one in own}) > 1 else [replace(own[0], session="")])
    ]


def _phenotype_scores(sheets: Sequence[Sheet], score: str, is_literal: bool, sessions: Sequence[str]) -> list[_Row]:
    """The rows of every table that has the score, which is their one cell, under an empty name."""
    found, wanted = [], {"", *map(bids_label, sessions)}
    for sheet in sheets:
        column = _score_column(sheet, score, is_literal)
        if not (column or is_literal) and names_score(sheet.path.stem, score):  # In phq9.tsv, "total" says enough.
            totals = [name for name in sheet.columns if re.fullmatch(TOTAL, squeezed(name))]
            column = totals[0] if len(totals) == 1 else None
        rows = [replace(row, cells={"": row.cell(column)}) for row in _phenotype_rows(sheet)] if column else []
        if not sessions or any(bids_label(row.session) in wanted for row in rows):
            found += rows
    return found


def _overlaid(rows: Sequence[_Row], others: Sequence[_Row], column: str, name: str, is_score: bool) -> Iterator[_Row]:
    """A visit's own value overrules the person's. Where scores are given by visit, none stands in for a missing one."""
    by_person = defaultdict(list)
    for other in others:
        if column in other.cells:
            by_person[other.person].append(other)
    for row in rows:
        own = by_person[row.person]
        by_visit = any(other.session for other in own)
        fitting = [
            other
            for other in own
            if not (row.session and other.session) or bids_label(row.session) == bids_label(other.session)
            if not is_missing(other.cells[column].text)
        ]
        text, place = row.cell(name)[:2]
        if fitting and (by_visit or is_missing(text)):
            for other in {(one.session, key(one.cells[column].text)): one for one in fitting}.values():
                yield replace(row, session=row.session or other.session, cells=row.cells | {name: other.cells[column]})
        elif by_visit and is_score and row.session and "sessions.tsv" not in place:
            yield row.only([one for one in row.cells if one != name])
        else:
            yield row
