import numpy as np
import pytest

from mddnet.preprocess.filters import band_pass, filter_rows, notch, notch_and_band_pass, resample
from mddnet.preprocess.settings import Preprocessing
from tests.support.signals import preprocessing


def tone(hz, sfreq=256.0, seconds=40):
    return np.sin(2 * np.pi * hz * np.arange(round(seconds * sfreq)) / sfreq + 0.3)[None]


def assert_gain(filtered, hz, gain, tolerance):
    """Comparing samples also shows that the phase is untouched."""
    middle = slice(15 * 256, 25 * 256)
    np.testing.assert_allclose(filtered[:, middle], gain * tone(hz)[:, middle], atol=tolerance)


@pytest.mark.parametrize("sfreq", [160, 200, 250, 500, 512, 1000, 2048, 499.5])
@pytest.mark.parametrize("hz", [1, 69])
def test_resampling_gives_the_same_tone_on_the_new_grid(sfreq, hz):
    assert_gain(resample(tone(hz, sfreq), sfreq, 256), hz, 1, 1e-3)


def test_resampling_does_not_alias():
    assert_gain(resample(tone(200, 1000), 1000, 256), 200, 0, 1e-3)


@pytest.mark.parametrize(("hz", "gain"), [(0.5, 1), (10, 1), (70, 1), (0.01, 0), (90, 0)])
def test_the_fir_band_includes_its_edges(hz, gain):
    assert_gain(band_pass(tone(hz), 256, 0.5, 70, None), hz, gain, 0.01)


@pytest.mark.parametrize("order", [2, 6])
@pytest.mark.parametrize("hz", [0.4, 0.5, 10, 50, 64, 75])
def test_butterworth_follows_its_formula(order, hz):
    low, at, high = np.tan(np.pi * np.array([0.5, hz, 64]) / 256)
    squared_magnitude = 1 / (1 + ((at**2 - low * high) / (at * (high - low))) ** (2 * order))
    assert_gain(band_pass(tone(hz), 256, 0.5, 64, order), hz, squared_magnitude, 0.005)


@pytest.mark.parametrize(
    ("mains", "high_hz", "hz", "gain"),
    [
        ([50], 70, 50, 0),
        ([50], 70, 50.2, 0),
        ([50], 70, 48, 1),
        ([50], 70, 60, 1),
        ([50, 60], 70, 60, 0),
        ([50, 60], 70, 55, 1),
        ([50], 45, 50, 0),
        ([50], 110, 100, 0),
        ([], 70, 50, 1),
        ([200], 70, 50, 1),
    ],
)
def test_the_notch_takes_the_mains_alone(mains, high_hz, hz, gain):
    assert_gain(notch(tone(hz), 256, mains, 1, high_hz), hz, gain, 0.01)


def test_an_amplifier_offset_leaves_no_trace_even_in_a_short_stretch():
    row = tone(10, 500)[0]
    plain, offset = (filter_rows([row + level], [(0, 2000)], 500, preprocessing())[0] for level in (0, 5000))
    np.testing.assert_allclose(offset, plain, atol=1e-6)


def test_an_unsettled_notch_removes_both_mains():
    (filtered,) = filter_rows(list(tone(50) + tone(60) + tone(10)), [(0, 40 * 256)], 256, preprocessing(notch="auto"))
    assert_gain(filtered, 10, 1, 0.02)


@pytest.mark.parametrize(
    ("sfreq", "mains", "low_hz", "high_hz"), [(256, [50], 0.5, 70), (500, [50, 60], 0.1, 200), (128, [], 4, 63)]
)
@pytest.mark.parametrize("seconds", [4, 13.5, 40, 200])
def test_one_pass_gives_the_values_of_mnes_filters_in_turn(sfreq, mains, low_hz, high_hz, seconds):
    settings = Preprocessing(sfreq=sfreq, notch=mains, low_hz=low_hz, high_hz=high_hz)
    data = np.random.default_rng(0).normal(size=(3, round(seconds * sfreq))).cumsum(axis=1)
    in_turn = band_pass(notch(data, sfreq, mains, 1, high_hz), sfreq, low_hz, high_hz, None)
    np.testing.assert_allclose(notch_and_band_pass(data, settings), in_turn, atol=1e-9, rtol=0)
