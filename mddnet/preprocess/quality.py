"""Figures that describe a recording's signal rather than its brain."""

from collections.abc import Sequence

import numpy as np
from scipy.signal import periodogram

from mddnet.io.signal import Signal
from mddnet.preprocess.stretches import MICROVOLT, robust_sd, sample_seconds

_SECONDS_MEASURED = 120
_MUSCLE_HZ = 30


def _spectra(sample: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and (channels, frequencies) mean power density in uV^2/Hz, of joined whole seconds."""
    seconds = sample.reshape(len(sample), -1, min(round(sfreq), sample.shape[1])) / MICROVOLT
    hz, power = periodogram(seconds, sfreq, window="hann")
    return hz, power.mean(axis=1)


def mains_power(signal: Signal, spans: Sequence[tuple[int, int]], channels: Sequence[str]) -> float | None:
    """The median electrode's power within 2 Hz of 50 or 60 Hz, whichever is larger, as recorded; in uV^2."""
    rows = [row for row, name in enumerate(signal.channels) if name in channels]
    sample = sample_seconds([signal.data[:, start:stop] for start, stop in spans], signal.sfreq, _SECONDS_MEASURED // 4)
    hz, power = _spectra(sample[rows], signal.sfreq)
    bands = [np.abs(hz - mains) < 2.5 for mains in (50, 60) if mains + 2 < signal.native_sfreq / 2]
    return max((float(np.median(power[:, band].sum(axis=1)) * hz[1]) for band in bands), default=None)


def signal_figures(stretches: Sequence[np.ndarray], sfreq: float) -> dict[str, float]:
    """The median electrode's robust SD, and the share of all power that lies where muscle dominates."""
    sample = sample_seconds(stretches, sfreq, _SECONDS_MEASURED)
    hz, power = _spectra(sample, sfreq)
    return {
        "amplitude_uv": float(np.median(robust_sd(sample)) / MICROVOLT),
        "muscle_share": float(power[:, hz >= _MUSCLE_HZ].sum() / max(power.sum(), np.finfo(float).tiny)),
    }
