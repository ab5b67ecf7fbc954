"""Where a recording is continuous."""

import math
import re
from collections.abc import Sequence

import numpy as np

from mddnet.io.recordings.stored import Event, StoredFile

# BrainVision puts a marker's type in front: "Comment/boundary", "boundary/", "Bad Interval/Userdefined".
_JOIN = re.compile(r"(^|/)(boundary($|/)|edge boundary$|new segment|dc correction)", re.IGNORECASE)
_BAD = re.compile(r"(^|/)bad", re.IGNORECASE)
_PADDING_SECONDS = 10
_FROZEN_SECONDS = 0.5
# A channel that alone lacks samples in this share of the seconds is given up, rather than the time.
_LOST_SHARE = 0.2


def kind_of_mark(text: str) -> str | None:
    """``boundary`` for a join, ``BAD`` for a span to leave out, and None for any other event."""
    return "boundary" if _JOIN.search(text.strip()) else "BAD" if _BAD.search(text.strip()) else None


def continuous_spans(
    seconds: float, events: Sequence[Event], wanted: Sequence[tuple[float, float]] | None
) -> list[tuple[float, float]]:
    """The wanted (start, stop) seconds in order, cut at every join and without the spans marked as bad."""
    # The duration of a join is that of what was removed there.
    holes = sorted(
        (onset, onset if kind == "boundary" else onset + max(duration, 0))
        for onset, duration, text, channels in events
        if (kind := kind_of_mark(text)) and not (channels and kind == "BAD")
    )
    pieces = []
    position = 0.0
    for start, stop in sorted([(0.0, seconds)] if wanted is None else wanted):
        position, stop = max(position, start), min(stop, seconds)
        for hole_start, hole_stop in holes:
            if hole_start < stop and hole_stop > position:
                pieces.append((position, hole_start))
                position = hole_stop
        pieces.append((position, stop))
        position = max(position, stop)
    return [(start, stop) for start, stop in pieces if stop > start]


def without_padding(
    file: StoredFile, rows: Sequence[int], spans: Sequence[tuple[float, float]], events: Sequence[Event]
) -> list[tuple[float, float]]:
    """Without the standstill that fills up the last record before a pause or the end, however short it is.

    It is found in the stored samples, since resampling would smear its edge. ``rows`` share a rate.
    """
    sfreq = file.channels[rows[0]].sfreq
    # MNE fills a pause with zeros, which it marks as BAD_ACQ_SKIP.
    pauses = [event for event in events if kind_of_mark(event.text) == "boundary" or event.text == "BAD_ACQ_SKIP"]
    ends = {file.seconds, *(event.onset for event in pauses)}
    trimmed = []
    for start, stop in spans:
        first, last = math.ceil(max(start, stop - _PADDING_SECONDS) * sfreq), math.floor(stop * sfreq + 0.1)
        if stop in ends and last - first > 1:
            tail = file.fetch(rows, first, last)
            still = int(np.cumprod((tail == tail[:, -1:]).all(axis=0)[::-1]).sum())
            # One sample alone is padding if it is the same in every channel.
            if still < tail.shape[1] and (still > 1 or (len(rows) > 2 and np.ptp(tail[:, -1]) == 0)):
                stop = (last - still) / sfreq
        trimmed.append((start, stop))
    return trimmed


def lost_channels(data: np.ndarray, sfreq: float) -> np.ndarray:
    """Which rows of (channels, samples) are too often not finite while others are."""
    seconds = np.arange(0, data.shape[1], max(round(sfreq), 1))
    live = np.zeros(data.shape[1], bool)
    for row in data:
        live |= np.isfinite(row)
    n_live = np.logical_or.reduceat(live, seconds).sum()
    n_lost = np.array([np.logical_or.reduceat(live & ~np.isfinite(row), seconds).sum() for row in data])
    return n_lost > _LOST_SHARE * n_live


def without_dropouts(data: np.ndarray, stretches: Sequence[tuple[int, int]], sfreq: float) -> list[tuple[int, int]]:
    """Split stretches where any row is not finite, or where all stand still, as they do in a recorder's padding."""
    usable, frozen = np.ones(data.shape[1], bool), np.ones(data.shape[1] - 1, bool)
    for row in data:
        usable &= np.isfinite(row)
        frozen &= row[1:] == row[:-1]
    runs = true_runs(frozen)
    for start, stop in runs[runs[:, 1] - runs[:, 0] >= _FROZEN_SECONDS * sfreq]:
        usable[start : stop + 1] = False
    return [(start + int(a), start + int(b)) for start, stop in stretches for a, b in true_runs(usable[start:stop])]


def true_runs(mask: np.ndarray) -> np.ndarray:
    """(n, 2) starts and stops of the runs of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
