"""The two costly steps of artifact subspace reconstruction, on whole arrays.

They give the values of mne-denoise's `calibrate_asr` and `process_asr`, which work a sample at a time.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

WINDOW_SECONDS = 0.5
# At most this share of the dimensions is rebuilt.
_REBUILT_SHARE = 0.66
_LEAST_VARIANCE = 1e-8
_MEDIAN_STEPS, _MEDIAN_TOLERANCE = 128, 1e-7
_CALIBRATION_BYTES, _SCREENING_BYTES = 16e6, 2e6


@dataclass(frozen=True)
class Calibration:
    """Clean signal after the weighting filter.

    Attributes:
        axes: (components, channels): its principal axes.
        mixing: (channels, channels): the root of its covariance.
        thresholds: (components,): the largest RMS along each axis that is no artifact.
        filter_state: The weighting filter's, at its end.
    """

    axes: np.ndarray
    mixing: np.ndarray
    thresholds: np.ndarray
    filter_state: np.ndarray


@cache
def _weighting_filter(sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """The library designs it only as part of a calibration, so it is given a little noise."""
    from mne_denoise.asr import calibrate_asr

    noise = np.random.default_rng(0).normal(size=(2, round(10 * sfreq)))
    state, _ = calibrate_asr(noise, sfreq, calibration="manual", filter_kind="asr", verbose="error")
    return state.filter_b, state.filter_a


def weighted(data: np.ndarray, sfreq: float, state: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """(channels, samples) with the frequencies of artifacts stressed, and the filter's last state."""
    b, a = _weighting_filter(sfreq)
    return lfilter(b, a, data, zi=np.zeros((len(data), max(len(a), len(b)) - 1)) if state is None else state)


def _geometric_median(points: np.ndarray) -> np.ndarray:
    """Weiszfeld's iteration on (points, dimensions)."""
    median = points.mean(axis=0)
    # Around a point near the median, the distances can be expanded into products without losing digits.
    origin = np.median(points[:: -(-len(points) // 64)], axis=0)
    points = points - origin
    squares = np.vecdot(points, points)
    for _ in range(_MEDIAN_STEPS):
        offset = median - origin
        distances = np.sqrt(np.maximum(squares - 2 * (points @ offset) + offset @ offset, 0))
        weights = 1 / np.maximum(distances, np.finfo(float).eps * max(distances.max(), np.linalg.norm(median)))
        before, median = median, origin + weights @ points / weights.sum()
        if np.linalg.norm(median - before) <= _MEDIAN_TOLERANCE * np.linalg.norm(before):
            break
    return median


def principal_axes(data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`Calibration`'s ``axes`` and ``mixing``, from the median covariance of short blocks of (channels, samples)."""
    channels, samples = data.shape
    size = max(10, math.ceil(samples * channels**2 * 8 / _CALIBRATION_BYTES))
    blocks = np.pad(data, ((0, 0), (0, -samples % size)), mode="edge").reshape(channels, -1, size).mT.copy()
    # One triangle is enough, if its cells count twice in a distance.
    rows, columns = np.tril_indices(channels)
    scale = np.where(rows == columns, 1, math.sqrt(2))
    covariance = np.zeros((channels, channels))
    triangles = np.hstack([np.einsum("tb,ctb->cb", row, blocks[: n + 1]).T for n, row in enumerate(blocks)])
    triangles *= scale / size
    covariance[rows, columns] = _geometric_median(triangles) / scale
    variances, vectors = np.linalg.eigh(covariance)
    return vectors.T, vectors * np.sqrt(np.maximum(variances, _LEAST_VARIANCE * variances[-1])) @ vectors.T


def _nearest(value: float) -> int:
    return math.floor(value + 0.5)


def _repair(covariance: np.ndarray, calibration: Calibration) -> np.ndarray | None:
    """The matrix that rebuilds a window's loud components from its others, if it has any."""
    variances, vectors = np.linalg.eigh(covariance)
    limits = np.square(calibration.thresholds) @ np.square(calibration.axes @ vectors)
    kept = variances < limits
    kept[: max(0, len(kept) - _nearest(_REBUILT_SHARE * len(kept)) - 1)] = True
    if kept.all():
        return None
    quiet = vectors[:, kept].T
    return calibration.mixing @ np.linalg.pinv(quiet @ calibration.mixing) @ quiet


def _repairs(signal: np.ndarray, ends: np.ndarray, size: int, calibration: Calibration) -> dict[int, np.ndarray]:
    """By window, for those that need one. The windows have ``size`` samples of weighted signal, before ``ends``."""
    # On these axes the thresholds are a unit sphere, and a covariance of norm below 1 lies inside it.
    scaled = np.zeros((size + signal.shape[1], len(signal)))
    scaled[size:] = signal.T @ (calibration.axes.T / calibration.thresholds)
    windows, back = sliding_window_view(scaled, size, axis=0).mT, calibration.thresholds[:, None] * calibration.axes
    at_once, found = max(1, int(_SCREENING_BYTES // (8 * size * len(signal)))), {}
    for first in range(0, len(ends), at_once):
        chosen = windows[ends[first : first + at_once]]
        covariances = chosen.mT @ chosen / size
        for number in np.flatnonzero(np.linalg.norm(covariances, axis=(1, 2)) >= 1):
            if (repair := _repair(back.T @ covariances[number] @ back, calibration)) is not None:
                found[first + int(number)] = repair
    return found


def corrections(data: np.ndarray, sfreq: float, calibration: Calibration) -> tuple[np.ndarray, np.ndarray]:
    """What to add to full-rank (channels, samples) to rebuild its bursts, and (samples,) where that is anything."""
    size = max(_nearest(WINDOW_SECONDS * sfreq), _nearest(1.5 * len(data)))
    ahead, step = _nearest(size / sfreq / 2 * sfreq), size // 2
    extended = np.pad(data, ((0, 0), (ahead, ahead)), mode="reflect", reflect_type="odd")
    length = data.shape[1] + ahead
    ends = np.array([1, *range(step, length, step), length])
    repairs = _repairs(weighted(extended[:, ahead:], sfreq, calibration.filter_state)[0], ends, size, calibration)

    change, touched = np.zeros_like(extended), np.zeros(extended.shape[1], dtype=bool)
    edges = [0, *ends]
    for number, repair in repairs.items():
        # A repair fades in over the step that ends with its window, and out over the next.
        for span, sign in ((number, -1), (number + 1, 1)):
            if span < len(ends):
                start, stop = edges[span], edges[span + 1]
                fade = (1 + sign * np.cos(np.linspace(0, np.pi, stop - start + 1)[1:])) / 2
                change[:, start:stop] += fade * (repair @ extended[:, start:stop] - extended[:, start:stop])
                touched[start:stop] = True
    return change[:, ahead:-ahead], touched[ahead:-ahead]
