"""The wanted channels and spans of a file as one array at one rate, loaded a block at a time."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from mddnet.io.recordings.stored import StoredFile

_FASTEST_KEPT_HZ = 1024
_REDUCED_HZ = 500
_BLOCK_VALUES = 2_000_000
# resample_poly's filter reaches 10 samples of the slower rate to each side.
_FILTER_REACH = 12


def reading_rate(sfreq: float) -> float:
    """The file's rate; or, to bound memory, a whole fraction of a fast one that is still 500 Hz or more."""
    return sfreq if sfreq <= _FASTEST_KEPT_HZ else sfreq / (sfreq // _REDUCED_HZ)


def load_samples(
    file: StoredFile, rows: Sequence[int | None], spans: Sequence[tuple[float, float]], sfreq: float
) -> tuple[np.ndarray, list[tuple[int, int]]]:
    """float32 (rows, samples) in the file's units with the spans end to end, and where each span lies in it.

    A row of None is left as zeros.
    """
    by_rate: dict[float, dict[int, int]] = {}
    for position, row in enumerate(rows):
        if row is not None:
            by_rate.setdefault(file.channels[row].sfreq, {})[position] = row
    bounds = [sample_range(span, sfreq) for span in spans]
    data = np.zeros((len(rows), sum(stop - start for start, stop in bounds)), np.float32)
    # Most formats must read every channel to get at one.
    step = max(1, int(_BLOCK_VALUES * sfreq / sum(channel.sfreq for channel in file.channels)))
    stretches, filled = [], 0
    for span, (start, stop) in zip(spans, bounds, strict=True):
        for first in range(start, stop, step):
            last = min(first + step, stop)
            columns = slice(filled + first - start, filled + last - start)
            for group in by_rate.values():
                data[list(group), columns] = _block(file, list(group.values()), span, first, last, sfreq)
        if stop > start:
            stretches.append((filled, filled + stop - start))
        filled += stop - start
    return data, stretches


def sample_range(span: tuple[float, float], sfreq: float) -> tuple[int, int]:
    """The samples whose times lie in [start, stop), allowing for onsets that were rounded when stored."""
    return math.ceil(span[0] * sfreq - 0.1), math.ceil(span[1] * sfreq - 0.1)


def _block(
    file: StoredFile, rows: list[int], span: tuple[float, float], first: int, last: int, sfreq: float
) -> np.ndarray:
    """Samples ``first`` to ``last`` at ``sfreq``. Resampling sees past the block, but never past the span."""
    stored_sfreq = file.channels[rows[0]].sfreq
    if stored_sfreq == sfreq:
        return file.fetch(rows, first, last)
    from scipy.signal import resample_poly

    up, down = Fraction(sfreq / stored_sfreq).limit_denominator(100_000).as_integer_ratio()
    reach = _FILTER_REACH * math.ceil(down / up)
    # Starting on a multiple of `down` puts the output on the same grid in every block.
    start = (first * down // up - reach) // down * down
    stop = last * down // up + reach
    span_start, span_stop = sample_range(span, stored_sfreq)
    if span_stop <= span_start:
        return np.full((len(rows), last - first), np.nan)
    inside = max(start, span_start), min(stop, span_stop)
    values = file.fetch(rows, *inside).astype(float)
    # An electrode's offset can be a thousand times its EEG, and would leave the filter's ripple behind.
    offset = np.nan_to_num(np.nanmedian(values[:, :: max(1, values.shape[1] // 64)], axis=1, keepdims=True))
    padded = np.pad(values - offset, ((0, 0), (inside[0] - start, stop - inside[1])), mode="edge")
    skip = first - start * up // down
    return resample_poly(padded, up, down, axis=1, window=("kaiser", 8.0))[:, skip : skip + last - first] + offset
