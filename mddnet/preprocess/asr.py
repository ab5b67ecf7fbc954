"""Artifact subspace reconstruction (Kothe and Jung) of a recording."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri

from mddnet.preprocess.asr_core import WINDOW_SECONDS, Calibration, corrections, principal_axes, weighted
from mddnet.preprocess.stretches import MICROVOLT, sample_seconds, signal_subspace

# ASR's usual constants.
_LOUD_Z, _LOUD_CHANNEL_SHARE = 5.5, 0.075
_CLEAN_QUANTILES = np.linspace(0.022, 0.6, 30)

_MAX_CALIBRATION_SECONDS = 300
# Several copies of the signal are held, so it is cleaned a piece at a time, with context on both sides.
_PIECE_SECONDS, _CONTEXT_SECONDS = 120, 2


@dataclass(frozen=True)
class AsrResult:
    """``share`` is the share of samples that were rebuilt. With no calibration seconds, nothing was done."""

    share: float
    calibration_seconds: float
    calibration_is_clean: bool


def clean_statistics(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the mean and SD of a Gaussian fitted to the low quantiles, which artifacts do not reach.

    ASR's own fit searches a grid of histograms, and jumps when the samples change by rounding error: the same
    recording at another rate would be cleaned differently. A line through the same quantiles does not jump.
    """
    sd, mean = np.polyfit(ndtri(_CLEAN_QUANTILES), np.quantile(values, _CLEAN_QUANTILES, axis=1), 1)
    return mean, sd


def _running_rms(data: np.ndarray, size: int) -> np.ndarray:
    """(channels, windows): the RMS in windows of ``size`` samples that start every third of a window."""
    windows = sliding_window_view(data, size, axis=1)[:, :: size // 3]
    return np.sqrt(np.einsum("cwt,cwt->cw", windows, windows) / size)


def _calibration_data(data: np.ndarray, sfreq: float, min_samples: int) -> tuple[np.ndarray, bool]:
    """The seconds in which hardly any channel is unusually loud or, if those are too few, the quietest."""
    size = round(sfreq)
    rms = _running_rms(data, size)
    mean, sd = clean_statistics(rms)
    loud = (rms > (mean + _LOUD_Z * sd)[:, None]).sum(axis=0) > round(_LOUD_CHANNEL_SHARE * len(data))
    clean = np.ones(data.shape[1], dtype=bool)
    for start in np.flatnonzero(loud) * (size // 3):
        clean[start : start + size] = False
    if clean.sum() >= min_samples:
        return data[:, clean], True
    seconds = data.reshape(len(data), -1, round(sfreq))
    quietest = np.argsort(seconds.std(axis=2).max(axis=0), kind="stable")[: math.ceil(min_samples / round(sfreq))]
    return seconds[:, np.sort(quietest)].reshape(len(data), -1), False


def _calibrate(clean: np.ndarray, sfreq: float, cutoff: float) -> Calibration:
    """From full-rank (channels, samples), with thresholds from `clean_statistics`."""
    signal, filter_state = weighted(clean, sfreq)
    axes, mixing = principal_axes(signal)
    mean, sd = clean_statistics(_running_rms(axes @ signal, round(WINDOW_SECONDS * sfreq)))
    return Calibration(axes, mixing, mean + cutoff * sd, filter_state)


def asr(stretches: Sequence[np.ndarray], sfreq: float, cutoff: float, min_seconds: float) -> AsrResult:
    """Rebuild bursts in place, in high-passed (channels, samples) stretches in volts, with one calibration for all."""
    min_samples = round(min_seconds * sfreq)
    sample = sample_seconds(stretches, sfreq, _MAX_CALIBRATION_SECONDS) / MICROVOLT
    if sample.shape[1] < min_samples or max(stretch.shape[1] for stretch in stretches) < round(sfreq):
        return AsrResult(0.0, 0.0, False)
    calibration, is_clean = _calibration_data(sample, sfreq, min_samples)
    basis = signal_subspace(calibration)
    if basis.shape[1] < 2:
        return AsrResult(0.0, 0.0, False)
    state = _calibrate(basis.T @ calibration, sfreq, cutoff)

    piece, context = round(_PIECE_SECONDS * sfreq), round(_CONTEXT_SECONDS * sfreq)
    rebuilt = 0
    for stretch in stretches:
        length = stretch.shape[1]
        before = stretch[:, :0]
        for start in range(0, length, piece):
            stop = min(start + piece, length)
            around = np.hstack([before, stretch[:, start : stop + context]])
            padding = (context - before.shape[1], max(0, stop + context - length))
            components = np.pad(basis.T @ around / MICROVOLT, ((0, 0), padding), mode="reflect")
            before = stretch[:, max(0, stop - context) : stop].copy()
            change, touched = corrections(components, sfreq, state)
            changed = np.flatnonzero(touched[context:-context])
            stretch[:, start + changed] += basis @ change[:, context + changed] * MICROVOLT
            rebuilt += len(changed)
    return AsrResult(rebuilt / sum(stretch.shape[1] for stretch in stretches), calibration.shape[1] / sfreq, is_clean)
