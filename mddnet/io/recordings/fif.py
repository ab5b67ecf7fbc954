"""MNE's own format, whole or split into parts."""

import gzip
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mddnet.io.recordings.stored import Event, StoredChannel, StoredFile, Unreadable, month_of

_LAST_TAG_BYTES = 16


def open_fif(path: Path) -> StoredFile:
    raw = _read_raw(path)
    for part in filter(None, raw.filenames):
        _check_complete(Path(part))
    info = raw.info
    channels = [
        StoredChannel(label, float(info["sfreq"]), 1.0, is_bad=label in info["bads"], is_eog=kind == "eog")
        for label, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True)
    ]

    def fetch(rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        return raw.get_data(picks=list(rows), start=start, stop=stop, verbose="error")

    def events() -> list[Event]:
        marks = raw.annotations
        return [
            Event(float(onset - raw.first_time), float(duration), str(text))
            for onset, duration, text in zip(marks.onset, marks.duration, marks.description, strict=True)
        ]

    start = info["meas_date"]
    month = month_of(start.year, start.month) if start else None
    return StoredFile(channels, float(raw.n_times / info["sfreq"]), fetch, events, month)


def fif_parts(path: Path) -> list[Path]:
    """The later parts of a split recording."""
    return [Path(part) for part in _read_raw(path).filenames[1:]]


def _read_raw(path: Path) -> Any:
    import mne

    try:
        if path.suffix.lower() == ".gz" != path.suffix:  # MNE unpacks only a lower-case suffix.
            with gzip.open(path) as file:
                return mne.io.read_raw_fif(file, allow_maxshield="yes", preload=True, verbose="error")
        return mne.io.read_raw_fif(path, allow_maxshield="yes", on_split_missing="raise", verbose="error")
    except ValueError as error:
        if "Split raw file detected" in str(error):
            raise Unreadable(
                "it is split, and its next part is missing. Keep the parts in one folder, under their first names."
            ) from None
        if "No raw data" in str(error):
            raise Unreadable("it holds no continuous recording. Save the Raw object, not epochs or averages.") from None
        raise


def _check_complete(path: Path) -> None:
    """MNE reads as far as it can, so look for the empty tag, pointing nowhere, that closes a whole file."""
    with path.open("rb") as file:
        if file.read(2) == b"\x1f\x8b":  # gzip notices a cut by itself.
            return
        file.seek(-_LAST_TAG_BYTES, 2)
        last_tag = file.read()
    if last_tag[-4:] != b"\xff" * 4:
        raise Unreadable(f"{path.name} is truncated: it ends in mid-stream. Copy or download it again.")
