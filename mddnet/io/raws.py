"""MNE's Raw objects as files, so that they take the same path as every other recording."""

import datetime
import hashlib
import os
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from mddnet.errors import UserError
from mddnet.io.recordings.gaps import kind_of_mark
from mddnet.storage import digest


def is_raw(thing: object) -> bool:
    return all(hasattr(thing, name) for name in ("info", "get_data", "first_time"))


def as_path(recording: Any, folder: Path) -> Path:
    """A path as it is; a Raw is written into ``folder``."""
    if isinstance(recording, str | os.PathLike):
        return Path(recording).expanduser().absolute()
    return store_raw(recording, folder)


def _header(raw: Any) -> tuple[list[str], datetime.datetime | None, list[tuple[float, float, str]]]:
    """The channels' types, the month, and the gaps and BAD spans: nothing that could name a person."""
    start = raw.info["meas_date"]
    marks = [
        (float(mark["onset"] - raw.first_time), float(mark["duration"]), kind)
        for mark in raw.annotations
        if (kind := kind_of_mark(mark["description"]))
    ]
    return raw.get_channel_types(), start and datetime.datetime(start.year, start.month, 1, tzinfo=datetime.UTC), marks


def raw_digest(raw: Any) -> str:
    samples = hashlib.sha256(raw.get_data(verbose="error").tobytes()).hexdigest()
    return digest([raw.ch_names, raw.info["sfreq"], raw.info["bads"], repr(_header(raw)), samples])


def store_raw(raw: Any, folder: Path) -> Path:
    """Write a FIF file in a folder named after its content."""
    import mne

    if not is_raw(raw):
        raise UserError(f"A recording must be a path or a continuous mne Raw, and this is a {type(raw).__name__}.")
    home, (types, month, marks) = folder / raw_digest(raw)[:32], _header(raw)
    if not (home / "recording_raw.fif").is_file():
        with mne.use_log_level("error"):
            copy = mne.io.RawArray(raw.get_data(), mne.create_info(raw.ch_names, raw.info["sfreq"], types))
            copy.info["bads"] = list(raw.info["bads"])
            copy.set_meas_date(month)
            copy.set_annotations(mne.Annotations(*zip(*marks, strict=True)) if marks else None)
            home.mkdir(parents=True, exist_ok=True)
            with TemporaryDirectory(dir=folder) as partial:
                # A large file is split. Its first part arrives last, and so marks it as whole.
                for part in reversed(copy.save(Path(partial) / "recording_raw.fif", fmt="double")):
                    Path(part).replace(home / Path(part).name)
    return home / "recording_raw.fif"
