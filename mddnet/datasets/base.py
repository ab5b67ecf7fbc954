"""What every dataset provides: a list of recordings, each with its person and labels."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Self

from pydantic import PositiveFloat

from mddnet.classes import Classes
from mddnet.settings import Settings, Task, lookup

Condition = Literal["closed", "open"]


@dataclass(frozen=True)
class Source:
    """A file and all that decides which samples are read from it. Every field but ``path`` enters cache keys.

    Attributes:
        spans: (start, stop) seconds to keep, such as the eyes-closed blocks. None keeps everything.
        channel_map: File label -> 10-20 name, tried before the built-in spellings.
        reference: The recording reference where the labels do not give it: an electrode, or ``linked_ears``.
        bad_channels: Labels that the dataset itself marks as bad.
        unit: Overrides the file's unit: ``V``, ``mV``, ``uV`` or ``nV``.
        kind: ``matrix`` for a ready-made connectome.
    """

    path: Path
    spans: tuple[tuple[float, float], ...] | None = None
    channel_map: Mapping[str, str] = field(default_factory=dict)
    reference: str | None = None
    bad_channels: tuple[str, ...] = ()
    unit: str | None = None
    kind: Literal["eeg", "matrix"] = "eeg"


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
    """

    subject: str
    source: Source
    file: str
    dataset: str
    condition: Condition | None = None
    diagnosis: int | None = None
    scores: Mapping[str, float] = field(default_factory=dict)
    sex: Literal["female", "male"] | None = None
    age: float | None = None
    site: str | None = None
    mains: float | None = None
    left_out: str | None = None
    download_bytes: int = 0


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
    """Every recording found in the requested condition, usable or not. ``warnings`` reach console and report."""

    recordings: tuple[Recording, ...]
    about: tuple[About, ...]
    warnings: tuple[str, ...] = ()
    classes: Classes = field(default_factory=Classes)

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


class Dataset(Settings):
    """The keys that all of ``conf/dataset`` share. A dataset's module names its subclass ``DATASET``."""

    name: str
    root: Path | None
    condition: Literal["closed", "open", "both"]
    mains: PositiveFloat | None
    channel_map: dict[str, str]

    @abstractmethod
    def load(self, request: Request) -> Cohort:
        """List the recordings. Signals are read later, one at a time."""


def make_dataset(values: Mapping[str, object]) -> Dataset:
    return lookup("datasets", values.get("name"), "DATASET").parse(values, "dataset")
