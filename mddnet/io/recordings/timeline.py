"""One account of time for text and XDF recordings: the rate, the gaps and the markers' places.

A gap is missing time. A counter shows one by a jump. A clock shows one when rows become late and stay late: rows that
were only delayed, or stamped in bursts as they arrived, catch up again.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mddnet.io.recordings.stored import Event, Unreadable
from mddnet.words import counted

_RATE_TOLERANCE = 0.05
_RATE_WORTH_A_NOTE = 0.02
# A stream that is further than this from its header's rate has not merely lost samples or run slow.
_HEADER_TOLERANCE = 0.2
_SLOWEST_EEG_HZ = 20
_CATCH_UP_SECONDS = 10
# Stamps are often rounded to a millisecond, and however unsteady they are, a lasting quarter of a second is a gap.
_FINEST_SECONDS, _SURE_SECONDS = 0.0015, 0.25
# Longer gaps are pauses, which do not count as lost samples.
_PAUSE_SECONDS = 2
# Gaps are bridged only if cutting at them would leave next to nothing in stretches as long as a usual window.
_WINDOW_SECONDS, _FEWEST_WINDOWS = 4, 4
_BRIDGED_SECONDS, _BRIDGED_SHARE = 0.15, 0.15
_MANY_GAPS = 16
_MOST_ROWS_A_PACKET = 32
_FEWEST_COUNTS = 16
_LONGEST_ODD_CYCLE = 1024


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
        runs = list(pairwise([0, *np.flatnonzero(np.diff(times) < -_SURE_SECONDS / 2) + 1, len(times)]))
        onsets, run, previous = [], 0, -np.inf
        for stamp in stamps:
            run = min(run + int(stamp < previous - _SURE_SECONDS), len(runs) - 1)
            run += int(np.argmin([max(times[a] - stamp, stamp - times[b - 1], 0) for a, b in runs[run:]]))
            (start, stop), previous = runs[run], stamp
            row = start + int(np.searchsorted(times[start:stop], stamp - 0.1 / self.sfreq))
            if row == len(times):
                onsets.append(self.onset(row - 1) + float(stamp - times[-1]))
            else:
                onsets.append(self.onset(row) if row else min(float(stamp - times[0]), 0.0))
        return onsets


@dataclass(frozen=True)
class _ClockReading:
    """``steps`` has, for each row, the seconds by which the clock jumps just before it; ``times`` are `Timeline`'s."""

    rate: float
    steps: np.ndarray
    times: np.ndarray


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
    readings = [_read_clock(stamps, uncounted, sfreq) for stamps in clocks if rough_rate(stamps, sfreq)]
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
    if np.count_nonzero(missing[breaks]) > _MANY_GAPS and np.diff([0, *breaks, n_rows]).max() < _PAUSE_SECONDS * sfreq:
        raise Unreadable(
            f"{_lost_share(missing, sfreq):.0%} of its samples at {sfreq:g} Hz are missing, in {len(breaks):,} gaps, "
            f"and no stretch between them lasts {_PAUSE_SECONDS} s. If that rate is right, record it again with a "
            "better connection."
        )
    places = np.arange(n_rows) + np.cumsum(missing * bridged)
    return Timeline(sfreq, places, breaks, readings[0].times if readings else None, tuple(dict.fromkeys(notes)))


def counter_skips(values: np.ndarray, *, may_repeat: bool = False) -> np.ndarray | None:
    """For each row, the samples lost just before it where a counter jumps, and else NaN. None if this is no counter.

    A counter may wrap round, and may count in twos, as an OpenBCI Daisy's does. One that wraps or ``may_repeat`` may
    count packets of several rows.
    """
    if not np.isfinite(values).all() or (values % 1).any():
        return None
    changes = np.flatnonzero(np.diff(values)) + 1
    if len(changes) < _FEWEST_COUNTS:
        return None
    moves = values[changes] - values[changes - 1]
    step, packet = np.median(moves), np.median(np.diff(changes))
    if step < 1 or np.mean(moves == step) < 0.6 or np.mean(moves[moves > 0] % step > 0) > 0.01:
        return None
    levels, wraps = np.unique(values), np.sum(moves < -step * _FEWEST_COUNTS / 2)
    repeats = len(changes) < 0.99 * (len(values) - 1)
    if len(levels) < _FEWEST_COUNTS or packet > _MOST_ROWS_A_PACKET or (repeats and not (wraps or may_repeat)):
        return None
    lowest = levels[0]
    if wraps > 2:  # A Ganglion starts each round with 0, and goes on with 101.
        lowest = levels[1] - step
        values = np.maximum(values, lowest)
        ends = levels[1:-1][np.diff(levels[1:]) > step * _FEWEST_COUNTS]
        if len(ends) and (strays := np.sum(values > ends[0])) <= wraps + 1:
            # An Emotiv ends each round with the battery's charge. A rarer value is a damaged packet's.
            values = np.minimum(values, ends[0] + step * (strays > wraps / 2))
    cycle = int(values.max() - lowest + step)
    moves = values[changes] - values[changes - 1]
    if wraps and (cycle <= _LONGEST_ODD_CYCLE or cycle.bit_count() == 1):
        moves %= cycle
    skips = np.full(len(values), np.nan)
    if packet == 1:  # A row that was written twice breaks the signal too.
        skips[1:][np.diff(values) == 0] = 0
    # Less than a whole step is no loss: a device's milliseconds may go up by 4, and now and then by 3 or 5.
    skips[changes] = np.where(np.abs(moves - step) < step, np.nan, np.maximum(moves / step - 1, 0) * packet)
    return skips


def rough_rate(stamps: np.ndarray, sfreq: float) -> float:
    """Rows per unit of the clock, over stretches long enough to even out bursts. 0 if it does not advance."""
    if np.isfinite(stamps).sum() < 2:
        return 0.0
    stamps = _filled(stamps)
    moves = np.diff(stamps, prepend=stamps[0])
    # A clock may start again in each epoch.
    elapsed = np.cumsum(np.where(moves < -_MOST_ROWS_A_PACKET * np.abs(moves).mean(), 0, moves))
    lag = max(1, min(round(_CATCH_UP_SECONDS * sfreq), len(stamps) // 4))
    spans = elapsed[lag:] - elapsed[:-lag]
    return lag / float(np.median(spans)) if np.mean(spans > 0) > 0.75 else 0.0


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
        check_rate(stated, shown, "its header", _HEADER_TOLERANCE)
    else:
        check_rate(stated, shown, "dataset.sfreq")
    off = shown / stated - 1
    if abs(off) <= _RATE_WORTH_A_NOTE:
        return stated, []
    rate = stated if abs(off) <= _RATE_TOLERANCE else float(round(shown))
    cause = f"{-off:.0%} of the samples were lost at places that the stamps do not show, or " if off < 0 else ""
    return rate, [
        f"The time stamps give {shown:.0f} Hz, not the stated {stated:g} Hz: {cause}the stated rate is wrong. "
        f"The signal was read at {rate:g} Hz."
    ]


def _filled(stamps: np.ndarray) -> np.ndarray:
    """A row without a stamp came with the last that has one."""
    known = np.isfinite(stamps)
    return stamps[np.maximum.accumulate(np.where(known, np.arange(len(stamps)), known.argmax()))]


def _read_clock(stamps: np.ndarray, skipped: np.ndarray, sfreq: float) -> _ClockReading:
    """``skipped`` has the samples that the counters miss before each row."""
    stamps, rows = _filled(stamps), np.arange(len(stamps))
    reading = _fit_clock(stamps, rows + np.cumsum(skipped), sfreq)
    if skipped.any() and reading.rate > (1 + _RATE_WORTH_A_NOTE) * sfreq:
        # Stamps that were worked out from the rows' numbers know of no loss.
        plain = _fit_clock(stamps, rows, sfreq)
        return plain if abs(plain.rate - sfreq) < reading.rate - sfreq else reading
    return reading


def _fit_clock(stamps: np.ndarray, positions: np.ndarray, sfreq: float) -> _ClockReading:
    """Gaps depend on the rate and the rate on the gaps, so each is worked out from the other in turn."""
    elapsed, rate = stamps - stamps[0], sfreq
    for _ in range(3):
        steps, delays = _clock_steps(elapsed - positions / rate, rate)
        stretch = np.cumsum(steps != 0)
        sizes = np.bincount(stretch)
        x, y = (values - (np.bincount(stretch, values) / sizes)[stretch] for values in (positions, elapsed))
        fitted = float(x @ x / (x @ y)) if x @ y > 0 and np.median(sizes) > 2 else 0.0
        if abs(fitted / sfreq - 1) > _HEADER_TOLERANCE:
            is_steady = fitted and np.median(sizes) > _PAUSE_SECONDS * fitted
            return _ClockReading(fitted if is_steady else rough_rate(stamps, sfreq), steps, stamps)
        rate = fitted
    return _ClockReading(rate, steps, stamps - delays)


def _clock_steps(lateness: np.ndarray, rate: float) -> tuple[np.ndarray, np.ndarray]:
    """The lasting steps in (rows,) seconds by which stamps trail an even clock, and each row's passing delay."""
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    reach = max(round(_CATCH_UP_SECONDS * rate), 2)
    changes = np.diff(lateness, prepend=lateness[0])
    # A stamp that merely follows a late one is no earlier than those of the seconds before.
    earlier = np.roll(minimum_filter1d(lateness, reach, mode="nearest", origin=(reach - 1) // 2), 1)
    is_set_back = (changes < -_SURE_SECONDS) & ((lateness < earlier - _SURE_SECONDS) | (changes < -_PAUSE_SECONDS))
    set_back = np.where(is_set_back, changes, 0)
    lateness = lateness - np.cumsum(set_back)
    # The least lateness in the seconds ahead is that which is never caught up.
    lasting = minimum_filter1d(lateness, reach, mode="nearest", origin=-(reach // 2))
    delays = lateness - lasting
    jitter = maximum_filter1d(delays, 2 * reach, mode="nearest")
    least = np.clip(2 * jitter, max(0.5 / rate, _FINEST_SECONDS), _SURE_SECONDS)
    # The last burst may be cut short before it has caught up.
    least[-reach:] = np.maximum(least, 1.1 * jitter)[-reach:]
    rises = np.diff(lasting, prepend=lasting[0])
    return np.where(rises > least, rises, 0) + set_back, delays


def _worth_bridging(is_gap: np.ndarray, measured: np.ndarray, missing: np.ndarray, sfreq: float) -> np.ndarray:
    """Which rows follow a gap that is to be filled in: none, unless short gaps are all over the recording."""
    lengths = np.diff([0, *np.flatnonzero(is_gap), len(is_gap)])
    windows = np.sum(lengths // (_WINDOW_SECONDS * sfreq))
    short = measured & (missing <= _BRIDGED_SECONDS * sfreq)
    is_needed = windows < _FEWEST_WINDOWS and short.sum() > _MANY_GAPS
    return short & (is_needed and missing[short].sum() <= _BRIDGED_SHARE * (len(missing) + missing[short].sum()))


def _lost_share(missing: np.ndarray, sfreq: float) -> float:
    lost = missing[missing <= _PAUSE_SECONDS * sfreq].sum()
    return float(lost / (lost + len(missing)))


def _describe_gaps(is_gap: np.ndarray, bridged: np.ndarray, missing: np.ndarray, sfreq: float) -> list[str]:
    is_loss = is_gap & (missing > 0) & (missing <= _PAUSE_SECONDS * sfreq)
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
