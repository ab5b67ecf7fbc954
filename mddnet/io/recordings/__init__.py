"""Recordings as they were saved. Each format has a module that opens it; ``assemble`` does the rest for all."""

import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from mddnet.errors import RecordingError, UserError
from mddnet.io.folders import walk
from mddnet.io.recordings.assemble import assemble
from mddnet.io.recordings.files import check_present
from mddnet.io.recordings.formats import damaged, format_of, open_file, recordings_among
from mddnet.io.recordings.matrix import load_matrix
from mddnet.io.recordings.stored import Event, StoredChannel, StoredFile, Unreadable
from mddnet.io.signal import Signal
from mddnet.io.source import Source

# Raise it whenever the same file would give a different Signal: it is part of cache keys.
READER_VERSION = 5


def read_signal(source: Source, used: Collection[str] | None = None) -> Signal:
    """The EEG of a source in volts, under canonical names. Any fault of the file is a RecordingError.

    A fault in one electrode costs time only if that is among those ``used``; None stands for all.
    """
    with _explained(source.path):
        return assemble(_open(source), source, used)


def read_header(source: Source) -> tuple[list[StoredChannel], list[Event], float]:
    """A file's channels, its events in order on the clock that ``Source.spans`` uses, and its seconds."""
    with _explained(source.path):
        file = _open(source)
        return list(file.channels), sorted(file.events(), key=lambda event: event.onset), file.seconds


def read_events(source: Source) -> list[tuple[float, str]]:
    """(onset in seconds, text) of every event in the file.

    Numeric types are written as ``"1"``, BrainVision markers as ``"Stimulus/S210"``, and joins as ``"boundary"``.
    """
    return [(event.onset, event.text) for event in read_header(source)[1]]


def read_matrix(source: Source) -> np.ndarray:
    """A finite float64 (regions, regions) connectome. Empty or infinite cells of the diagonal become 0."""
    with _explained(source.path):
        check_present(source.path)
        return load_matrix(source.path)


def source_files(source: Source) -> list[Path]:
    """The source's own file, then every other whose bytes decide its signal. All of them exist."""
    with _explained(source.path):
        check_present(source.path)
        form = format_of(source.path) if source.kind == "eeg" else None
        return [path for path in (source.path, *(form.companions(source.path) if form else ())) if path.is_file()]


def find_recordings(folder: Path, skip: tuple[str, ...] = ()) -> list[Path]:
    """One path for each recording below a folder, sorted, also where several links lead to its folder."""
    by_place: dict[tuple[Path, str], Path] = {}
    for path in walk(folder, skip):
        by_place.setdefault((path.parent.resolve(), path.name), path)
    with warnings.catch_warnings(action="ignore"):
        return sorted(recordings_among(by_place.values()))


def _open(source: Source) -> StoredFile:
    file = open_file(source)
    if not source.labels:
        return file
    if len(source.labels) != len(file.channels):
        raise Unreadable(f"it has {len(file.channels)} channels, and dataset.channel_names has {len(source.labels)}.")
    renamed = {one.label: label for one, label in zip(file.channels, source.labels, strict=True)}
    return replace(
        file,
        channels=[replace(one, label=label) for one, label in zip(file.channels, source.labels, strict=True)],
        events=lambda: [e._replace(channels=tuple(renamed.get(c, c) for c in e.channels)) for e in file.events()],
    )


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
        cause = f"{damaged(path)} ({type(error).__name__})"
    raise RecordingError(f"{path.name}: {cause}") from None
