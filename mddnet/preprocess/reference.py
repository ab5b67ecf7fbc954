"""The recording reference, and changing it."""

from collections.abc import Sequence

import numpy as np
from scipy.fft import rfft, rfftfreq

from mddnet.io.channels import EAR_CHANNELS, EAR_PAIRS, template_positions
from mddnet.io.signal import Signal
from mddnet.preprocess.electrodes import interpolation_weights
from mddnet.preprocess.stretches import robust_sd, sample_seconds

_VERTEX = ("Cz", "FCz", "CPz")
USUAL_REFERENCES = (*_VERTEX, "Fz", "Pz")
# In three real cohorts, `_nearby_amplitude` was below this for 98% of midline references and 4% of dead electrodes.
_CLEARLY_QUIET = 0.94
# Muscle and drift belong to single electrodes. Between them, neighbours share most of their signal.
_SMOOTH_HZ = (2, 20)


def ear_pair(signal: Signal, read: Sequence[str] = ()) -> tuple[str, ...]:
    """The two electrodes whose mean stands for linked ears, or none. Two that are ``read`` would mirror each other."""
    pairs = [pair for pair in EAR_PAIRS if set(pair) <= set(signal.channels) - set(read)]
    unmarked = [pair for pair in pairs if not set(pair) & set(signal.bad_channels)]
    return next(iter(unmarked + pairs), ())


def _nearby_amplitude(sample: np.ndarray, sfreq: float, distances: np.ndarray) -> float:
    """The amplitude of the three nearest of (electrodes, samples), as a share of the median one's."""
    size = min(round(sfreq), sample.shape[1])
    seconds = sample[:, : sample.shape[1] // size * size].reshape(len(sample), -1, size)
    hz = rfftfreq(seconds.shape[2], 1 / sfreq)
    spectra = rfft((seconds - seconds.mean(axis=2, keepdims=True)) * np.hanning(seconds.shape[2]))
    spectra = spectra[..., (hz >= _SMOOTH_HZ[0]) & (hz <= _SMOOTH_HZ[1])]
    # Every second and frequency counts alike, so that no artifact or rhythm decides.
    power = np.abs(spectra) ** 2 / np.maximum(spectra.var(axis=0), np.finfo(np.float32).tiny)
    amplitudes = np.sqrt(power.sum(axis=(1, 2)))
    typical = np.median(amplitudes)
    return float(amplitudes[np.argsort(distances)[:3]].mean() / typical) if typical else np.inf


def reference_electrode(signal: Signal, expected: Sequence[str] = ()) -> str | None:
    """The electrode that the samples are measured against, if it is one of the rows or of the ``expected`` ones.

    Where the file does not say, it is a lone row of zeros or, with no such row, a lone midline electrode that the
    file lacks. The electrodes around a reference are quiet, and those around a dead electrode are not.
    """
    if signal.reference is not None:
        return signal.reference if signal.reference in signal.channels else None
    usable = [row for row, name in enumerate(signal.channels) if name not in signal.bad_channels]
    pieces = [signal.data[:, start:stop] for start, stop in signal.stretches if stop - start > 1]
    if not pieces:
        return None
    sample = sample_seconds(pieces, signal.sfreq, 30)
    # Differences, because offsets and drift belong to single electrodes.
    changes = np.diff(sample[:, :: max(1, round(signal.sfreq / 50))])
    silent = [row for row in usable if not changes[row].any()]
    others = [row for row in usable if row not in silent]
    absent = [name for name in expected if name in USUAL_REFERENCES and name not in signal.channels]
    candidates = [signal.channels[row] for row in silent] or absent
    if len(candidates) != 1 or len(others) < 4:
        return None
    name = candidates[0]
    if name in EAR_CHANNELS:
        return name
    if name not in USUAL_REFERENCES:
        return None
    place = signal.positions[silent] if silent else template_positions([name])
    nearby = _nearby_amplitude(sample[others], signal.sfreq, np.linalg.norm(signal.positions[others] - place, axis=1))
    if not (silent and name in _VERTEX):
        return name if nearby < _CLEARLY_QUIET else None
    # A row of zeros at the vertex is seldom anything else, so either sign of quiet is enough.
    interpolated = interpolation_weights(signal.positions[others], place) @ changes[others]
    return name if nearby < 1 or robust_sd(interpolated)[0] < np.median(robust_sd(changes[others])) else None


def rereference(stretches: Sequence[np.ndarray], rows: Sequence[int]) -> None:
    """Subtract the mean of ``rows`` from every row, in place."""
    for stretch in stretches:
        stretch -= sum(stretch[row] for row in rows) / len(rows)
