"""A BIDS recording's name, and the sidecar files that it inherits."""

import json
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from mddnet.errors import UserError
from mddnet.io.recordings.stored import Event
from mddnet.io.tables.sheet import Sheet, read_sheet
from mddnet.io.tables.values import is_missing, key, number

_LEVELS = 3
# Where an event's words are looked for, in turn. BIDS recommends the first, and converters use all.
WORD_COLUMNS = ("trial_type", "stim_type", "event_type", "event", "marker", "condition", "label", "description", "type")


def _entities(name: str) -> dict[str, str]:
    return dict(part.split("-", 1) for part in name.split("_")[:-1] if "-" in part)


def _compared(entities: dict[str, str]) -> set[tuple[str, str]]:
    """``run-01`` is ``run-1`` and ``task-Rest`` is ``task-rest``, but ``sub-01`` and ``sub-1`` are two people."""
    return {(name.lower(), text.lower() if name == "sub" else key(text)) for name, text in entities.items()}


def read_sidecar(path: Path) -> dict[str, Any]:
    try:
        content = path.read_bytes()
        try:
            values = json.loads(content)
        except UnicodeDecodeError:
            values = json.loads(content.decode("latin-1"))
    except (OSError, ValueError) as error:
        raise UserError(f"{path} is not readable JSON ({error}). Correct it, or move it out of the dataset.") from None
    return values if isinstance(values, dict) else {}


@dataclass(frozen=True)
class ListedEvent:
    """A row of ``events.tsv``."""

    onset: float
    duration: float
    trial_type: str
    value: str
    channels: tuple[str, ...]

    def named(self, text: str) -> Event:
        return Event(self.onset, self.duration, text, self.channels)


@dataclass(frozen=True)
class BidsFile:
    """``sidecars`` are the files that apply to it, from the most general to its own."""

    path: Path
    entities: dict[str, str]
    sidecars: tuple[Path, ...]

    def sidecar(self, ending: str) -> Path | None:
        return next((path for path in reversed(self.sidecars) if _ends(path, ending)), None)

    def metadata(self, ending: str = "eeg.json") -> dict[str, Any]:
        found = [read_sidecar(path) for path in self.sidecars if _ends(path, ending)]
        return {key: value for values in found for key, value in values.items()}

    @cached_property
    def events(self) -> list[ListedEvent]:
        path = self.sidecar("events.tsv")
        if path is None or (path.is_file() and not path.stat().st_size):
            return []
        sheet = read_sheet(path, expected=("onset", "duration"))
        if sheet.numbers and "onset" not in sheet.columns:
            raise UserError(f"{sheet.where()}: there is no 'onset' column. Give each event's, in seconds.")
        onsets, durations = _seconds(sheet, "onset"), _seconds(sheet, "duration")
        kinds, values, channels = _texts(sheet, *WORD_COLUMNS), _texts(sheet, "value"), _texts(sheet, "channel")
        return [
            ListedEvent(onset, duration or 0.0, kind, value, tuple(re.findall(r"[^,|;\s][^,|;]*", labels)))
            for onset, duration, kind, value, labels in zip(onsets, durations, kinds, values, channels, strict=True)
            if onset is not None
        ]


def _texts(sheet: Sheet, *names: str) -> list[str]:
    """Each row's first value in these columns."""
    columns = [sheet.columns[name] for name in names if name in sheet.columns]
    return [next((one[row] for one in columns if not is_missing(one[row])), "") for row in range(len(sheet.numbers))]


def _seconds(sheet: Sheet, name: str) -> list[float | None]:
    """No program groups the digits of a time, so 10,500 is ten and a half."""
    texts = _texts(sheet, name)
    times = [number(text.replace(",", "."), ".") if text else None for text in texts]
    for row, (text, time) in enumerate(zip(texts, times, strict=True)):
        if text and time is None:
            raise UserError(f"{sheet.where(row)}: the {name} {text!r} is not a number. Give it in seconds, or as n/a.")
    return times


def _ends(path: Path, ending: str) -> bool:
    return path.name.rpartition("_")[2].lower() == ending


def is_bids_name(path: Path) -> bool:
    return path.name.lower().rpartition("_")[2].startswith("eeg.")


class SidecarFinder:
    """Lists each folder once."""

    def __init__(self) -> None:
        self._listed: dict[Path, list[tuple[set[tuple[str, str]], Path]]] = {}

    def _in(self, folder: Path) -> list[tuple[set[tuple[str, str]], Path]]:
        if folder not in self._listed:
            paths = [path for path in folder.glob("[!.]*") if path.suffix.lower() in (".json", ".tsv")]
            self._listed[folder] = sorted(
                ((_compared(_entities(p.name)), p) for p in paths), key=lambda one: (len(one[0]), one[1])
            )
        return self._listed[folder]

    def described(self, path: Path, root: Path | None = None) -> BidsFile:
        """Any recording. One with a BIDS name inherits from the folders up to ``root``, or to that above its sub-*."""
        if not is_bids_name(path):
            return BidsFile(path, {}, ())
        entities, folders = _entities(path.name), list(path.parents)
        tops = [folder.parent for folder in folders[:_LEVELS] if folder.name.startswith("sub-")]
        levels = folders[: folders.index(root or (tops or folders)[0]) + 1]
        stem, compared = path.name.rpartition("_")[0], _compared(entities)
        sidecars = [
            one
            for level in reversed(levels)
            for own, one in self._in(level)
            # A name with no entities, such as p01_events.tsv, is one recording's own and is not inherited.
            if own <= compared and (own or one.name.rpartition("_")[0] in ("", stem))
        ]
        return BidsFile(path, entities, tuple(sidecars))
