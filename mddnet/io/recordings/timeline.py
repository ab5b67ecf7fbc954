"""One account of time for text and XDF recordings: the rate, the gaps and the markers' places.

A gap is missing time. A counter shows one by a jump. A clock shows one when rows become late and stay late: rows that
were only delayed, or stamped in bursts as they arrived, catch up again.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mddnet.io.recordings.clocks import (
    HEADER_TOLERANCE,
    PAUSE_SECONDS,
    RATE_WORTH_A_NOTE,
    SURE_SECONDS,
    read_clock,
    rough_rate,
)
from mddnet.io.recordings.stored import Event, Unreadable
from mddnet.words import counted

_RATE_TOLERANCE = 0.05
_SLOWEST_EEG_HZ = 20
# Gaps are bridged only if cutting at them would leave next to nothing in stretches as long as a usual window.
_WINDOW_SECONDS, _FEWEST_WINDOWS = 4, 4
_BRIDGED_SECONDS, _BRIDGED_SHARE = 0.15, 0.15
_MANY_GAPS = 16


@dataclass(frozen=True)
class Timeline:
    """Where the rows of a file lie in time.

    Attributes:
        places: (rows,) the sample that each row becomes. It skips those that bridge a gap.
        breaks: The rows that follow a gap that was not bridged.
        times: (rows,) seconds on the first clock, less the delay of arrival; None without a clock.
    """

    sfreq: float
    places: np.ndarray
    breaks: np.ndarray
    times: np.ndarray | None
    notes: tuple[str, ...]

    def samples(self, rows: np.ndarray) -> np.ndarray:
        """(channels, rows) as (channels, samples), with straight lines across the bridged gaps."""
        if self.places[-1] < len(self.places):
            return rows
        return np.array([np.interp(np.arange(self.places[-1] + 1), self.places, row) for row in rows], np.float32)

    def onset(self, row: int) -> float:
        """The seconds of an `Event` at this row, or after the last."""
        return float(self.places[row] if row < len(self.places) else self.places[-1] + 1) / self.sfreq

    def boundaries(self) -> list[Event]:
        return [Event(self.onset(row), 0.0, "boundary") for row in self.breaks]

    def onsets(self, stamps: np.ndarray) -> list[float]:
        """The seconds of markers, given in the order in which they were sent.

        One in a gap falls on the next sample. One outside the signal's time stays outside it, by as much.
        """
        assert self.times is not None
        times = self.times
        # A clock that was set back shows some times twice, and only the order tells which is meant.
        runs = list(pairwise([0, *np.flatnonzero(np.diff(times) < -SURE_SECONDS / 2) + 1, len(times)]))
        onsets, run, previous = [], 0, -np.inf
        for stamp in stamps:
            run = min(run + int(stamp < previous - SURE_SECONDS), len(runs) - 1)
            run += int(np.argmin([max(times[a] - stamp, stamp - times[b - 1], 0) for a, b in runs[run:]]))
            (start, stop), previous = runs[run], stamp
            row = start + int(np.searchsorted(times[start:stop], stamp - 0.1 / self.sfreq))
            if row == len(times):
                onsets.append(self.onset(row - 1) + float(stamp - times[-1]))
            else:
                onsets.append(self.onset(row) if row else min(float(stamp - times[0]), 0.0))
        return onsets


def work_out_time(
    n_rows: int,
    sfreq: float,
    clocks: Sequence[np.ndarray] = (),
    skips: Sequence[np.ndarray] = (),
    *,
    rate_from_header: bool = False,
) -> Timeline:
    """Check the stated rate, and find the gaps.

    Args:
        clocks: (rows,) stamps in seconds, for each clock. One that stands still is ignored.
        skips: What `counter_skips` gives, for each counter.
        rate_from_header: The user cannot correct the rate, so the stamps overrule one that is somewhat off.
    """
    uncounted = np.fmax.reduce([np.full(n_rows, np.nan), *skips])
    jumped, uncounted = np.isfinite(uncounted), np.nan_to_num(uncounted)
    readings = [read_clock(stamps, uncounted, sfreq) for stamps in clocks if rough_rate(stamps, sfreq)]
    notes: list[str] = []
    for reading in readings:
        sfreq, remarks = _settled_rate(sfreq, reading.rate, rate_from_header)
        notes += remarks
    is_gap = np.logical_or.reduce([jumped, *(reading.steps != 0 for reading in readings)])
    steps = np.max([reading.steps for reading in readings], axis=0) if readings else 0
    missing = np.maximum(uncounted + np.rint(steps * sfreq), 0).astype(int)
    # A counter that wraps round does not tell how much is missing, so its jumps are never bridged.
    bridged = _worth_bridging(is_gap, ~jumped & (missing > 0), missing, sfreq)
    breaks = np.flatnonzero(is_gap & ~bridged)
    notes += _describe_gaps(is_gap, bridged, missing, sfreq)
    if np.count_nonzero(missing[breaks]) > _MANY_GAPS and np.diff([0, *breaks, n_rows]).max() < PAUSE_SECONDS * sfreq:
        raise Unreadable(
            f"{_lost_share(missing, sfreq):.0%} of its samples at {sfreq:g} Hz are missing, in {len(breaks):,} gaps, "
            f"and no stretch between them lasts {PAUSE_SECONDS} s. If that rate is right, record it again with a "
            "better connection."
        )
    places = np.arange(n_rows) + np.cumsum(missing * bridged)
    return Timeline(sfreq, places, breaks, readings[0].times if readings else None, tuple(dict.fromkeys(notes)))


def check_rate(stated: float, shown: float, where: str, tolerance: float = _RATE_TOLERANCE) -> None:
    if abs(shown / stated - 1) <= tolerance:
        return
    if shown < _SLOWEST_EEG_HZ:
        rows = "one row a second" if round(shown, 1) == 1 else f"{shown:.2g} rows a second"
        raise Unreadable(
            f"it has about {rows}, and EEG needs every sample ({where} says {stated:g} Hz). Record or export it at the "
            "full rate; in Mind Monitor, set the recording interval to Constant."
        )
    raise Unreadable(
        f"{where} says {stated:g} Hz, but the file itself gives {shown:.4g} Hz. Correct the one that is wrong."
    )


def _settled_rate(stated: float, shown: float, from_header: bool) -> tuple[float, list[str]]:
    if from_header:
        check_rate(stated, shown, "its header", HEADER_TOLERANCE)
    else:
        check_rate(stated, shown, "dataset.sfreq")
    off = shown / stated - 1
    if abs(off) <= RATE_WORTH_A_NOTE:
        return stated, []
    rate = stated if abs(off) <= _RATE_TOLERANCE else float(round(shown))
    cause = f"{-off:.0%} of the samples were lost at places that the stamps do not show, or " if off < 0 else ""
    return rate, [
        f"The time stamps give {shown:.0f} Hz, not the stated {stated:g} Hz: {cause}the stated rate is wrong. "
        f"The signal was read at {rate:g} Hz."
    ]


def _worth_bridging(is_gap: np.ndarray, measured: np.ndarray, missing: np.ndarray, sfreq: float) -> np.ndarray:
    """Which rows follow a gap that is to be filled in: none, unless short gaps are all over the recording."""
    lengths = np.diff([0, *np.flatnonzero(is_gap), len(is_gap)])
    windows = np.sum(lengths // (_WINDOW_SECONDS * sfreq))
    short = measured & (missing <= _BRIDGED_SECONDS * sfreq)
    is_needed = windows < _FEWEST_WINDOWS and short.sum() > _MANY_GAPS
    return short & (is_needed and missing[short].sum() <= _BRIDGED_SHARE * (len(missing) + missing[short].sum()))


def _lost_share(missing: np.ndarray, sfreq: float) -> float:
    lost = missing[missing <= PAUSE_SECONDS * sfreq].sum()
    return float(lost / (lost + len(missing)))


def _describe_gaps(is_gap: np.ndarray, bridged: np.ndarray, missing: np.ndarray, sfreq: float) -> list[str]:
    is_loss = is_gap & (missing > 0) & (missing <= PAUSE_SECONDS * sfreq)
    notes = []
    if is_loss.any():
        share = _lost_share(missing, sfreq)
        amount = f"{share:.1%}" if share >= 0.001 else "Under 0.1%"
        # The figures have a note of their own, so that the outcome is counted over the cohort.
        notes.append(f"{amount} of the samples were lost, in {counted(int(is_loss.sum()), 'gap')}.")
        if bridged.any():
            notes.append(
                f"Too little lies between the gaps for windows, so those of up to {_BRIDGED_SECONDS:g} s were bridged "
                "by straight lines, which lowers the power of fast rhythms."
            )
        else:
            notes.append("The signal was cut where samples were lost, and no window crosses such a gap.")
    if others := int(np.sum(is_gap & ~is_loss)):
        notes.append(
            f"The recording pauses, or its clock or counter starts again, in {counted(others, 'place')}. "
            "No window crosses such a place."
        )
    return notes
