"""What `table` and `connectomes` share: a table with one row for each file."""

from abc import abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from mddnet.datasets.account.events import without_codes
from mddnet.datasets.base import About, Cohort, Recording, Request
from mddnet.datasets.participants.participant import Participant
from mddnet.datasets.participants.people import ParticipantReader
from mddnet.datasets.participants.settings import Labels, TableDataset
from mddnet.datasets.participants.visits import pooled_visits
from mddnet.errors import UserError
from mddnet.io.folders import existing_folder, shown
from mddnet.io.tables.paths import FileFinder
from mddnet.io.tables.sheet import Sheet, read_sheet
from mddnet.words import few

_TABLE_NAMES = ("participants.csv", "participants.tsv", "participants.xlsx")
_STATISTICS_NAMES = ("participants.sav", "participants.zsav", "participants.dta")
_FIX = "Point dataset.root at the folder that holds your files and participants.csv, .tsv or .xlsx."


def find_table(root: Path, given: Path | None) -> Path:
    """``dataset.table``, from the working folder or the root; or else the root's participants table."""
    if given is not None:
        if found := [path for path in (given.expanduser().absolute(), root / given) if path.is_file()]:
            return found[0]
        raise UserError(f"dataset.table={given} is not a file, here or in {root}. Check its path.")
    # Beside its own export, a statistics file is no rival.
    for names in (_TABLE_NAMES, _STATISTICS_NAMES):
        if found := sorted(path for path in root.iterdir() if path.name.lower() in names):
            break
    if not found:
        raise UserError(
            f"{root} has no participants.csv, .tsv, .xlsx, .sav or .dta. Add one, or name it with dataset.table=FILE."
        )
    if len(found) > 1:
        raise UserError(f"{root} has {' and '.join(path.name for path in found)}. Choose one with dataset.table=FILE.")
    return found[0]


class Row(NamedTuple):
    """``file`` is how outputs name the path, and ``fault`` why the row cannot be used."""

    entry: Participant
    path: Path
    file: str
    fault: str | None = None


class ListedFiles(TableDataset):
    @abstractmethod
    def files(self, root: Path) -> list[Path]:
        """Those in the folder that a row could name."""

    @abstractmethod
    def recordings(self, rows: Sequence[Row], people: ParticipantReader) -> list[Recording]: ...

    def event_labels(self, people: ParticipantReader) -> Labels:
        """With a condition column, the user's 1 and 2 are its codes, and not those of the files' triggers."""
        return without_codes(self.labels) if people.has_conditions else self.labels

    def load(self, request: Request) -> Cohort:
        root = existing_folder(self.root or (self.table.parent if self.table else None), _FIX)
        sheet = read_sheet(find_table(root, self.table), self.format, self.columns.model_dump().values())
        people = ParticipantReader.of(self, sheet, request, "file")
        entries = people.read()
        if not entries:
            raise UserError(f"{sheet.path} has no row for dataset.condition={self.condition}. Choose the other one.")
        finder = FileFinder(root, sheet.path.parent, self.files(root))
        paths = _locate(entries, finder, sheet)
        if not any(paths):
            raise UserError(
                f"{sheet.where(entries[0].index)}: {entries[0].file!r} is not in {root}, nor is any other file in "
                "the table. Check dataset.root, and dataset.columns.file."
            )
        rows, first_rows = [], dict[tuple[str, Path, str | None], int]()
        for entry, found in zip(entries, paths, strict=True):
            row, path = sheet.numbers[entry.index], found or root / finder.written(entry.file)
            # A missing file is for the reader to refuse, so that it counts as a loss and not as a rule.
            fault = None
            if not entry.file:
                fault = f"row {row} of {sheet.path.name} names no file"
            elif (
                not entry.left_out
                and (first := first_rows.setdefault((entry.subject, path, entry.condition), row)) != row
            ):
                fault = f"row {row} of {sheet.path.name} repeats the file of row {first}"
            rows.append(Row(entry, path, shown(path, root) if entry.file else "", fault))
        recordings = self.recordings(rows, people)
        people.warnings.extend(pooled_visits(recordings, self.sessions))
        cells = people.sheet.column(sheet.find("file", self.columns.file) or "file")
        listed = {path for cell in cells for path in (finder.exact(cell), *finder.similar(cell))} | {sheet.path}
        if unlisted := [shown(path, root) for path in finder.files if path not in listed]:
            people.warnings.append(f"In the folder but not in {sheet.path.name}, so not used: {few(unlisted)}.")
        about = About(self.name, f"The user's own data, listed in {sheet.path.name}.", "not stated")
        words = self.event_labels(people).of_conditions()
        return Cohort(tuple(recordings), (about,), tuple(people.warnings), people.classes, tuple(people.choices), words)


def _locate(entries: Sequence[Participant], finder: FileFinder, sheet: Sheet) -> list[Path | None]:
    paths: list[Path | None] = []
    claims: dict[Path, Participant] = {}
    for entry in entries:
        exact = finder.exact(entry.file)
        fits = [exact] if exact else finder.similar(entry.file)
        if len(fits) > 1:
            raise UserError(
                f"{sheet.where(entry.index)}: {entry.file!r} could be {fits[0]} or {fits[1]}. "
                "Write its path from dataset.root, with the extension."
            )
        other = claims.setdefault(fits[0], entry) if fits else entry
        if other.subject != entry.subject and other.file != entry.file and not (exact and finder.exact(other.file)):
            raise UserError(
                f"{sheet.where(other.index, entry.index)}: {other.file!r} and {entry.file!r} both fit only "
                f"{fits[0]}. Write each path from dataset.root."
            )
        paths.append(fits[0] if fits else None)
    return paths
