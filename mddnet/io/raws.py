"""MNE's Raw objects as files, so that they take the same path as every other recording."""

import datetime
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from mddnet.errors import UserError
from mddnet.io.recordings.gaps import kind_of_mark
from mddnet.io.recordings.stored import Event
from mddnet.io.recordings.vendors import from_raw
from mddnet.storage import digest

# An event's text -> what to store for it, or None to drop it.
Wording = Callable[[str], str | None]


def is_raw(thing: object) -> bool:
    return all(hasattr(thing, name) for name in ("info", "get_data", "first_time"))


def as_path(recording: Any, folder: Path, wording: Wording | None = None) -> Path:
    """A path as it is; a Raw is written into ``folder``."""
    if isinstance(recording, str | os.PathLike):
        return Path(recording).expanduser().absolute()
    return store_raw(recording, folder, wording)


def _header(raw: Any, wording: Wording | None) -> tuple[list[str], datetime.datetime | None, list[Event]]:
    """The channels' types, the month, and the events that matter: nothing that could name a person."""
    start = raw.info["meas_date"]
    marks = [
        event._replace(text=text)
        for event in from_raw(raw).events()
        if (text := kind_of_mark(event.text) or (wording and wording(event.text)))
    ]
    return raw.get_channel_types(), start and datetime.datetime(start.year, start.month, 1, tzinfo=datetime.UTC), marks


def raw_digest(raw: Any, wording: Wording | None = None) -> str:
    samples = hashlib.sha256(raw.get_data(verbose="error").tobytes()).hexdigest()
    return digest([raw.ch_names, raw.info["sfreq"], raw.info["bads"], repr(_header(raw, wording)), samples])


def store_raw(raw: Any, folder: Path, wording: Wording | None = None) -> Path:
    """Write a FIF file in a folder named after its content."""
    import mne

    if not is_raw(raw):
        raise UserError(f"A recording must be a path or a continuous mne Raw, and this is a {type(raw).__name__}.")
    home, (types, month, marks) = folder / raw_digest(raw, wording)[:32], _header(raw, wording)
    if not (home / "recording_raw.fif").is_file():
        with mne.use_log_level("error"):
            copy = mne.io.RawArray(raw.get_data(), mne.create_info(raw.ch_names, raw.info["sfreq"], types))
            copy.info["bads"] = list(raw.info["bads"])
            copy.set_meas_date(month)
            if marks:
                onsets, durations, texts, channels = zip(*marks, strict=True)
                copy.set_annotations(mne.Annotations(onsets, durations, texts, ch_names=channels))
            home.mkdir(parents=True, exist_ok=True)
            with TemporaryDirectory(dir=folder) as partial:
                # A large file is split. Its first part arrives last, and so marks it as whole.
                for part in reversed(copy.save(Path(partial) / "recording_raw.fif", fmt="double")):
                    Path(part).replace(home / Path(part).name)
    return home / "recording_raw.fif"
