"""The settings that decide what a table leaves open."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, PositiveFloat, model_validator

from mddnet.datasets.base import Dataset
from mddnet.io.source import Source
from mddnet.io.tables.format import Format
from mddnet.io.tables.values import key
from mddnet.settings import Settings


def _as_words(value: Any) -> Any:
    """On the command line ``2``, ``[2]`` and ``[true]`` all mean a list of cell texts."""
    items = value if isinstance(value, list | tuple) else [] if value is None else [value]
    return [str(item) if isinstance(item, int | float) else item for item in items]


Words = Annotated[tuple[str, ...], BeforeValidator(_as_words)]
# An XDF stream's name, or its number.
StreamName = Annotated[str | None, BeforeValidator(lambda value: str(value) if isinstance(value, int) else value)]


class Columns(Settings):
    """Each role's column. None looks for the usual names; ``none`` says that the table has no such column."""

    subject: str | None = None
    file: str | None = None
    diagnosis: str | None = None
    condition: str | None = None
    sex: str | None = None
    age: str | None = None
    site: str | None = None
    session: str | None = None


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

    def of_conditions(self) -> dict[str, Words]:
        return {"closed": self.closed, "open": self.open}

    @model_validator(mode="after")
    def _one_meaning_each(self) -> Self:
        for first, second in (("case", "control"), ("mdd", "control"), ("closed", "open"), ("female", "male")):
            if both := set(map(key, getattr(self, first))) & set(map(key, getattr(self, second))):
                raise ValueError(f"{min(both)!r} is listed under both {first} and {second}")
        return self


class Groups(Settings):
    """Classes from a score. Each bound belongs to its class; cases lie below it on a scale such as the MMSE."""

    score: str | None = None
    case: float | None = None
    control: float | None = None

    @model_validator(mode="after")
    def _all_or_none(self) -> Self:
        given = [value is not None for value in (self.score, self.case, self.control)]
        if any(given) and (not all(given) or self.case == self.control):
            raise ValueError(
                "give the score and two different bounds, as in dataset.groups.score=bdi dataset.groups.case=14 "
                "dataset.groups.control=6"
            )
        return self

    @property
    def cases_are_high(self) -> bool:
        return (self.case or 0) > (self.control or 0)

    def diagnosis(self, value: float) -> int | None:
        assert self.case is not None and self.control is not None
        sign = 1 if self.cases_are_high else -1
        return 1 if sign * value >= sign * self.case else 0 if sign * value <= sign * self.control else None


class TableDataset(Dataset):
    """A dataset whose labels are in the user's own table."""

    table: Path | None
    format: Format
    columns: Columns
    labels: Labels
    conflicts: Literal["stop", "first", "leave_out"]
    sessions: Words
    groups: Groups


class OwnRecordings(TableDataset):
    """The user's own table and EEG files."""

    unit: Literal["V", "mV", "uV", "nV"] | None
    reference: str | None
    sfreq: PositiveFloat | None
    channel_names: Words
    stream: StreamName
    prefer: Literal["file", "sidecar"] | None

    def source(self, path: Path) -> Source:
        return Source(
            path,
            channel_map=self.channel_map,
            reference=self.reference,
            unit=self.unit,
            labels=self.channel_names,
            sfreq=self.sfreq,
            stream=self.stream,
        )
