"""The power on P-MSWC's diagonal."""

import numpy as np
import pandas as pd
from scipy.signal import periodogram

from mddnet.features.pmswc.power import relative_amplitude
from tests.support.studies import TINY, study

HZ, BAND = np.geomspace(0.5, 70, 225), (0.5, 70)


def noise(seed=0):
    return np.random.default_rng(seed).normal(0, 1e-5, (3, 6, 1024))


def test_it_is_scipys_periodogram_where_no_bins_are_pooled():
    windows, hz = noise(), np.array([1.0, 1.5])
    density = periodogram(windows - windows.mean(axis=1, keepdims=True), 256, "hann")[1]
    # The Gaussian is half a bin wide there, so the next bins weigh exp(-2) and exp(-8).
    expected = np.stack([density[..., at - 2 : at + 3] @ np.exp([-8, -2, 0, -2, -8]) for at in (4, 6)], axis=1)
    expected /= np.exp(np.log(expected).mean(axis=(1, 2), keepdims=True))
    np.testing.assert_allclose(relative_amplitude(windows, 256, hz, BAND) ** 2, expected, rtol=1e-3)


def test_gain_offset_and_reference_change_nothing_and_silence_stays_finite():
    windows = noise()
    other = 1e6 * (windows - windows[:, :1]) + np.arange(6)[:, None]
    np.testing.assert_allclose(
        relative_amplitude(other, 256, HZ, BAND), relative_amplitude(windows, 256, HZ, BAND), 1e-6
    )
    np.testing.assert_allclose(relative_amplitude(0 * windows, 256, HZ, BAND), 1)


def test_a_rhythm_peaks_at_its_frequency_and_electrode():
    windows = noise()
    windows[:, 4] += 3e-5 * np.sin(2 * np.pi * 11 * np.arange(1024) / 256)
    amplitude = relative_amplitude(windows, 256, HZ, BAND).mean(axis=0)
    row, channel = np.unravel_index(amplitude.argmax(), amplitude.shape)
    assert channel == 4 and abs(HZ[row] - 11) < 0.3


def test_it_follows_the_pairs_in_the_cache_and_leaves_them_as_they_were():
    (_, plain, _), (_, samples, layout) = (study(*TINY, f"features.power={on}") for on in (False, True))
    rows = samples[0].read()
    assert (rows.shape[1:], layout["diagonal"]) == ((2, 225, 171 + 19), "power")
    np.testing.assert_array_equal(rows[..., :171], plain[0].read())
    occipital = pd.Series(rows[:, 1, :, -1].mean(axis=0), layout["frequencies"])
    assert 8 < occipital[6.0:].idxmax() < 13  # the simulated alpha rhythm
