"""Whether the samples as recorded can be trusted: how many are clipped or repeated, and how coarse their steps are.

All of it is measured on the samples, so it holds for any format, and for a file that was converted afterwards.
"""

import math
from collections.abc import Sequence

import numpy as np

from mddnet.preprocess.stretches import Span

# Fewer samples than this at one value are no limit, and as many may lie beyond one, as glitches.
_FEWEST_AT_LIMIT = 5
_BEYOND_SHARE = 2e-4
# In a signal with fewer levels, the outermost are crowded without any clipping.
_FEWEST_LEVELS = 5
# A blurred limit is sought in bins of a hundredth of the range, among the outermost few.
_BINS, _OUTER_BINS = 100, 15
# A larger pile is the baseline itself, beside artifacts that all go one way.
_MOST_AT_A_BLURRED_LIMIT = 0.4
# A run of samples is a copy if it has this many changes of value, which do not recur by chance.
_CHANGES_IN_A_COPY = 24
_SAMPLES_FOR_QUANTILES = 20_000


def fidelity_figures(
    rows: Sequence[np.ndarray], recorded: Sequence[Span], kept: Sequence[Span], sfreq: float
) -> dict[str, float]:
    """``clipped_share``, ``repeated_share`` and ``step_ratio`` of unfiltered electrodes, each (samples,).

    Clipping is counted in all that was ``recorded``. The others are measured in the ``kept`` spans, since a dropout
    that was cut out is nothing but repeats.
    """
    if not rows:
        return {}
    clipped, held, steps, amplitudes = [], [], [], []
    for row in rows:
        whole, used = _joined(row, recorded), _joined(row, kept)
        step = digital_step(used)
        low, high = limits(whole, step)
        clipped.append(np.mean((whole <= low) | (whole >= high)))
        held.append(_held_share(used, (used > low) & (used < high), step))
        steps.append(step)
        amplitudes.append(_amplitude(used, sfreq))
    typical = float(np.median(amplitudes))
    return {
        "clipped_share": float(np.mean(clipped)),
        "repeated_share": max(float(np.mean(held)), _copied_share(rows, kept)),
        "step_ratio": max(steps) / typical if typical else 0.0,
    }


def digital_step(row: np.ndarray) -> float:
    """The distance between the levels that samples take. It is close to 0 where they lie on no grid."""
    changes = np.abs(np.diff(row))
    levels, counts = np.unique(_thinned(row), return_counts=True)
    if len(levels) < 2:
        return 0.0
    # Drift spreads the levels apart, and mains hum leaves no small change, but neither does both.
    smallest = np.quantile(_thinned(changes[changes > 0]), 0.002, method="lower")
    return float(min(smallest, np.median(np.repeat(np.diff(levels), counts[1:]))))


def limits(row: np.ndarray, step: float) -> tuple[float, float]:
    """The values at and beyond which samples are clipped: -inf and inf at an end where they do not pile up."""
    return -_upper_limit(-row, step), _upper_limit(row, step)


def _upper_limit(row: np.ndarray, step: float) -> float:
    beyond = max(_FEWEST_AT_LIMIT, int(_BEYOND_SHARE * len(row)))
    if len(row) <= 2 * beyond or not step:
        return math.inf
    bottom, top = np.partition(row, [beyond - 1, -beyond])[[beyond - 1, -beyond]]
    if top - bottom < (_FEWEST_LEVELS - 1) * step:
        return math.inf
    at, below = np.count_nonzero(row == top), np.count_nonzero((row < top) & (row > top - 1.5 * step))
    # A tail thins outwards. The margin is for chance, which is larger where every sample is repeated.
    copies = len(row) / np.count_nonzero(row[1:] != row[:-1])
    if at > below + 4 * math.sqrt(copies * below) + _FEWEST_AT_LIMIT * copies:
        return float(top)
    width = float(top - bottom) / _BINS
    return _blurred_limit(row, float(top), width) if width > step else math.inf


def _blurred_limit(row: np.ndarray, top: float, width: float) -> float:
    """Resampling leaves a ripple on a clipped peak. Its samples still pile up, and hardly move while they are there."""
    outer = np.flatnonzero(row[1:-1] > top - 2 * _OUTER_BINS * width) + 1
    bins = np.maximum((top - row[outer]) / width, 0).astype(int)
    counts = np.bincount(bins, minlength=2 * _OUTER_BINS)
    peak = int(counts[:_OUTER_BINS].argmax())
    if counts[peak] < 4 * counts[peak + 2 : peak + 8].max() + 4 * _FEWEST_AT_LIMIT:
        return math.inf
    if counts[: peak + 2].sum() > _MOST_AT_A_BLURRED_LIMIT * len(row):
        return math.inf
    # Mains hum and a shift of the baseline pile up too, but there the signal moves as fast as anywhere.
    piled = outer[bins == peak]
    movement = np.maximum(np.abs(row[piled] - row[piled - 1]), np.abs(row[piled] - row[piled + 1]))
    limit = top - (peak + 1.5) * width
    usual = np.abs(np.diff(row))[row[1:] < limit]
    return limit if np.median(movement) < 0.5 * np.median(_thinned(usual)) else math.inf


def _held_share(row: np.ndarray, unclipped: np.ndarray, step: float) -> float:
    """Samples that equal the one before, beyond those that rounding explains: as many as move by one step."""
    changes = np.abs(np.diff(row))[unclipped[1:]]
    still = np.count_nonzero(changes == 0)
    single = np.count_nonzero((changes > 0) & (changes < 1.5 * step))
    if 2 * single >= len(changes) - still:  # It mostly moves by single steps, so rounding explains any number.
        return 0.0
    return max(int(still - single), 0) / len(row)


def _copied_share(rows: Sequence[np.ndarray], spans: Sequence[Span]) -> float:
    """Runs of samples that all electrodes had before, as when a packet or a whole piece was written twice."""
    # Each moment of all electrodes, and then each short run of moments, becomes one number, which is exact.
    codes, changes = np.zeros(sum(stop - start for start, stop in spans), np.uint64), np.zeros(1, np.int32)
    multiplier = np.uint64(0x9E3779B97F4A7C15)
    for row in rows:
        values = _joined(row, spans).astype(np.float32)
        codes = codes * multiplier + values.view(np.uint32)
        changes = changes + (values[1:] != values[:-1])
    length = 1 + math.ceil(1.25 * _CHANGES_IN_A_COPY / len(rows))
    if (count := len(codes) - length + 1) < 2:
        return 0.0
    runs = np.zeros(count, np.uint64)
    for offset in range(length):
        runs = (runs ^ (runs >> np.uint64(29))) * multiplier + codes[offset : offset + count]
    telling = np.flatnonzero(np.convolve(changes, np.ones(length - 1, int), "valid") >= _CHANGES_IN_A_COPY)
    again = np.delete(telling, np.unique(runs[telling], return_index=True)[1])
    return float(np.minimum(np.diff(again, append=len(codes)), length).sum() / len(codes))


def _amplitude(row: np.ndarray, sfreq: float) -> float:
    """The SD within the median second, which neither drift nor a few artifacts raise."""
    size = min(round(sfreq), len(row))
    return float(np.median(_thinned(row[: len(row) // size * size].reshape(-1, size), 300).std(axis=1, dtype=float)))


def _joined(row: np.ndarray, spans: Sequence[Span]) -> np.ndarray:
    return np.concatenate([row[start:stop] for start, stop in spans])


def _thinned(values: np.ndarray, most: int = _SAMPLES_FOR_QUANTILES) -> np.ndarray:
    return values[:: max(1, len(values) // most) | 1]
