"""What every dataset provides: a list of recordings, each with its person and labels."""

import re
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import yaml
from pydantic import BeforeValidator, PositiveFloat

from mddnet.classes import Classes
from mddnet.io.source import Source
from mddnet.io.tables.values import slug
from mddnet.settings import Component, Task, lookup

Condition = Literal["closed", "open"]
Sex = Literal["female", "male", "other"]


def _as_map(value: Any) -> Any:
    """Labels may be numbers, and the command line passes on as text a map whose labels need quotes."""
    if isinstance(value, str):
        with suppress(yaml.YAMLError):
            value = yaml.load(re.sub(r"(['\"]):", r"\1: ", value), yaml.BaseLoader)
    return {str(label): target for label, target in value.items()} if isinstance(value, Mapping) else value


ChannelMap = Annotated[dict[str, str], BeforeValidator(_as_map)]


@dataclass(frozen=True)
class Recording:
    """One row of a cohort. A file that holds both conditions is two recordings with different spans.

    Attributes:
        file: How the file is named in outputs: relative to the dataset's root, with forward slashes.
        diagnosis: 1 for a case, 0 for a control.
        scores: Numeric columns under lower-case names (``bdi``, ``stai``, ``hdrs``, ``phq9``); no missing values.
        mains: Hz, or None to detect it from the cohort's signals.
        left_out: Why the dataset itself does not use this recording.
        download_bytes: In a dry run, the size of files that a real run would fetch first.
        cells: Its row of the table as text, by column, without missing values. Protocols split by them.
        other_columns: Those of the table that play no role, such as subject or diagnosis, in reading it.
        group: What the table calls its diagnosis, even if that is neither class.
    """

    subject: str
    source: Source
    file: str
    dataset: str
    condition: Condition | None = None
    diagnosis: int | None = None
    scores: Mapping[str, float] = field(default_factory=dict)
    sex: Sex | None = None
    age: float | None = None
    site: str | None = None
    mains: float | None = None
    left_out: str | None = None
    download_bytes: int = 0
    cells: Mapping[str, str] = field(default_factory=dict)
    other_columns: tuple[str, ...] = ()
    group: str | None = None
    session: str | None = None

    def cell(self, column: str) -> str | None:
        """Its value in a column of the table or of ``cohort.csv``."""
        known = {"site": self.site, "dataset": self.dataset, "sex": self.sex}
        return self.cells.get(slug(column)) or known.get(slug(column))


@dataclass(frozen=True)
class About:
    """A dataset's credit. ``expected_people`` counts the ids that have a recording in a whole copy of the release."""

    name: str
    citation: str
    licence: str
    expected_people: int | None = None
    simulated: bool = False


@dataclass(frozen=True)
class Cohort:
    """Every recording found in the requested condition, usable or not. ``warnings`` reach console and report.

    So do ``choices``, which say what gave the target. ``event_words`` are the user's for ``closed`` and ``open``.
    """

    recordings: tuple[Recording, ...]
    about: tuple[About, ...]
    warnings: tuple[str, ...] = ()
    classes: Classes = field(default_factory=Classes)
    choices: tuple[str, ...] = ()
    event_words: Mapping[str, Sequence[str]] = field(default_factory=dict)

    @classmethod
    def of_release(cls, about: About, recordings: Sequence[Recording], warnings: Sequence[str] = ()) -> Self:
        """A public dataset's cohort, which says so if it is only part of the release."""
        found = len({recording.subject for recording in recordings})
        if about.expected_people and found < about.expected_people:
            shortfall = (
                f"Only {found} of the {about.expected_people} people in this release have a recording here, so "
                "figures may differ from those on the whole dataset. If that is not intended, complete the download."
            )
            warnings = (shortfall, *warnings)
        return cls(tuple(recordings), (about,), tuple(warnings))


@dataclass(frozen=True)
class Request:
    """What a run wants from a dataset, so that it fetches no more. A dry run fetches no recordings."""

    task: Task
    target: str
    cache_dir: Path
    dry_run: bool = False


class Dataset(Component):
    """The keys that all of ``conf/dataset`` share. A dataset's module names its subclass ``DATASET``."""

    positional = ("root",)

    name: str
    root: Path | None
    condition: Literal["closed", "open", "both"]
    mains: PositiveFloat | None
    channel_map: ChannelMap

    @abstractmethod
    def load(self, request: Request) -> Cohort:
        """List the recordings. Signals are read later, one at a time."""


def make_dataset(values: Mapping[str, object] | Dataset) -> Dataset:
    return values if isinstance(values, Dataset) else lookup("datasets", values.get("name"), "DATASET")(**values)
