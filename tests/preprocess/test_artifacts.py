import numpy as np
import pytest

from mddnet.preprocess import asr as asr_module
from mddnet.preprocess.asr import asr, clean_statistics
from mddnet.preprocess.eog import regress_eog
from mddnet.preprocess.filters import band_pass
from mddnet.preprocess.wavelet_ica import wavelet_ica
from tests.support.signals import UV, quiet_eeg, relative_error

CHANNELS = ("Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4")
PATTERN = np.array([1, 0.9, 0.4, 0.3, 0.1, 0.1, 0, -0.1])[:, None]
TIMES = np.arange(40 * 256) / 256
MOMENTS = (6, 20, 39.7)
DURING = np.abs(TIMES[:, None] - MOMENTS).min(axis=1) < 0.25
AWAY = np.abs(TIMES[:, None] - MOMENTS).min(axis=1) > 2
BLINKS = 400 * UV * PATTERN * np.exp(-0.5 * ((TIMES[:, None] - MOMENTS) / 0.07) ** 2).sum(axis=1)


@pytest.fixture(scope="module")
def brain():
    return band_pass(quiet_eeg(40, CHANNELS), 256, 0.5, 70, None)


def left_of(artifact, cleaned, brain):
    return np.linalg.norm((cleaned - brain)[:, DURING]) / np.linalg.norm(artifact[:, DURING])


def test_asr_removes_a_planted_artifact_and_spares_the_rest(brain):
    data = brain + BLINKS
    result = asr([data], 256, 20, 15)
    assert left_of(BLINKS, data, brain) < 0.2
    assert relative_error(data[:, AWAY], brain[:, AWAY]) < 1e-9
    assert 0.03 < result.share < 0.15 and result.calibration_is_clean


def test_clean_statistics_know_a_gaussian_and_ignore_the_size_of_artifacts():
    values = np.random.default_rng(0).normal(10, 2, (1, 20_000))
    np.testing.assert_allclose(clean_statistics(values), [[10], [2]], rtol=0.03)
    values[:, :2000] = 1e6
    np.testing.assert_allclose(clean_statistics(values), [[10], [2]], rtol=0.1)


def test_asr_thresholds_are_near_the_librarys_own(brain):
    from mne_denoise.asr import calibrate_asr

    theirs = calibrate_asr(brain / UV, 256, cutoff=20, calibration="manual", filter_kind="asr", verbose="error")[0]
    ours = asr_module._calibrate(brain / UV, 256, 20)
    np.testing.assert_allclose(ours.mixing, theirs.M)
    assert np.median(ours.thresholds / theirs.thresholds) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(("sfreq", "channels", "cutoff"), [(256, 19, 20), (250, 8, 3), (95, 2, 5), (128, 64, 10)])
def test_asr_rebuilds_what_the_library_rebuilds(sfreq, channels, cutoff):
    from mne_denoise.asr import calibrate_asr, process_asr

    rng = np.random.default_rng(channels)
    clean, data = (np.eye(channels) + 0.1 * rng.normal(size=(channels, channels))) @ rng.normal(
        size=(2, channels, 20 * sfreq + 7)
    )
    for start in (0, *rng.integers(0, 19 * sfreq, 5), data.shape[1] - 40):
        data[:, start : start + 40] += rng.normal(size=(channels, 3)) @ rng.normal(0, 30, (3, 40))
    ours = asr_module._calibrate(clean, sfreq, cutoff)
    theirs = calibrate_asr(clean, sfreq, calibration="manual", filter_kind="asr", verbose="error")[0]
    theirs.T = ours.thresholds[:, None] * theirs.calibration_patterns.T
    cleaned, details = process_asr(data, sfreq, theirs, verbose="error")
    change, touched = asr_module.corrections(data, sfreq, ours)
    assert 0.1 < touched.mean() < 1
    np.testing.assert_array_equal(touched, details["sample_mask"])
    np.testing.assert_allclose(data + change, cleaned, atol=1e-7)


def test_asr_leaves_clean_signal_alone(brain):
    data = brain.copy()
    assert asr([data], 256, 20, 15).share == 0
    np.testing.assert_array_equal(data, brain)


def test_asr_keeps_a_reduced_rank(brain):
    reduce = np.eye(8) - 1 / 8
    reduce[4] = (reduce[2] + reduce[6]) / 2
    reduce[5] = 0
    data = reduce @ (brain + BLINKS)
    asr([data], 256, 20, 15)
    assert left_of(reduce @ BLINKS, data, reduce @ brain) < 0.2
    assert not data[5].any()
    np.testing.assert_allclose(data[4], (data[2] + data[6]) / 2, atol=1e-12)


def test_asr_in_pieces_equals_asr_in_one_go(brain, monkeypatch):
    whole, pieces = brain + BLINKS, brain + BLINKS
    asr([whole], 256, 20, 15)
    monkeypatch.setattr(asr_module, "_PIECE_SECONDS", 3)
    asr([pieces], 256, 20, 15)
    assert relative_error(pieces, whole) < 1e-6


def test_asr_calibrates_on_many_short_stretches(brain):
    data = brain + BLINKS
    asr(np.split(data, 10, axis=1), 256, 20, 15)
    assert left_of(BLINKS, data, brain) < 0.25


def test_asr_falls_back_on_the_quietest_seconds(brain):
    data = brain + BLINKS
    result = asr([data], 256, 20, 36)
    assert (result.calibration_seconds, result.calibration_is_clean) == (36, False)
    assert left_of(BLINKS, data, brain) < 0.2


def test_wavelet_ica_removes_blinks_and_spares_the_rest(brain):
    data = brain + BLINKS
    assert wavelet_ica([data], 256, 1.25, 4) >= 1
    assert left_of(BLINKS, data, brain) < 0.2
    assert relative_error(data[:, AWAY], brain[:, AWAY]) < 0.1


def test_wavelet_ica_leaves_clean_signal_alone_at_reduced_rank(brain):
    average = brain - brain.mean(axis=0)
    data = average.copy()
    wavelet_ica([data], 256, 1.25, 4)
    assert relative_error(data, average) < 0.01


@pytest.mark.parametrize(("threshold", "detection"), [(1000, 4), (1.25, 1000)])
def test_each_ica_threshold_can_spare_the_blinks(brain, threshold, detection):
    data = brain + BLINKS
    assert wavelet_ica([data], 256, threshold, detection) == 0
    np.testing.assert_array_equal(data, brain + BLINKS)


def test_wavelet_ica_declines_too_few_samples(brain):
    assert wavelet_ica([brain[:, :100].copy()], 256, 1.25, 4) is None


def test_eog_regression_is_least_squares_over_all_stretches(brain):
    eyes = np.vstack([BLINKS[0], BLINKS[0], 20 * UV * np.sin(TIMES)])
    data = brain + BLINKS + PATTERN[::-1] * eyes[2]
    expected = data - np.linalg.lstsq(eyes.T, data.T)[0].T @ eyes
    regress_eog(np.split(data, 4, axis=1), np.split(eyes, 4, axis=1))
    assert relative_error(data, expected) < 1e-9
    assert relative_error(data, brain) < 0.15
