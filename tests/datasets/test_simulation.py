import numpy as np
import pytest
from scipy.signal import coherence, csd, welch

from mddnet.datasets.simulation import simulate_eeg
from mddnet.errors import UserError
from mddnet.io.channels import STANDARD_19
from tests.support.signals import UV, quiet_eeg

F3, P4, O1, FZ = (STANDARD_19.index(name) for name in ("F3", "P4", "O1", "Fz"))


def in_band(estimate, *data, low=8.5, high=11.5):
    hz, values = estimate(*data, fs=256, nperseg=512)
    return values[..., (hz >= low) & (hz <= high)].mean(axis=-1)


def test_the_same_arguments_give_the_same_signal_on_any_montage_and_rate():
    full = simulate_eeg(STANDARD_19, 256, 10, person=3, strength=0.5)
    other = simulate_eeg(("P4", "VEOG", "E17", "F3", "M1"), 512, 10, person=3, strength=0.5)
    np.testing.assert_allclose(other[[3, 0], ::2], full[[F3, P4]], atol=1e-12)
    assert not np.allclose(full, simulate_eeg(STANDARD_19, 256, 10, person=3, strength=0.5, take=1), atol=UV)


def test_the_background_is_pink_volume_conducted_and_against_linked_ears():
    data = quiet_eeg(60)
    hz, power = welch(data, 256, nperseg=512)
    fitted = ((hz >= 2) & (hz <= 6)) | ((hz >= 60) & (hz <= 90))
    assert -1.5 < np.polyfit(np.log(hz[fitted]), np.log(power.mean(axis=0)[fitted]), 1)[0] < -0.9
    assert 8 * UV < data.std() < 15 * UV
    correlation = np.corrcoef(data)
    assert correlation[F3, FZ] > correlation[F3, P4] + 0.2
    np.testing.assert_allclose(quiet_eeg(5, ("M1", "M2")).sum(axis=0), 0, atol=1e-15)


def test_closed_eyes_have_more_alpha_and_fewer_blinks():
    closed, opened = (simulate_eeg(("O1", "Fp1", "VEOG"), 256, 60, condition=state) for state in ("closed", "open"))
    assert in_band(welch, closed[0]) > 2 * in_band(welch, opened[0])
    assert (opened[2] > 100 * UV).sum() > 3 * (closed[2] > 100 * UV).sum() > 0
    assert np.corrcoef(opened)[2, 1] > 0.7 > 0.2 > np.corrcoef(opened)[2, 0]


@pytest.mark.parametrize("mains", [50, 60])
def test_mains_is_the_highest_peak_above_30_hz(mains):
    hz, power = welch(simulate_eeg(STANDARD_19, 256, 20, mains=mains), 256)
    assert hz[30 + power.mean(axis=0)[30:].argmax()] == mains


@pytest.mark.parametrize("hz", [10, 25])
def test_coupling_follows_strength_with_a_lag_and_without_changing_power(hz):
    null, half, whole = (quiet_eeg(240, strength=strength, effect_hz=hz) for strength in (0, 0.5, 1))
    band = {"low": 0.85 * hz, "high": 1.15 * hz}
    floor = in_band(coherence, null[F3], null[P4], **band)
    for data, share in ((half, 0.45), (whole, 0.9)):
        assert in_band(coherence, data[F3], data[P4], **band) == pytest.approx(share + (1 - share) * floor, abs=0.05)
        assert in_band(coherence, data[F3], data[P4], low=40, high=60) < 0.3
        np.testing.assert_allclose(in_band(welch, data, **band), in_band(welch, null, **band), rtol=0.12)
    assert np.angle(in_band(csd, whole[F3], whole[P4], **band)) == pytest.approx(-np.pi / 2, abs=0.3)
    np.testing.assert_array_equal(np.delete(whole, P4, 0), np.delete(null, P4, 0))


def test_the_other_kinds_change_what_they_name():
    def measures(kind, strength):
        data = quiet_eeg(120, kind=kind, strength=strength)
        lag = in_band(csd, data[F3], data[P4]).imag / np.sqrt(in_band(welch, data[[F3, P4]]).prod())
        return np.array([in_band(welch, data).mean(), in_band(coherence, data[:1], data[1:]).mean(), lag])

    power, everywhere, source = ((measures(kind, 0), measures(kind, 1)) for kind in ("power", "global", "source"))
    assert power[1][0] / power[0][0] == pytest.approx(4, rel=0.01)
    np.testing.assert_allclose(power[1][1:], power[0][1:], atol=0.01)
    assert everywhere[1][1] > everywhere[0][1] + 0.25
    assert abs(source[0][2]) < 0.1 and source[1][2] < -0.5
    for null, whole in (everywhere, source):
        assert whole[0] == pytest.approx(null[0], rel=0.1)


def test_a_four_second_window_identifies_its_person():
    def fingerprints(take):
        windows = np.array([quiet_eeg(4, person=person, take=take) for person in range(20)])
        spectra = np.fft.rfft(windows)[..., 60:180].reshape(20, 19, 6, -1).swapaxes(1, 2)
        spectra /= np.linalg.norm(spectra, axis=-1, keepdims=True)
        return np.abs(spectra @ spectra.conj().swapaxes(-1, -2)).reshape(20, -1)

    known = np.mean([fingerprints(take) for take in (1, 2, 3)], axis=0)
    nearest = np.linalg.norm(fingerprints(0)[:, None] - known, axis=2).argmin(axis=1)
    assert (nearest == np.arange(20)).mean() >= 0.9


def test_an_impossible_effect_is_refused():
    with pytest.raises(UserError, match="from 0 to 1"):
        simulate_eeg(STANDARD_19, 256, 1, strength=2)
    with pytest.raises(UserError, match="two scalp channels"):
        simulate_eeg(("Cz", "M1"), 256, 1, strength=1)
