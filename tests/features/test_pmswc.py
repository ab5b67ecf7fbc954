"""What `mddnet.pmswc` promises, whichever way it is computed."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mddnet
from mddnet import UserError, pmswc
from mddnet.features.pmswc import BANDS, frequencies

SFREQ = 256


def noise(channels=3, seconds=8, seed=0):
    """Channels that share a part of their signal."""
    sources = np.random.default_rng(seed).normal(size=(channels + 1, round(seconds * SFREQ)))
    return sources[1:] + 0.7 * sources[0]


def tones(sfreq, seconds=30):
    """One dense, band-limited signal, sampled at any rate."""
    rng = np.random.default_rng(1)
    hz = np.geomspace(0.3, 80, 150)[:, None] * rng.uniform(0.98, 1.02, (150, 1))
    phases = 2 * np.pi * hz * np.arange(round(seconds * sfreq)) / sfreq
    return rng.normal(size=(3, 150)) @ np.cos(phases) + rng.normal(size=(3, 150)) @ np.sin(phases)


def error(first, second):
    assert first.shape == second.shape
    return np.abs(first - second).mean()


@pytest.mark.parametrize(("samples", "windows"), [(1024, 1), (1791, 1), (1792, 2), (60 * SFREQ, 19)])
def test_shape(samples, windows):
    result = mddnet.pmswc(noise(seconds=samples / SFREQ), SFREQ)
    assert result.shape == (windows, 225, 3, 3)
    assert result.dtype == np.float32
    assert result.flags.c_contiguous


@given(
    channels=st.integers(1, 7),
    seconds=st.floats(4, 11),
    seed=st.integers(0, 1000),
    fusion=st.sampled_from(["sum", "plv", "mswc", "stacked"]),
    squeeze=st.booleans(),
)
def test_symmetric_within_range_and_one_on_the_diagonal(channels, seconds, seed, fusion, squeeze):
    result = pmswc(noise(channels, seconds, seed), SFREQ, fusion=fusion, squeeze=squeeze)
    assert np.array_equal(result, result.mT)
    assert result.min() >= 0 and result.max() <= 1
    assert (np.diagonal(result, axis1=-2, axis2=-1) == 1).all()


@given(exponents=st.lists(st.floats(-30, 30), min_size=3, max_size=3), offset=st.floats(-1e7, 1e7))
def test_each_channels_unit_sign_and_offset_do_not_matter(exponents, offset):
    gains = 10.0 ** np.array(exponents)[:, None] * [[1], [-1], [1]]
    assert error(pmswc((noise() + offset) * gains, SFREQ), pmswc(noise(), SFREQ)) < 1e-5


@given(order=st.permutations(range(6)))
def test_channel_order_only_reorders(order):
    signal = noise(6)
    expected = pmswc(signal, SFREQ)[:, :, order][:, :, :, order]
    np.testing.assert_allclose(pmswc(signal[order], SFREQ), expected, atol=1e-5)


def test_a_pair_does_not_depend_on_the_other_channels():
    signal = noise(128, 4)
    np.testing.assert_allclose(pmswc(signal, SFREQ)[..., 126, 127], pmswc(signal[126:], SFREQ)[..., 0, 1], atol=1e-5)


@pytest.mark.parametrize(
    "convert", [np.int16, np.float32, np.asfortranarray, np.ndarray.tolist, lambda x: x.astype(">i4")]
)
def test_any_array_of_numbers_is_read_and_left_unchanged(convert):
    counts = (noise() * 20000).clip(-32768, 32767).round()  # Steps between samples overflow int16.
    given_signal = convert(counts)
    assert np.array_equal(pmswc(given_signal, SFREQ), pmswc(counts.copy(), SFREQ))
    assert np.array_equal(given_signal, counts)


def test_a_slow_drift_far_above_the_signal_leaves_the_middle_alone():
    signal = noise(seconds=30)
    drift = np.linspace(0, 1e4, signal.shape[1])
    assert error(pmswc(signal + drift, SFREQ)[4:-4], pmswc(signal, SFREQ)[4:-4]) < 1e-3


@pytest.mark.parametrize("sfreq", [173.61, 200, 250, 500, 512, 1000, 2034.5])
def test_the_sampling_rate_does_not_matter(sfreq):
    ours, expected = (pmswc(tones(rate), rate, fusion="stacked")[3:-3] for rate in (sfreq, SFREQ))
    assert error(ours, expected) < 1e-4


@pytest.mark.parametrize("hz", [2, 6, 10, 22, 45])
@pytest.mark.parametrize("fusion", ["plv", "mswc", "sum"])
def test_a_coupling_is_found_at_its_own_frequency_and_pair(hz, fusion):
    signal = np.random.default_rng(hz).normal(size=(3, 60 * SFREQ))
    # At a bin's centre: on an edge, noise sends the channels to different bins and MSWC falls by half.
    row = np.abs(frequencies() - hz).argmin()
    phase = 2 * np.pi * frequencies()[row] * np.arange(signal.shape[1]) / SFREQ
    signal[:2] += 3 * np.sqrt(hz) * np.sin([phase, phase + 1])
    mean = pmswc(signal, SFREQ, fusion=fusion).mean(axis=0)
    assert frequencies()[mean[:, 0, 1].argmax()] == pytest.approx(hz, rel=0.15)
    assert mean[row, 0, 1] > 0.85
    assert mean[row, 0, 1] > mean[row, 0, 2] + 0.4


def test_a_coupling_is_found_in_its_own_windows():
    signal = np.random.default_rng(0).normal(size=(2, 130 * SFREQ))
    signal[1, 90 * SFREQ : 94 * SFREQ] = signal[0, 90 * SFREQ : 94 * SFREQ]
    gamma = pmswc(signal, SFREQ, band="gamma")[..., 0, 1].mean(axis=1)
    assert np.flatnonzero(gamma > 0.5).tolist() == [30]
    assert gamma[30] > 0.97


def test_squeezing_sharpens_shared_components_at_30_and_90_hz():
    signal = np.random.default_rng(0).normal(size=(2, 20 * 1000))
    time = np.arange(signal.shape[1]) / 1000
    signal += 3 * np.sin(2 * np.pi * 30 * time) + 3 * np.sin(2 * np.pi * 90 * time)
    grid = {"frequency_range": (10, 150), "n_frequencies": 120}
    squeezed, plain = (
        pmswc(signal, 1000, fusion="mswc", squeeze=squeeze, **grid)[..., 0, 1].mean(axis=0) for squeeze in (True, False)
    )
    for hz in (30, 90):
        row = np.abs(frequencies(**grid) - hz).argmin()
        assert squeezed[row] > 0.3
        for side in (row - 10, row + 10):
            assert squeezed[side] < 0.3 * squeezed[row]
            assert plain[side] > 0.7 * plain[row]


def test_plv_agrees_with_mne_wavelets():
    signal = noise(2, 30)
    w = mne.time_frequency.tfr_array_morlet(signal[None], SFREQ, frequencies(), n_cycles=6, decim=8)[0]
    expected = np.abs(np.exp(1j * np.angle(w[0] * w[1].conj()))[:, 12 * 32 : 16 * 32].mean(axis=1))
    np.testing.assert_allclose(pmswc(signal, SFREQ, fusion="plv")[4, :, 0, 1], expected, atol=1e-3)


@pytest.mark.parametrize("level", [0, 0.1, -3e4])
def test_a_flat_channel_is_coupled_to_nothing(level):
    signal = noise(4)
    signal[2:] = level
    result = pmswc(signal, SFREQ)
    assert np.array_equal(result[:, :, 2:], np.broadcast_to(np.eye(4)[2:], result[:, :, 2:].shape))
    np.testing.assert_allclose(result[..., :2, :2], pmswc(signal[:2], SFREQ), atol=1e-6)


def test_a_dropout_and_a_lone_spike_give_finite_values():
    signal = noise(seconds=40)
    signal[0, 5 * SFREQ :] = 0
    signal[1] = 0
    signal[1, 100] = 1e30
    result = pmswc(signal, SFREQ)
    assert result.min() >= 0 and result.max() <= 1
    assert result[8, :, 0, 2].max() < 0.05


def test_fusions_are_made_of_the_same_two_measures():
    plv, mswc, both, fused = (pmswc(noise(), SFREQ, fusion=name) for name in ("plv", "mswc", "stacked", "sum"))
    assert np.array_equal(both, np.stack([plv, mswc], axis=1))
    np.testing.assert_allclose(fused, (plv + mswc) / 2, atol=1e-6)


def test_the_named_bands_divide_the_rows_between_them():
    assert np.array_equal(frequencies(), np.geomspace(0.5, 70, 225))
    assert np.array_equal(np.concatenate([frequencies(band=name) for name in BANDS]), frequencies())
    parts = [pmswc(noise(), SFREQ, band=name) for name in BANDS]
    assert np.array_equal(np.concatenate(parts, axis=1), pmswc(noise(), SFREQ))
    assert np.array_equal(pmswc(noise(), SFREQ, band=(8, 13)), parts[2])
    assert 8 <= frequencies(band="alpha").min() < frequencies(band="alpha").max() < 13


def spoiled(value):
    signal = noise()
    signal[1, 77] = value
    return signal


@pytest.mark.parametrize(
    ("signal", "message"),
    [
        (noise()[:, :1023], "too short"),
        (np.zeros((3, 0)), "too short"),
        (spoiled(np.nan), "Channel 1 .* NaN .* sample 77"),
        (spoiled(-np.inf), "Channel 1 .* infinite .* sample 77"),
        (np.ma.masked_invalid(spoiled(np.nan)), "masked"),
        (noise().T, "transposed"),
        (np.zeros((129, 1024)), "129 channels.*128"),
        (noise()[0], r"\(channels, samples\)"),
        (noise()[None], "one recording or epoch"),
        (noise() * 1j, "complex"),
        ([[1, 2], [3]], "same number of samples"),
        (mne.io.RawArray(noise(), mne.create_info(3, SFREQ), verbose="error"), "set_channel_types"),
    ],
)
def test_a_bad_signal_gets_a_clear_error(signal, message):
    with pytest.raises(UserError, match=message):
        pmswc(signal, SFREQ)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sfreq": 128}, "too low.*70 Hz.*140 Hz"),
        ({"sfreq": 140}, "too low"),
        ({"sfreq": np.nan}, "sfreq=nan"),
        ({"sfreq": "256"}, "sfreq='256'"),
        ({"fusion": "mean"}, "fusion=mean.*stacked"),
        ({"backend": "gpu"}, "backend=gpu.*folded"),
        ({"band": "mu"}, "band=mu.*alpha"),
        ({"band": 10}, "band=10.*pair"),
        ({"band": (13, 8)}, "lower edge"),
        ({"band": (80, 90)}, "none of the frequencies"),
        ({"frequency_range": (70, 1)}, "frequency_range"),
        ({"frequency_range": (1, 200)}, "too low"),
        ({"n_frequencies": 2}, "n_frequencies"),
    ],
)
def test_a_bad_argument_gets_a_clear_error(arguments, message):
    with pytest.raises(UserError, match=message):
        pmswc(noise(), **{"sfreq": SFREQ, **arguments})
