"""What one column of time stamps, or one counter, shows of a recording's rate and gaps."""

from dataclasses import dataclass

import numpy as np

RATE_WORTH_A_NOTE = 0.02
# A stream that is further than this from its header's rate has not merely lost samples or run slow.
HEADER_TOLERANCE = 0.2
_CATCH_UP_SECONDS = 10
# Stamps are often rounded to a millisecond, and however unsteady they are, a lasting quarter of a second is a gap.
_FINEST_SECONDS, SURE_SECONDS = 0.0015, 0.25
# Longer gaps are pauses, which do not count as lost samples.
PAUSE_SECONDS = 2
_MOST_ROWS_A_PACKET = 32
_FEWEST_COUNTS = 16
_LONGEST_ODD_CYCLE = 1024


@dataclass(frozen=True)
class ClockReading:
    """``steps`` has, for each row, the seconds by which the clock jumps just before it; ``times`` are `Timeline`'s."""

    rate: float
    steps: np.ndarray
    times: np.ndarray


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


def _filled(stamps: np.ndarray) -> np.ndarray:
    """A row without a stamp came with the last that has one."""
    known = np.isfinite(stamps)
    return stamps[np.maximum.accumulate(np.where(known, np.arange(len(stamps)), known.argmax()))]


def read_clock(stamps: np.ndarray, skipped: np.ndarray, sfreq: float) -> ClockReading:
    """``skipped`` has the samples that the counters miss before each row."""
    stamps, rows = _filled(stamps), np.arange(len(stamps))
    reading = _fit_clock(stamps, rows + np.cumsum(skipped), sfreq)
    if skipped.any() and reading.rate > (1 + RATE_WORTH_A_NOTE) * sfreq:
        # Stamps that were worked out from the rows' numbers know of no loss.
        plain = _fit_clock(stamps, rows, sfreq)
        return plain if abs(plain.rate - sfreq) < reading.rate - sfreq else reading
    return reading


def _fit_clock(stamps: np.ndarray, positions: np.ndarray, sfreq: float) -> ClockReading:
    """Gaps depend on the rate and the rate on the gaps, so each is worked out from the other in turn."""
    elapsed, rate = stamps - stamps[0], sfreq
    for _ in range(3):
        steps, delays = _clock_steps(elapsed - positions / rate, rate)
        stretch = np.cumsum(steps != 0)
        sizes = np.bincount(stretch)
        x, y = (values - (np.bincount(stretch, values) / sizes)[stretch] for values in (positions, elapsed))
        fitted = float(x @ x / (x @ y)) if x @ y > 0 and np.median(sizes) > 2 else 0.0
        if abs(fitted / sfreq - 1) > HEADER_TOLERANCE:
            is_steady = fitted and np.median(sizes) > PAUSE_SECONDS * fitted
            return ClockReading(fitted if is_steady else rough_rate(stamps, sfreq), steps, stamps)
        rate = fitted
    return ClockReading(rate, steps, stamps - delays)


def _clock_steps(lateness: np.ndarray, rate: float) -> tuple[np.ndarray, np.ndarray]:
    """The lasting steps in (rows,) seconds by which stamps trail an even clock, and each row's passing delay."""
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    reach = max(round(_CATCH_UP_SECONDS * rate), 2)
    changes = np.diff(lateness, prepend=lateness[0])
    # A stamp that merely follows a late one is no earlier than those of the seconds before.
    earlier = np.roll(minimum_filter1d(lateness, reach, mode="nearest", origin=(reach - 1) // 2), 1)
    is_set_back = (changes < -SURE_SECONDS) & ((lateness < earlier - SURE_SECONDS) | (changes < -PAUSE_SECONDS))
    set_back = np.where(is_set_back, changes, 0)
    lateness = lateness - np.cumsum(set_back)
    # The least lateness in the seconds ahead is that which is never caught up.
    lasting = minimum_filter1d(lateness, reach, mode="nearest", origin=-(reach // 2))
    delays = lateness - lasting
    jitter = maximum_filter1d(delays, 2 * reach, mode="nearest")
    least = np.clip(2 * jitter, max(0.5 / rate, _FINEST_SECONDS), SURE_SECONDS)
    # The last burst may be cut short before it has caught up.
    least[-reach:] = np.maximum(least, 1.1 * jitter)[-reach:]
    rises = np.diff(lasting, prepend=lasting[0])
    return np.where(rises > least, rises, 0) + set_back, delays
