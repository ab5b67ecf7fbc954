"""``participants.tsv``, ``sessions.tsv`` and ``phenotype/`` as one table, with a row for each visit."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from mddnet.datasets.account.sidecars import BidsFile, read_sidecar
from mddnet.datasets.participants.scores import allowed_range, scale_of
from mddnet.datasets.participants.settings import TableDataset
from mddnet.datasets.participants.vocabulary import DIAGNOSES, SEXES, bids_label
from mddnet.errors import UserError
from mddnet.io.tables.sheet import ROLES, Sheet, read_sheet, squeezed
from mddnet.io.tables.values import is_missing, key, slug
from mddnet.words import few

_SESSION = "session_id"


def person_of(subject: str) -> str:
    return subject.casefold().removeprefix("sub-")


@dataclass(frozen=True)
class _Row:
    """``cells`` has each column's text, and the file and row that it came from."""

    person: str
    session: str
    number: int
    cells: dict[str, tuple[str, str]]

    def only(self, columns: Sequence[str]) -> "_Row":
        return replace(self, cells={name: self.cells[name] for name in columns if name in self.cells})


def _rows(sheet: Sheet, subject: str | None, session: str | None, person: str = "") -> Iterator[_Row]:
    for index, number in enumerate(sheet.numbers):
        cells = {name: (column[index], sheet.where(index)) for name, column in sheet.columns.items()}
        visit = cells.pop(session)[0] if session else ""
        yield _Row(
            person_of(cells[subject][0]) if subject else person, "" if is_missing(visit) else visit, number, cells
        )


def _session_column(sheet: Sheet) -> str | None:
    """Not ``visit`` and the like, whose values need not be the folders' labels."""
    return next((name for name in (_SESSION, "sessionid", "session", "ses") if name in sheet.columns), None)


def _measure(column: str) -> str:
    """What makes ``BDI-II`` in one table the ``bdi`` of another."""
    return scale_of(column) or squeezed(column)


def joined_tables(
    dataset: TableDataset,
    table: Path,
    root: Path,
    chosen: Sequence[BidsFile],
    files: Sequence[BidsFile],
    score: str | None,
    warnings: list[str],
) -> Sheet:
    """``score`` is the one that the run depends on, which alone is looked for in ``phenotype/``."""
    sheet = _with_levels(read_sheet(table, dataset.format, dataset.columns.model_dump().values()), dataset)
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
        return bool(allowed_range(column) or scale_of(column)) or _measure(column) == _measure(score or "-")

    rows = _for_each_visit(list(_rows(sheet, subject, session)), visits, [c for c in sheet.columns if not is_score(c)])
    origins = {name: origin for name, origin in sheet.origins.items() if name != session}
    for others in _other_tables(dataset, root, score):
        for column in dict.fromkeys(name for other in others for name in other.cells):
            same = [name for name in origins if _measure(name) == _measure(column)]
            name = same[0] if len(same) == 1 and column not in origins else column
            origins.setdefault(name, name)
            rows = list(_overlaid(rows, others, column, name, is_score(column)))

    every_visit = defaultdict(set)
    for file in files:
        every_visit[person_of(file.entities["sub"])].add(file.entities.get("ses"))
    of_score = [name for name in origins if score and _measure(name) == _measure(score)]
    undated = {
        row.cells[subject][0]: None
        for row in rows
        if len(every_visit[row.person]) > 1 and not session
        if any(row.cells.get(name, ("", ""))[1].startswith(str(sheet.path)) for name in of_score)
    }
    if undated:
        warnings.append(
            f"{table.name} has one {score} for people with several sessions ({few(list(undated))}), and it is used "
            "whichever session was recorded. Give each visit's own in sub-*_sessions.tsv."
        )
    columns = {name: [row.cells.get(name, ("", ""))[0] for row in rows] for name in origins}
    return replace(
        sheet,
        columns=columns | {_SESSION: [row.session for row in rows]},
        origins=origins | {_SESSION: _SESSION},
        numbers=[row.number for row in rows],
        places={(name, index): place for index, row in enumerate(rows) for name, (_, place) in row.cells.items()},
    )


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


def _other_tables(dataset: TableDataset, root: Path, score: str | None) -> Iterator[list[_Row]]:
    def read(path: Path) -> list[_Row]:
        sheet = read_sheet(path, dataset.format, (_SESSION,))
        subject = sheet.find("subject") if path.parent.name[:4] != "sub-" else None
        if (session := _session_column(sheet)) is None and path.parent.name != "phenotype":
            raise UserError(f"{sheet.where()}: there is no {_SESSION!r} column. Give the visits' names that heading.")
        rows = _rows(sheet, subject, session, person_of(path.parent.name))
        return [
            row.only([c for c in sheet.columns if c not in (subject, "participant_id", "acq_time")]) for row in rows
        ]

    paths = [*root.glob("sessions.tsv"), *sorted(root.glob("sub-*/sub-*_sessions.tsv"))]
    yield [row for path in paths if path.stat().st_size for row in read(path) if row.session]
    wanted = {"", *map(bids_label, dataset.sessions)}
    for path in sorted(root.glob("phenotype/[!.]*.tsv")) if score else ():
        rows = [row.only([c for c in row.cells if _measure(c) == _measure(score or "")]) for row in read(path)]
        if not dataset.sessions or any(bids_label(row.session) in wanted for row in rows):
            yield rows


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
            if not is_missing(other.cells[column][0])
        ]
        text, place = row.cells.get(name, ("", ""))
        if fitting and (by_visit or is_missing(text)):
            for other in fitting:
                yield replace(row, session=row.session or other.session, cells=row.cells | {name: other.cells[column]})
        elif by_visit and is_score and row.session and "sessions.tsv" not in place:
            yield row.only([one for one in row.cells if one != name])
        else:
            yield row


def _with_levels(sheet: Sheet, dataset: TableDataset) -> Sheet:
    """Spell out the codes that ``participants.json`` defines: there, 1 may well mean control."""
    dictionary, chosen = sheet.path.with_suffix(".json"), dataset.columns
    own = {key(word) for words in dataset.labels.model_dump().values() for word in words}
    columns = dict(sheet.columns)
    for name, entry in read_sidecar(dictionary).items() if dictionary.is_file() else ():
        levels = entry.get("Levels") if isinstance(entry, dict) else None
        is_diagnosis = squeezed(name) in (*ROLES["diagnosis"].split(), squeezed(chosen.diagnosis or "-"))
        is_sex = squeezed(name) in (*ROLES["sex"].split(), squeezed(chosen.sex or "-"))
        if not isinstance(levels, dict) or slug(name) not in columns or not (is_diagnosis or is_sex):
            continue
        spelled = {}
        for code, level in levels.items():
            text = str(level.get("Description", code) if isinstance(level, dict) else level)
            if key(code) not in own and (key(text) in DIAGNOSES | SEXES or key(code) in ("0", "1")):
                spelled[key(code)] = text
        columns[slug(name)] = [spelled.get(key(cell), cell) for cell in columns[slug(name)]]
    return replace(sheet, columns=columns)
