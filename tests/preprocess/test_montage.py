import numpy as np
import pytest

from mddnet.datasets.synthetic import MONTAGES
from mddnet.errors import RecordingError
from mddnet.io.channels import EAR_CHANNELS, STANDARD_19, template_positions
from mddnet.preprocess.electrodes import interpolation_weights
from mddnet.preprocess.pipeline import preprocess
from tests.support.signals import UV, make_signal, preprocessing, quiet_eeg, relative_error

WITH_EARS = (*STANDARD_19, *EAR_CHANNELS)
C3 = STANDARD_19.index("C3")


def run(signal, **changes):
    return preprocess(signal, preprocessing("li2024", asr_cutoff=None, **changes))


def noise(microvolts, seed=0):
    return microvolts * UV * np.random.default_rng(seed).standard_normal(20 * 256)


def against(electrode, data, channels=WITH_EARS):
    return data - data[channels.index(electrode)]


@pytest.fixture(scope="module")
def expected():
    return run(make_signal(quiet_eeg())).stretches[0]


@pytest.mark.parametrize("electrode", ["Cz", "M1"])
@pytest.mark.parametrize("declared", [True, False])
def test_another_reference_with_mastoids_gives_the_same_signal(expected, electrode, declared):
    data = against(electrode, quiet_eeg(channels=WITH_EARS))
    clean = run(make_signal(data, WITH_EARS, reference=electrode if declared else None))
    assert relative_error(clean.stretches[0], expected) < 1e-9
    assert (clean.quality["reference"], clean.quality["n_interpolated"]) == ("linked_ears", 0)
    assert ["taken for the recording reference" in note for note in clean.notes] == ([] if declared else [True])


def test_order_and_extra_electrodes_change_nothing(expected):
    channels = MONTAGES[32][::-1]
    clean = run(make_signal(quiet_eeg(channels=channels), channels))
    assert clean.channels == STANDARD_19
    assert relative_error(clean.stretches[0], expected) < 1e-9
    np.testing.assert_array_equal(clean.positions, template_positions(STANDARD_19))


def test_all_means_the_scalp():
    assert run(make_signal(quiet_eeg(channels=WITH_EARS), WITH_EARS), channels="all").channels == STANDARD_19


def test_the_average_is_over_the_chosen_electrodes_with_the_reference_among_them(expected):
    signal = make_signal(against("Cz", quiet_eeg(channels=WITH_EARS)), WITH_EARS, reference="Cz")
    assert relative_error(run(signal, reference="average").stretches[0], expected - expected.mean(axis=0)) < 1e-9


def test_without_ears_a_recording_keeps_its_reference_and_says_so(expected):
    clean = run(make_signal(against("Cz", quiet_eeg()), reference="Cz"))
    assert relative_error(clean.stretches[0], against("Cz", expected)) < 1e-9
    assert (clean.quality["reference"], clean.quality["n_interpolated"]) == ("Cz", 0)
    assert "Kept its own reference (Cz)" in clean.notes[0] and "Cz is the reference" in clean.notes[1]


@pytest.mark.parametrize(("fault", "level"), [("flat", 0), ("noisy", 200)])
@pytest.mark.parametrize("reference", ["Cz", "M1"])
def test_a_bad_ear_is_rebuilt_so_that_the_reference_is_still_linked_ears(expected, fault, level, reference):
    data = against(reference, quiet_eeg(channels=WITH_EARS))
    data[-1] = noise(level)
    clean = run(make_signal(data, WITH_EARS, reference=reference))
    assert relative_error(clean.stretches[0], expected) < 0.7 * relative_error(against("Cz", expected), expected)
    np.testing.assert_allclose(against("Cz", clean.stretches[0]), against("Cz", expected), atol=1e-15)
    assert (clean.quality["reference"], clean.quality["interpolated"]) == ("linked_ears", "M2")
    assert f"M2 ({fault})" in clean.notes[0]


def test_a_recording_whose_bad_ear_cannot_be_rebuilt_is_left_out():
    small = ("F3", "F4", "Pz", "M1", "M2")
    with pytest.raises(RecordingError, match=r"linked ears, as M2 \(marked bad\).* 4 good electrodes are too few"):
        run(make_signal(quiet_eeg(channels=small), small, reference="Cz", bad_channels=("M2",)), channels="all")
    signal = make_signal(quiet_eeg(channels=WITH_EARS), WITH_EARS, reference=None, bad_channels=("M2",))
    with pytest.raises(RecordingError, match="interpolation is turned off"):
        run(signal, max_interpolated_share=0)
    assert run(signal, channels=["F3", "F4"]).quality["interpolated"] == "M2"


def test_two_silent_ears_may_be_the_reference_and_are_not_rebuilt(expected):
    data = np.vstack([quiet_eeg(), np.zeros((2, 20 * 256))])
    clean = run(make_signal(data, WITH_EARS, reference=None))
    assert relative_error(clean.stretches[0], expected) < 1e-9 and "Kept its own reference" in clean.notes[0]


def test_a_dead_cz_is_not_taken_for_an_undeclared_reference():
    data = quiet_eeg(channels=WITH_EARS)
    data[WITH_EARS.index("Cz")] = 0
    assert run(make_signal(data, WITH_EARS, reference=None)).quality["interpolated"] == "Cz"


@pytest.mark.parametrize("fault", ["missing", "marked bad", "flat", "faint", "dying", "noisy"])
def test_a_bad_electrode_is_interpolated_and_recorded(expected, fault):
    data, channels = quiet_eeg(), list(STANDARD_19)
    if fault == "missing":
        data = np.delete(data, C3, axis=0)
        channels.remove("C3")
    elif fault == "dying":
        data[C3, 10 * 256 :] = 3e-3
    elif fault != "marked bad":
        data[C3] = {"flat": 1e-3, "faint": noise(0.01), "noisy": data[C3] + noise(60)}[fault]
    clean = run(make_signal(data, channels, bad_channels=("C3",) if fault == "marked bad" else ()))
    assert (clean.quality["interpolated"], clean.quality["n_interpolated"]) == ("C3", 1)
    assert f"C3 ({'flat' if fault in ('faint', 'dying') else fault})" in clean.notes[0]
    assert np.corrcoef(clean.stretches[0][C3], expected[C3])[0, 1] > 0.5
    np.testing.assert_allclose(np.delete(clean.stretches[0], C3, 0), np.delete(expected, C3, 0), atol=1e-15)


def test_the_files_other_good_electrodes_help_to_interpolate(expected):
    channels = MONTAGES[60]
    data = quiet_eeg(channels=channels)
    data[channels.index("C1")] += noise(300)
    data[channels.index("C5")] = 0
    dense = run(make_signal(data, channels, bad_channels=("C3",)))
    sparse = run(make_signal(quiet_eeg(), bad_channels=("C3",)))
    errors = [relative_error(clean.stretches[0][C3], expected[C3]) for clean in (dense, sparse)]
    assert errors[0] < 0.9 * errors[1]
    assert dense.quality["interpolated"] == "C3"


def test_the_spline_reproduces_a_smooth_field():
    positions = template_positions(MONTAGES[32])
    field = 5 + positions @ [10, -20, 5]
    weights = interpolation_weights(np.delete(positions, C3, 0), positions[[C3]])
    assert weights.sum() == pytest.approx(1)
    assert (weights @ np.delete(field, C3))[0] == pytest.approx(field[C3], abs=0.1)


def test_loud_eyes_are_not_noisy_electrodes():
    data = quiet_eeg()
    data[:2] += noise(80)
    assert run(make_signal(data)).quality["n_interpolated"] == 0


def test_two_electrodes_that_share_overwhelming_noise_are_found():
    data = quiet_eeg()
    data[[C3, C3 + 1]] += noise(1000)
    assert run(make_signal(data)).quality["interpolated"] == "C3 Cz"
    assert run(make_signal(data), noisy_z=None).quality["interpolated"] == ""


def test_too_many_bad_electrodes_are_named_with_the_setting():
    data = quiet_eeg()
    data[:3] = 0
    assert run(make_signal(data)).quality["n_interpolated"] == 3
    with pytest.raises(RecordingError, match=r"4 of 19 .* at most 3 .*Fp1 \(flat\).*O2 \(missing\).*max_interpolated"):
        run(make_signal(data[:-1], STANDARD_19[:-1]))


def test_a_short_dropout_of_one_electrode_becomes_a_gap():
    data = quiet_eeg()
    data[C3, 8 * 256 : 10 * 256] = 3e-3
    clean = run(make_signal(data))
    assert [stretch.shape[1] for stretch in clean.stretches] == [8 * 256, 10 * 256]
    assert clean.quality["n_interpolated"] == 0


def test_a_recording_of_zeros_is_refused():
    with pytest.raises(RecordingError, match="19 of 19"):
        run(make_signal(np.zeros((19, 5120))))
