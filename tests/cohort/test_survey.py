from dataclasses import replace

import numpy as np
import pytest

from mddnet.cohort.fingerprint import signal_fingerprint
from mddnet.cohort.survey import Survey, detect_mains, duplicate_groups, survey
from mddnet.io.recordings import find_recordings
from mddnet.io.signal import Signal
from mddnet.io.source import Source
from tests.support.formats import real_eeg, simulated_eeg, write_fif


def fingerprint(eeg):
    stretches = ((0, eeg.data.shape[1]),)
    return signal_fingerprint(Signal(eeg.data * 1e-6, eeg.sfreq, eeg.labels, None, stretches, None, None, (), 0))


def with_sine(eeg, hz, amplitude):
    wave = amplitude * np.sin(2 * np.pi * hz * np.arange(eeg.data.shape[1]) / eeg.sfreq)
    return replace(eeg, data=eeg.data + wave)


def altered_copies(eeg):
    return {
        "cropped": eeg.cropped(13.37, 43),
        "128 Hz": eeg.resampled(128),
        "cropped at 500 Hz": eeg.resampled(500).cropped(20.002, 50),
        "rounded to 0.5 uV": replace(eeg, data=np.round(2 * eeg.data) / 2),
        "scaled, reordered, inverted": eeg.times(-3).rows(range(18, -1, -1)),
        "re-referenced, with an offset": replace(eeg, data=eeg.data - eeg.data[9] + 5000 * np.arange(19)[:, None]),
        "a piece cut out": replace(eeg, data=np.delete(eeg.data, np.s_[7000:8111], axis=1)),
    }


@pytest.fixture
def look(tmp_path):
    return lambda eeg: survey(Source(write_fif(tmp_path / "a.fif", eeg, overwrite=True)))


def test_a_survey_describes_the_recording_and_survives_json(look):
    found = look(with_sine(simulated_eeg(20), 50, 20).marked((3, 2, "BAD")))
    assert (found.sfreq, found.usable_seconds, len(found.channels)) == (256, 18, 19)
    assert found.facts["power_50hz"] == pytest.approx(20**2 / 2, rel=0.05)
    assert found.facts["power_60hz"] < 1
    assert Survey.model_validate_json(found.model_dump_json()) == found
    assert Survey.model_validate(found.model_dump(mode="json")) == found


def test_lines_above_nyquist_have_no_power(look):
    facts = look(simulated_eeg(sfreq=110)).facts
    assert (facts["power_50hz"] > 0, facts["power_60hz"]) == (True, None)


def test_mains_of_one_recording_and_of_cohorts(look):
    eeg = simulated_eeg(20)
    quiet, fifty, sixty = look(eeg), look(with_sine(eeg, 49.9, 10)), look(with_sine(eeg, 60.1, 10))
    faint = look(with_sine(eeg, 60, 1.5))
    assert [detect_mains([one]) for one in (quiet, fifty, sixty, faint)] == [(), (50,), (60,), (60,)]
    assert detect_mains([]) == ()
    assert detect_mains([quiet] * 40 + [sixty]) == (60,)
    assert detect_mains([fifty] * 40 + [sixty]) == (50, 60)
    assert detect_mains([fifty] * 40 + [faint]) == (50,)
    assert detect_mains([fifty] * 10 + [faint] * 5) == (50, 60)


@pytest.mark.parametrize("seconds", [1, 2, 4, 10, 30])
def test_chance_is_not_a_line(look, seconds):
    alone = [look(simulated_eeg(seconds, seed=seed, labels=("Cz", "Pz"))) for seed in range(10)]
    assert detect_mains(alone) == ()


def test_altered_copies_are_recognised():
    eeg = simulated_eeg(60)
    for name, copy in altered_copies(eeg).items():
        assert duplicate_groups([fingerprint(eeg), fingerprint(copy)]) == [[0, 1]], name


def test_altered_copies_of_a_real_recording_are_recognised(shared_data):
    eeg = real_eeg(shared_data / "mumtaz" / "MDD S1 EC.edf")
    for name, copy in altered_copies(eeg).items():
        assert duplicate_groups([fingerprint(eeg), fingerprint(copy)]) == [[0, 1]], name


def test_different_recordings_do_not_match_even_under_one_stimulator():
    people = [simulated_eeg(30, 128, seed) for seed in range(30)]
    pulses = 500 * np.linspace(-1, 1, 19)[:, None] * (np.arange(30 * 128) % 100 == 0)
    stimulated = [replace(eeg, data=eeg.data + pulses) for eeg in people[:5]]
    halves = [people[5].cropped(0, 15), people[5].cropped(15, 30)]
    assert duplicate_groups([fingerprint(eeg) for eeg in [*stimulated, *halves, *people[6:]]]) == []


def test_a_long_recording_has_a_small_fingerprint_that_finds_a_part_of_it():
    eeg = simulated_eeg(3000, 128, labels=("O1", "O2", "Cz"))
    whole = fingerprint(eeg)
    assert len(whole) < 4200 and whole.startswith("eeg1:")
    for part in (eeg.cropped(2000, 2180), eeg.cropped(333, 2900)):
        assert duplicate_groups([whole, fingerprint(part)]) == [[0, 1]]


def test_short_recordings_and_unknown_versions_match_only_exact_copies():
    one, other = (fingerprint(simulated_eeg(1, seed=seed)) for seed in (0, 1))
    assert duplicate_groups([one, "eeg9:?", other, one, "eeg9:!", "eeg9:?"]) == [[0, 3], [1, 5]]
    assert duplicate_groups([]) == []


def test_mumtaz_has_exactly_its_known_duplicates_and_50_hz_mains(shared_data):
    paths = find_recordings(shared_data / "mumtaz")
    surveys = [survey(Source(path)) for path in paths]
    groups = duplicate_groups([one.fingerprint for one in surveys])
    assert [[paths[index].stem for index in group] for group in groups] == [
        ["6921143_H S15 EO", "6921959_H S15 EO"],
        ["H S27 EC", "H S30 EC"],
        ["H S27 EO", "H S30 EO"],
        ["MDD S33 EC", "MDD S34 EC"],
        ["MDD S33 EO", "MDD S34 EO"],
    ]
    assert detect_mains(surveys) == (50,)
    assert {detect_mains([one]) for one in surveys} == {(), (50,)}
