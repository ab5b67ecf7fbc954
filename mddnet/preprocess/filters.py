"""Resampling and zero-phase filters. Arrays are one continuous stretch, (channels, samples)."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from mne.filter import filter_data, notch_filter
from scipy import fft
from scipy.signal import firwin, resample_poly, unit_impulse

from mddnet.preprocess.settings import Preprocessing

_NOTCH_TRANSITION_HZ = 1.0
# What `notch: auto` means outside a run, where there is no cohort to settle it.
_BOTH_MAINS = (50.0, 60.0)
_BLOCK_SAMPLES = 2_000_000
_NEGLIGIBLE_TAP = 1e-15


def rate_ratio(sfreq: float, target: float) -> Fraction:
    return Fraction(target / sfreq).limit_denominator(4096)


def resample(data: np.ndarray, sfreq: float, target: float) -> np.ndarray:
    """Polyphase resampling that keeps the time of the first sample.

    MNE's own takes its ratio from the lengths, so its time axis and its cost vary with the length of a stretch.
    """
    up, down = rate_ratio(sfreq, target).as_integer_ratio()
    if up == down:
        return data
    # Longer than SciPy's default filter: flat to 90% of the lower Nyquist frequency.
    taps = firwin(64 * max(up, down) + 1, 1 / max(up, down), window=("kaiser", 8.6))
    return resample_poly(data, up, down, axis=-1, window=taps, padtype="antireflect")


def notch(data: np.ndarray, sfreq: float, mains: Sequence[float], width_hz: float, high_hz: float) -> np.ndarray:
    """Remove each mains frequency, and those of its harmonics that a low-pass at ``high_hz`` would let through."""
    margin = width_hz / 2 + _NOTCH_TRANSITION_HZ
    lines = {hz * order for hz in mains for order in range(1, max(1, int(1.25 * high_hz / hz)) + 1)}
    # One at a time: MNE refuses stop bands that touch.
    for hz in sorted(line for line in lines if line + margin < sfreq / 2):
        data = notch_filter(
            data, sfreq, hz, notch_widths=width_hz, trans_bandwidth=_NOTCH_TRANSITION_HZ, verbose="error"
        )
    return data


def band_pass(data: np.ndarray, sfreq: float, low_hz: float, high_hz: float, order: int | None) -> np.ndarray:
    """A Butterworth filter of this order, run forwards and backwards; with no order, MNE's default FIR filter."""
    if order is None:
        return filter_data(data, sfreq, low_hz, high_hz, verbose="error")
    design = {"order": order, "ftype": "butter", "output": "sos"}
    return filter_data(data, sfreq, low_hz, high_hz, method="iir", iir_params=design, verbose="error")


def _in_turn(
    data: np.ndarray,
    sfreq: float,
    mains: Sequence[float],
    width_hz: float,
    low_hz: float,
    high_hz: float,
    order: int | None,
) -> np.ndarray:
    return band_pass(notch(data, sfreq, mains, width_hz, high_hz), sfreq, low_hz, high_hz, order)


@lru_cache(maxsize=8)
def _impulse_response(*design: Any) -> np.ndarray:
    """Of `_in_turn` with FIR filters. Its length is odd."""
    half = 1024
    while True:
        response = _in_turn(unit_impulse(2 * half + 1, "mid"), *design)
        reach = half - int(np.argmax(np.abs(response) > _NEGLIGIBLE_TAP))
        if 2 * reach < half:
            return response[half - reach : half + reach + 1]
        half *= 4


def notch_frequencies(settings: Preprocessing) -> tuple[float, ...]:
    return _BOTH_MAINS if settings.notch == "auto" else tuple(settings.notch)


def notch_and_band_pass(data: np.ndarray, settings: Preprocessing) -> np.ndarray:
    """Symmetric filters keep the mirrored padding mirrored, so one pass gives the values of all in turn."""
    mains, order = notch_frequencies(settings), settings.butterworth_order
    design = (settings.sfreq, mains, settings.notch_width_hz, settings.low_hz, settings.high_hz, order)
    if order is not None or len(taps := _impulse_response(*design)) > data.shape[1]:
        return _in_turn(data, *design)
    padded = np.pad(data, ((0, 0), (len(taps) // 2,) * 2), mode="reflect", reflect_type="odd")
    size = fft.next_fast_len(padded.shape[1], real=True)
    spectra = fft.rfft(padded, size)
    spectra *= fft.rfft(taps, size)
    return fft.irfft(spectra, size, overwrite_x=True)[:, len(taps) - 1 : padded.shape[1]]


def filter_rows(
    rows: Sequence[np.ndarray | None], spans: Sequence[tuple[int, int]], sfreq: float, settings: Preprocessing
) -> list[np.ndarray]:
    """Resample, notch and band-pass each span by itself: one (rows, samples) array a span, with zeros for None."""
    present = [(index, row) for index, row in enumerate(rows) if row is not None]
    stretches = []
    for start, stop in spans:
        stretch = np.zeros((len(rows), math.ceil((stop - start) * rate_ratio(sfreq, settings.sfreq))))
        at_once = max(1, _BLOCK_SAMPLES // (stop - start))
        for first in range(0, len(present), at_once):
            block = present[first : first + at_once]
            data = np.array([row[start:stop] for _, row in block], dtype=np.float64)
            # An amplifier's offset can be a thousand times the EEG, and would ring at the ends.
            data -= data.mean(axis=1, keepdims=True)
            data = resample(data, sfreq, settings.sfreq)
            stretch[[index for index, _ in block]] = notch_and_band_pass(data, settings)
        stretches.append(stretch)
    return stretches
