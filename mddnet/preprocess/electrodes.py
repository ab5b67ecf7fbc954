"""Finding flat and noisy electrodes, and interpolating them."""

from collections.abc import Sequence

import mne
import numpy as np

from mddnet.io.recordings.gaps import true_runs
from mddnet.preprocess.stretches import Span, robust_sd

_DROPOUT_SECONDS = 1.0
# An electrode that is stuck for longer is replaced; for less, the time is cut out instead.
_FLAT_SHARE = 0.2
# Amplitudes are in multiples of the median electrode's. Below the first, an electrode is never noisy; above the
# second it is, even if a neighbour shares its noise.
_LOUD, _DEAFENING = 3.0, 15.0
# The centre of the sphere that fits the template positions, in metres.
_HEAD_CENTRE = (0.0, 0.015, 0.045)


def _stuck(row: np.ndarray, sfreq: float) -> np.ndarray:
    runs = true_runs(row[1:] == row[:-1])
    mask = np.zeros(len(row), dtype=bool)
    for start, stop in runs[runs[:, 1] - runs[:, 0] + 1 >= _DROPOUT_SECONDS * sfreq]:
        mask[start : stop + 1] = True
    return mask


def find_dropouts(rows: Sequence[np.ndarray], spans: Sequence[Span], sfreq: float) -> tuple[list[int], list[Span]]:
    """Find where electrodes hold one value for a second or more: padding, saturation or a lost contact.

    Returns:
        The rows that are stuck for much of the time, and the parts of ``spans`` in which no other row is.
    """
    inside = np.zeros(len(rows[0]), dtype=bool)
    for start, stop in spans:
        inside[start:stop] = True
    live = np.zeros_like(inside)
    for row in rows:
        live |= inside & ~_stuck(row, sfreq)
    flat, usable = [], live.copy()
    for index, row in enumerate(rows):
        stuck = _stuck(row, sfreq) & live
        if stuck.sum() >= _FLAT_SHARE * live.sum():
            flat.append(index)
        else:
            usable &= ~stuck
    return flat, [(start + int(a), start + int(b)) for start, stop in spans for a, b in true_runs(usable[start:stop])]


def find_noisy(data: np.ndarray, sfreq: float, z: float, correlation: float) -> list[int]:
    """The rows of filtered (channels, samples) that fail both PREP's deviation and its correlation criterion.

    Either alone takes ordinary electrodes of a sparse montage: eyes and alpha are loud, but neighbours share them.
    """
    if len(data) < 4 or data.shape[1] < 3 * sfreq:
        return []
    # Against the median electrode, the answer does not depend on the recording's reference.
    data = data - np.median(data, axis=0)
    amplitudes = robust_sd(data)
    typical = np.median(amplitudes)
    loud = np.flatnonzero(amplitudes > _LOUD * typical)
    if not len(loud) or typical == 0:
        return []
    from pyprep import NoisyChannels

    with mne.use_log_level("error"), np.errstate(divide="ignore", invalid="ignore"):
        raw = mne.io.RawArray(data, mne.create_info(len(data), sfreq, "eeg"))
        prep = NoisyChannels(raw, do_detrend=False, ransac=False, random_state=0)
        prep.find_bad_by_deviation(z)
        deviant = [int(row) for row in loud if str(row) in prep.bad_by_deviation]
        if deviant:
            prep.find_bad_by_correlation(correlation_threshold=correlation, frac_bad=0.5)
    return [row for row in deviant if str(row) in prep.bad_by_correlation or amplitudes[row] > _DEAFENING * typical]


def interpolation_weights(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """(wanted, known) spherical-spline weights between two sets of (electrodes, 3) positions. Rows sum to 1."""
    positions = np.vstack([known, wanted])
    with mne.use_log_level("error"):
        info = mne.create_info(len(positions), 1.0, "eeg")
        info.set_montage(
            mne.channels.make_dig_montage(dict(zip(info.ch_names, positions, strict=True)), coord_frame="head")
        )
        info["bads"] = info.ch_names[len(known) :]
        impulses = mne.io.RawArray(np.eye(len(positions), len(known)), info)
        return impulses.interpolate_bads(origin=_HEAD_CENTRE).get_data()[len(known) :]
