"""Recordings as they were saved. Each format has a module that opens it; ``assemble`` does the rest for all."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from mddnet.errors import RecordingError, UserError
from mddnet.io.recordings.assemble import assemble
from mddnet.io.recordings.brainvision import brainvision_companions, open_brainvision
from mddnet.io.recordings.edf import open_edf
from mddnet.io.recordings.fif import fif_parts, open_fif
from mddnet.io.recordings.files import (
    RECORDING_SUFFIXES,
    check_present,
    list_by_suffix,
    may_be_later_part,
    suffix_of,
)
from mddnet.io.recordings.matlab import holds_recording, matlab_companions, open_matlab
from mddnet.io.recordings.matrix import load_matrix
from mddnet.io.recordings.stored import StoredFile, Unreadable
from mddnet.io.signal import Signal
from mddnet.io.source import Source

__all__ = [
    "READER_VERSION",
    "RECORDING_SUFFIXES",
    "find_recordings",
    "read_events",
    "read_matrix",
    "read_signal",
    "source_files",
]

# Raise it whenever the same file would give a different Signal: it is part of cache keys.
READER_VERSION = 2

_OPENERS = {
    ".edf": open_edf,
    ".bdf": open_edf,
    ".set": open_matlab,
    ".mat": open_matlab,
    ".vhdr": open_brainvision,
    ".fif": open_fif,
    ".fif.gz": open_fif,
}
_COMPANIONS = {".set": matlab_companions, ".vhdr": brainvision_companions, ".fif": fif_parts, ".fif.gz": fif_parts}
_HEADER_OF = {".fdt": ".set", ".eeg": ".vhdr", ".vmrk": ".vhdr"}


def read_signal(source: Source) -> Signal:
    """The EEG of a source in volts, under canonical names. Any fault of the file is a RecordingError."""
    with _explained(source.path):
        return assemble(_open(source.path), source)


def read_events(source: Source) -> list[tuple[float, str]]:
    """(onset in seconds, text) of every event in the file, in order, on the clock that ``Source.spans`` uses.

    Numeric types are written as ``"1"``, BrainVision markers as ``"Stimulus/S210"``, and joins as ``"boundary"``.
    """
    with _explained(source.path):
        return [(event.onset, event.text) for event in sorted(_open(source.path).events(), key=lambda e: e.onset)]


def read_matrix(source: Source) -> np.ndarray:
    """A finite float64 (regions, regions) connectome. Empty or infinite cells of the diagonal become 0."""
    with _explained(source.path):
        check_present(source.path)
        return load_matrix(source.path)


def source_files(source: Source) -> list[Path]:
    """The source's own file, then every other whose bytes decide its signal. All of them exist."""
    with _explained(source.path):
        check_present(source.path)
        find = _COMPANIONS.get(suffix_of(source.path)) if source.kind == "eeg" else None
        return [source.path, *(path for path in (find(source.path) if find else []) if path.is_file())]


def find_recordings(folder: Path) -> list[Path]:
    """One path for each recording below a folder, sorted. Damaged ones are listed, so that reading can name them."""
    paths = list_by_suffix(folder)
    others: set[Path] = set()
    folders_with_parts = {path.parent for path in paths if may_be_later_part(path)}
    for path in paths:
        with suppress(RecordingError), _explained(path):
            if suffix_of(path) == ".mat" and not holds_recording(path):
                others.add(path)
            elif suffix_of(path).startswith(".fif") and path.parent in folders_with_parts:
                others.update(path.parent / part.name for part in fif_parts(path))
    return [path for path in paths if path not in others]


def _open(path: Path) -> StoredFile:
    check_present(path)
    suffix = suffix_of(path)
    if suffix in _HEADER_OF:
        raise Unreadable(f"it is only one part of a recording. Name the {_HEADER_OF[suffix]} file that goes with it.")
    if suffix not in _OPENERS:
        raise Unreadable(f"its format is not one of {', '.join(_OPENERS)}. Export it as EDF, or save it with MNE.")
    return _OPENERS[suffix](path)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    """Turn any failure into a RecordingError. A library's own words are dropped: they may quote a header's names."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
        return
    except UserError:
        raise
    except Unreadable as error:
        cause = str(error)
    except PermissionError:
        cause = "permission to read it, or a file that goes with it, was denied. Ask its owner for access."
    except MemoryError:
        cause = "it does not fit in memory. Save the resting part as its own file."
    except Exception as error:
        cause = (
            f"it is truncated, damaged or not really a {suffix_of(path)} file ({type(error).__name__}). "
            "Copy, download or export it again."
        )
    raise RecordingError(f"{path.name}: {cause}") from None
