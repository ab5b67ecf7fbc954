"""A cohort of MNE Raw objects."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import pandas as pd
from pydantic import Field

from mddnet.datasets.account.events import plain_words
from mddnet.datasets.base import About, Cohort, Request
from mddnet.datasets.listed import Row
from mddnet.datasets.participants.people import ParticipantReader
from mddnet.datasets.participants.visits import pooled_visits
from mddnet.datasets.table import Table
from mddnet.errors import UserError
from mddnet.io.raws import is_raw, raw_digest, store_raw
from mddnet.io.tables.format import Format
from mddnet.io.tables.sheet import read_sheet
from mddnet.storage import digest

if TYPE_CHECKING:
    from mne.io import BaseRaw

_ABOUT = About("raws", "The user's own recordings, given as MNE objects.", "not stated")
_FORMAT = Format(encoding="utf-8", decimal="point")
_POSITION = "mddnet_position"


class Raws(Table):
    raws: tuple[Any, ...] = Field(exclude=True, repr=False)
    rows: Any = Field(exclude=True, repr=False)

    def section(self) -> dict[str, Any]:
        """The samples and labels stand where a table has its folder, so that other data makes another run."""
        return super().section() | {
            "content": digest([self.rows.to_csv(), [raw_digest(raw, self._plain) for raw in self.raws]])
        }

    def load(self, request: Request) -> Cohort:
        columns = self.columns.model_copy(update={"file": _POSITION})
        named_index = any(self.rows.index.names) and not set(self.rows.index.names) & set(self.rows.columns)
        # Through a file, so that the table is read by the same rules as any other.
        with TemporaryDirectory() as folder:
            path = Path(folder) / "table.csv"
            self.rows.assign(**{_POSITION: range(len(self.raws))}).to_csv(path, index=named_index)
            sheet = read_sheet(path, _FORMAT, columns.model_dump().values())
        sheet = replace(sheet, path=Path("the table"), numbers=[int(cell) for cell in sheet.column(_POSITION)])
        people = ParticipantReader.of(self, sheet, request, file=_POSITION)
        rows = [
            Row(
                entry,
                store_raw(self.raws[int(entry.file)], request.cache_dir / "raws", self._plain),
                f"raws[{entry.file}]",
            )
            for entry in people.read()
        ]
        recordings = self.recordings(rows, people)
        people.warnings.extend(pooled_visits(recordings, self.sessions))
        return Cohort(tuple(recordings), (_ABOUT,), tuple(people.warnings), people.classes, tuple(people.choices))

    def dropped_events(self, rows: Sequence[Row]) -> dict[Path, list[str]]:
        return {row.path: list(map(str, self.raws[int(row.entry.file)].annotations.description)) for row in rows}

    def _plain(self, text: str) -> str | None:
        return plain_words(text, self.labels)


def from_raws(raws: Iterable["BaseRaw"], table: pd.DataFrame, **settings: Any) -> Table:
    """A cohort from MNE objects. They are not changed; a run keeps a copy of their samples in its cache.

    Args:
        raws: Continuous recordings. Bad channels and BAD annotations are honoured.
        table: One row for each recording, in the same order, with ``subject`` and ``diagnosis`` or a score. It is
            read as a ``participants.csv`` would be.
        **settings: Those of `Table`, such as ``labels``, ``columns`` and ``mains``.

    Examples:
        >>> table = pd.DataFrame({"subject": ["a", "b"], "diagnosis": ["MDD", "HC"]})
        >>> cohort = datasets.from_raws(raws[:2], table, mains=50)
    """
    if is_raw(raws):
        raise UserError("from_raws takes a list of recordings, with a row of the table for each.")
    raws, table = tuple(raws), pd.DataFrame(table).copy()
    if len(raws) != len(table):
        raise UserError(f"from_raws has {len(raws)} recordings and {len(table)} rows. Give one row for each.")
    for number, raw in enumerate(raws):
        if not is_raw(raw):
            raise UserError(f"raws[{number}] is a {type(raw).__name__}, not an mne Raw. For files, use datasets.Table.")
    return Raws(name="raws", raws=raws, rows=table, **settings)
