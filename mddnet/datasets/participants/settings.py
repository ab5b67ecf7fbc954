"""The settings that decide what a table leaves open."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from mddnet.datasets.base import Dataset
from mddnet.io.tables.format import Format
from mddnet.io.tables.values import key
from mddnet.settings import Settings


def _as_words(value: Any) -> Any:
    """On the command line ``2``, ``[2]`` and ``[true]`` all mean a list of cell texts."""
    items = value if isinstance(value, list | tuple) else [] if value is None else [value]
    return [str(item) if isinstance(item, int | float) else item for item in items]


Words = Annotated[tuple[str, ...], BeforeValidator(_as_words)]


class Columns(Settings):
    """Each role's column. None looks for the usual names; ``none`` says that the table has no such column."""

    subject: str | None = None
    file: str | None = None
    diagnosis: str | None = None
    condition: str | None = None
    sex: str | None = None
    age: str | None = None
    site: str | None = None


class Labels(Settings):
    """Cell texts and their meaning, tried before the usual words. Rows labelled ``other`` are left out.

    ``case`` replaces the usual words for the positive class, and ``mdd`` adds to them.
    """

    case: Words = ()
    mdd: Words = ()
    control: Words = ()
    closed: Words = ()
    open: Words = ()
    other: Words = ()
    female: Words = ()
    male: Words = ()
    missing: Words = ()

    @model_validator(mode="after")
    def _one_meaning_each(self) -> Self:
        for first, second in (("case", "control"), ("mdd", "control"), ("closed", "open"), ("female", "male")):
            if both := set(map(key, getattr(self, first))) & set(map(key, getattr(self, second))):
                raise ValueError(f"{min(both)!r} is listed under both {first} and {second}")
        return self


class TableDataset(Dataset):
    """A dataset whose labels are in the user's own table."""

    table: Path | None
    format: Format
    columns: Columns
    labels: Labels
    conflicts: Literal["stop", "first", "leave_out"]
