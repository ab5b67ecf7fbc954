"""What happens to the samples, whatever the format: units, rates, gaps, references, limits and privacy."""

import traceback
from dataclasses import replace
from datetime import date

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mddnet.cohort.survey import survey
from mddnet.errors import RecordingError
from mddnet.io.recordings import read_signal, samples
from mddnet.io.recordings.assemble import assemble
from mddnet.io.recordings.gaps import continuous_spans
from mddnet.io.recordings.stored import Event, StoredChannel, StoredFile, Unreadable
from mddnet.io.source import Source
from tests.support.formats import Eeg, patch, simulated_eeg, write_edf, write_fif

EEG = simulated_eeg()


def read_fif(tmp_path, eeg, **how):
    return read_signal(Source(write_fif(tmp_path / "a.fif", eeg), **how))


@pytest.mark.parametrize(
    ("factor", "unit", "note"),
    [
        (1e-3, "mV", None),
        (1e3, "nV", None),
        (1, "uVolt", None),
        (1, "", "read as uV"),
        (1e-3, "a.u.", "read as mV"),
        (1, "mV", "multiplied by 0.001"),
        (1, "V", "multiplied by 1e-06"),
        (1e-3, "uV", "multiplied by 1000"),
    ],
)
def test_units(tmp_path, factor, unit, note):
    eeg = EEG.beside("VEOG")
    signal = read_signal(Source(write_edf(tmp_path / "a.edf", eeg.times(factor), unit=unit)))
    np.testing.assert_allclose(np.vstack([signal.eog, signal.data]) * 1e6, eeg.data, atol=0.02)
    assert [note in text for text in signal.notes] == ([True] if note else [])


@pytest.mark.parametrize("factor", [0.1, 30])
def test_a_quiet_or_noisy_recording_with_offset_and_drift_keeps_its_unit(tmp_path, factor):
    data = factor * EEG.data + np.linspace(20_000, 80_000, 2048)
    np.testing.assert_allclose(read_fif(tmp_path, replace(EEG, data=data)).data * 1e6, data, rtol=1e-6)


def test_a_given_unit_is_obeyed(tmp_path):
    signal = read_signal(Source(write_edf(tmp_path / "a.edf", EEG), unit="mV"))
    np.testing.assert_allclose(signal.data * 1e3, EEG.data, atol=0.01)


@pytest.mark.parametrize(("rates", "sfreq"), [((2500, 2500), 500), ((256, 200), 256), ((2048, 250), 512)])
def test_resampling_keeps_phase_and_amplitude_across_blocks(tmp_path, monkeypatch, rates, sfreq):
    monkeypatch.setattr(samples, "_BLOCK_VALUES", 700)

    def wave(times):
        return 30_000 + 20 * np.sin(2 * np.pi * 11.3 * times) + 10 * np.cos(2 * np.pi * 67 * times)

    signals = [
        edfio.BdfSignal(wave(np.arange(6 * rate) / rate), rate, label=label, physical_dimension="uV")
        for label, rate in zip(("C3", "C4"), rates, strict=True)
    ]
    edfio.Bdf(signals).write(tmp_path / "a.bdf")
    signal = read_signal(Source(tmp_path / "a.bdf", spans=((1.25, 5),)))
    assert (signal.sfreq, signal.native_sfreq, signal.facts["file_sfreq"]) == (sfreq, min(sfreq, *rates), max(rates))
    expected = wave(np.arange(1.25 * sfreq, 5 * sfreq) / sfreq)
    np.testing.assert_allclose(signal.data[:, 30:-30] * 1e6, [expected[30:-30]] * 2, atol=0.02)


def test_lowering_the_rate_neither_aliases_nor_reaches_across_a_join(tmp_path):
    times = np.arange(4 * 2500) / 2500
    data = 20 * np.sin(2 * np.pi * 10 * times) + 100 * np.sin(2 * np.pi * 450 * times) + 5000 * (times >= 2)
    signal = read_fif(tmp_path, Eeg(data[None], 2500, ("Cz",), ((2, 0, "boundary"),)))
    before = signal.data[0, slice(*signal.stretches[0])] * 1e6
    assert np.abs(before).max() < 100
    np.testing.assert_allclose(before[20:-20], 20 * np.sin(2 * np.pi * 10 * times[:5000:5])[20:-20], atol=0.05)


@given(
    st.lists(st.tuples(st.integers(-5, 45), st.integers(0, 8), st.sampled_from(["BAD_x", "boundary", "eyes"]))),
    st.none() | st.lists(st.tuples(st.integers(-5, 45), st.integers(-5, 45))),
)
def test_spans_are_exactly_the_wanted_good_seconds(marks, wanted):
    spans = continuous_spans(40, [Event(*mark) for mark in marks], wanted)
    bad = {second for onset, length, text in marks if text == "BAD_x" for second in range(onset, onset + length)}
    asked = set(range(40)) if wanted is None else {second for span in wanted for second in range(*span)}
    kept = [second for start, stop in spans for second in range(int(start), int(stop))]
    assert kept == sorted(asked & set(range(40)) - bad)
    assert not any(start < onset < stop for start, stop in spans for onset, _, text in marks if text != "eyes")


def test_only_the_spans_are_held(tmp_path):
    signal = read_fif(tmp_path, EEG.marked((1, 0.5, "bad_move")), spans=((0.5, 2), (7, 30)))
    assert signal.stretches == ((0, 128), (128, 256), (256, 512))
    np.testing.assert_allclose(signal.data * 1e6, EEG.data[:, np.r_[128:256, 384:512, 1792:2048]], atol=1e-4)
    with pytest.raises(RecordingError, match="none of its 8 s"):
        read_signal(Source(tmp_path / "a.fif", spans=((9, 12),)))


def test_missing_samples_and_padding_are_gaps_but_a_lost_channel_is_bad(tmp_path):
    data = EEG.data.copy()
    data[:, 300:900], data[3, 1100:1110], data[:, 1800:] = np.nan, np.inf, 0
    data[0], data[1, ::100] = np.nan, np.nan
    signal = read_fif(tmp_path, replace(EEG, data=data))
    assert signal.stretches == ((0, 300), (900, 1100), (1110, 1800))
    assert signal.bad_channels == ("Fp1", "Fp2")
    assert np.isfinite(signal.data).all() and not signal.data[:2].any()


@pytest.mark.parametrize("value", [0, np.nan])
def test_a_recording_without_signal_is_refused(tmp_path, value):
    with pytest.raises(RecordingError, match="flat or hold no numbers"):
        read_fif(tmp_path, EEG.times(value))


def test_bad_channels_come_from_file_and_dataset(tmp_path):
    path = write_fif(tmp_path / "a.fif", EEG.spelt(str.upper), bads=["FP2"])
    assert read_signal(Source(path, bad_channels=("T3", "EKG"))).bad_channels == ("Fp2", "T7")


def test_an_absent_reference_is_a_row_of_zeros(tmp_path):
    signal = read_fif(tmp_path, EEG.spelt("{}-CPz".format), reference="FCz")
    assert (signal.reference, signal.channels[-1], signal.positions.shape) == ("CPz", "CPz", (20, 3))
    assert not signal.data[-1].any()


@pytest.mark.parametrize(("mean", "stated", "found"), [(1, "FCz", "average"), (0, "Cz", None)])
def test_the_samples_overrule_an_outdated_reference(tmp_path, mean, stated, found):
    signal = read_fif(tmp_path, replace(EEG, data=EEG.data - mean * EEG.data.mean(axis=0)), reference=stated)
    assert (signal.reference, signal.channels) == (found, EEG.labels)


@pytest.mark.parametrize("ears", [("M1", "M2"), ("TP9", "TP10")])
def test_an_absent_reference_is_not_added_to_a_file_that_has_moved_to_linked_ears(tmp_path, ears):
    eeg = EEG.beside(*ears, size=5)
    signal = read_fif(tmp_path, replace(eeg, data=eeg.data - eeg.data[:2].mean(axis=0)), reference="FCz")
    assert (signal.reference, signal.channels) == ("linked_ears", eeg.labels)


@pytest.mark.parametrize(("against", "found"), [(slice(None), "average"), (slice(9, 10), "Cz")])
def test_an_average_reference_shows_after_a_channel_was_dropped(tmp_path, against, found):
    eeg = replace(EEG, data=EEG.data - EEG.data[against].mean(axis=0)).rows([*range(9), *range(10, 19)])
    signal = read_fif(tmp_path, eeg, reference="Cz")
    assert (signal.reference, "Cz" in signal.channels) == (found, found == "Cz")


@pytest.mark.parametrize(
    ("n_channels", "hours", "limit"), [(2, 25, "limit is 24"), (300, 0.1, "limit is 256"), (64, 20, "1,000,000,000")]
)
def test_limits_are_checked_before_any_sample_is_read(tmp_path, n_channels, hours, limit):
    import mne

    labels = mne.channels.make_standard_montage("colin27_1005").ch_names[:n_channels]
    file = StoredFile([StoredChannel(label, 500, 1e-6) for label in labels], hours * 3600, pytest.fail, list)
    with pytest.raises(Unreadable, match=limit):
        assemble(file, Source(tmp_path))


def test_identity_in_a_header_goes_nowhere(tmp_path, capfd, recwarn):
    patient = edfio.Patient(code="MRN4711", name="Jane_Roe", birthdate=date(1971, 2, 3))
    path = patch(write_edf(tmp_path / "a.edf", EEG, patient=patient), b"03-FEB-1971", b"03-XXX-1971")
    signal = read_signal(Source(path))
    assert signal.facts == {"file_channels": 19, "file_sfreq": 256, "file_seconds": 8, "month": "2019-03"}
    told = [repr(replace(signal, data=None, positions=None)), survey(Source(path)).model_dump_json()]

    whole = path.read_bytes()
    shifted = whole[:8] + whole[8:88] * 3 + whole[248:]
    for content in (whole[:100], whole[:-9], shifted, whole[8:]):
        for name in ("b.edf", "b.fif", "b.set", "b.vhdr"):
            (tmp_path / name).write_bytes(content)
            with pytest.raises(RecordingError) as caught:
                survey(Source(tmp_path / name))
            told += traceback.format_exception(caught.value)
    everything = "".join([*told, *capfd.readouterr(), *(str(warning.message) for warning in recwarn)])
    assert not [word for word in ("Jane", "_Roe", "MRN4711", "-1971") if word in everything]
