"""MNE's own format, continuous or in epochs, whole or split into parts."""

import gzip
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mddnet.io.recordings.stored import Event, StoredFile, Unreadable, epoch_joins
from mddnet.io.recordings.vendors import from_raw

_LAST_TAG_BYTES = 16
_LONG_SECONDS = 1e6


def open_fif(path: Path) -> StoredFile:
    if (raw := _read_raw(path)) is None:
        return _open_epochs(path)
    for part in filter(None, raw.filenames):
        _check_complete(Path(part))
    return from_raw(raw, raw.get_channel_types())


def fif_parts(path: Path) -> list[Path]:
    """The later parts of a split recording."""
    if (raw := _read_raw(path)) is not None:
        return [Path(part) for part in raw.filenames[1:]]
    # MNE does not list the parts of epochs, so they are known by the names that it gives them.
    stem, suffix = path.name[: (at := path.name.lower().rindex(".fif"))], path.name[at:]
    later = re.escape(stem).replace(r"split\-01", r"split-\d+") if "split-01" in stem else rf"{re.escape(stem)}-\d+"
    named = re.compile(later + re.escape(suffix))
    return sorted(part for part in path.parent.iterdir() if part != path and named.fullmatch(part.name))


def _open_epochs(path: Path) -> StoredFile:
    """The epochs end to end. Each one's name, and the annotations within it, are events."""
    import mne

    try:
        epochs = mne.read_epochs(path, proj=False, verbose="error")
    except ValueError as error:
        if "Could not find" not in str(error):
            raise
        raise Unreadable("it holds neither a recording nor epochs. Save the Raw object, not averages.") from None
    for part in (path, *fif_parts(path)):
        _check_complete(part)
    raw = mne.io.RawArray(np.hstack(epochs.get_data(copy=False)), epochs.info, verbose="error")
    seconds = len(epochs.times) / epochs.info["sfreq"]
    events, notes = epoch_joins(len(epochs), seconds)
    if len(epochs.event_id) > 1 or not next(iter(epochs.event_id)).isdecimal():
        names = {code: name for name, code in epochs.event_id.items()}
        events += [Event(number * seconds, seconds, names[code]) for number, code in enumerate(epochs.events[:, 2])]
    events += _epoch_annotations(epochs, seconds)
    return replace(from_raw(raw, raw.get_channel_types()), events=lambda: events, notes=notes)


def _epoch_annotations(epochs: Any, seconds: float) -> list[Event]:
    """A span is cut to the epochs that it overlaps. An instant in time that was dropped falls on the next epoch."""
    import mne

    if not (marks := epochs.annotations):
        return []
    # MNE tells where an epoch lay only by the onsets of the annotations that overlap it, so one is laid over all.
    epochs.set_annotations(mne.Annotations(-_LONG_SECONDS, 2 * _LONG_SECONDS, "all", marks.orig_time), verbose="error")
    zero = epochs.annotations.onset[0] + epochs.tmin
    starts = np.array([zero - found[0][0] for found in epochs.get_annotations_per_epoch()])
    events = []
    for onset, duration, text, labels in zip(
        marks.onset, marks.duration, marks.description, marks.ch_names, strict=True
    ):
        first, last = np.clip(onset - starts, 0, seconds), np.clip(onset + duration - starts, 0, seconds)
        for number in np.flatnonzero(last > first) if duration else np.flatnonzero(first < seconds)[:1]:
            at, length = float(number * seconds + first[number]), float(last[number] - first[number])
            events.append(Event(at, length, str(text), tuple(map(str, labels))))
    return events


def _read_raw(path: Path) -> Any:
    """None if the file holds no continuous recording."""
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
            return None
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
