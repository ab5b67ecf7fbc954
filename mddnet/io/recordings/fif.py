"""MNE's own format, whole or split into parts."""

import gzip
from pathlib import Path
from typing import Any

from mddnet.io.recordings.stored import StoredFile, Unreadable
from mddnet.io.recordings.vendors import from_raw

_LAST_TAG_BYTES = 16


def open_fif(path: Path) -> StoredFile:
    raw = _read_raw(path)
    for part in filter(None, raw.filenames):
        _check_complete(Path(part))
    return from_raw(raw, raw.get_channel_types())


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
