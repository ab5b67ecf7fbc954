"""Ordinary files that are a little off their format."""

import shutil
from dataclasses import replace

import mne
import numpy as np
import pytest

from mddnet.errors import RecordingError
from mddnet.io.channels import STANDARD_19
from mddnet.io.recordings import read_signal
from mddnet.io.source import Source
from mddnet.preprocess import Preprocessing
from tests.support.formats import patch, simulated_eeg, write_brainvision, write_edf, write_fif
from tests.support.reading import EEG, assert_holds


def test_an_edf_with_a_date_for_its_version(tmp_path):
    path = write_edf(tmp_path / "a.edf", EEG)
    path.write_bytes(b"20200302" + path.read_bytes()[8:])
    assert_holds(path)


@pytest.mark.parametrize(("stated", "is_read"), [(41, True), (42, True), (43, False), (80, False)])
def test_an_edf_may_lack_only_its_last_moments(tmp_path, stated, is_read):
    path = write_edf(tmp_path / "a.edf", eeg := simulated_eeg(40))
    content = path.read_bytes()
    path.write_bytes(content[:236] + str(stated).encode().ljust(8) + content[244:])
    if is_read:
        assert f"ends {stated - 40} s before" in assert_holds(path, eeg).notes[0]
    else:
        with pytest.raises(RecordingError, match="truncated"):
            read_signal(Source(path))


@pytest.mark.parametrize("sfreq", [256, 2000])
@pytest.mark.parametrize("padded", [1, 7, 100, 300])
def test_trailing_padding_of_any_length_is_dropped(tmp_path, sfreq, padded):
    eeg = simulated_eeg(4, sfreq)
    eeg.data[:] += np.linspace(500, 2000, 19)[:, None]
    eeg.data[:, -padded:] = 0
    signal = read_signal(Source(write_fif(tmp_path / "a_raw.fif", eeg)))
    assert signal.spans == ((0, pytest.approx(4 - padded / sfreq)),)
    assert signal.data.min() > 400e-6


def test_padding_before_a_pause_is_dropped(tmp_path):
    eeg = simulated_eeg(8, 250).marked((4, 2, "BAD_ACQ_SKIP"))
    eeg.data[:, 975:1500] = 0
    assert read_signal(Source(write_fif(tmp_path / "a_raw.fif", eeg))).spans == ((0, 3.9), (6, 8))


@pytest.mark.parametrize("size", [64, 128])
def test_net_stations_numbers_are_sensors_only_beside_its_reference(tmp_path, size):
    numbered = simulated_eeg(labels=tuple(f"EEG {n}" for n in range(1, size + 1)))
    signal = read_signal(Source(write_edf(tmp_path / "a.edf", numbered.beside("EEG VREF", size=0))))
    assert set(STANDARD_19) < set(signal.channels) and signal.reference == "Cz"
    np.testing.assert_allclose(
        signal.data[signal.channels.index("Fp1")] * 1e6, numbered.data[9 if size == 64 else 21], atol=0.01
    )
    with pytest.raises(RecordingError, match="do not say where the electrodes were"):
        read_signal(Source(write_edf(tmp_path / "b.edf", numbered.beside("Cz", size=0))))


def test_brainvision_with_decimal_commas(tmp_path):
    path = write_brainvision(tmp_path / "a.vhdr", EEG)
    path.write_bytes(path.read_bytes().replace(b",0.1,", b",0,1,"))
    patch(path, b"3906.25", b"3906,25")
    assert_holds(path)


def test_a_second_header_reads_the_samples_only_if_it_is_named_as_their_copy(tmp_path):
    path = write_brainvision(tmp_path / "p1.vhdr", EEG)
    assert_holds(shutil.copy(path, tmp_path / "p1 (corrected).vhdr"))
    with pytest.raises(RecordingError, match=r"have another \.vhdr, and may be another person's"):
        read_signal(Source(shutil.copy(path, tmp_path / "p12.vhdr")))


@pytest.mark.parametrize(
    ("label", "seconds", "stretches", "bad"),
    [("Iz", 1, 1, ("Iz",)), ("Iz", 15, 1, ("Iz",)), ("ECG", 15, 1, ()), ("O1", 1, 2, ()), ("O1", 15, 1, ("O1",))],
)
def test_a_mark_on_one_channel_costs_time_only_if_that_is_used(tmp_path, label, seconds, stretches, bad):
    eeg = simulated_eeg(20).beside("Iz", "ECG", size=10)
    vhdr = write_brainvision(tmp_path / "a.vhdr", eeg)
    with vhdr.with_suffix(".vmrk").open("a") as markers:
        markers.write(f"Mk9=Bad Interval,Userdefined,513,{256 * seconds},{eeg.labels.index(label) + 1}\n")
    raw = mne.io.read_raw(write_fif(tmp_path / "a_raw.fif", eeg), verbose="error")
    raw.set_annotations(mne.Annotations(2, seconds, "BAD_pop", ch_names=[[label]])).save(
        tmp_path / "b_raw.fif", verbose="error"
    )
    for path in (vhdr, tmp_path / "b_raw.fif"):
        signal = Preprocessing().read(Source(path))
        assert (len(signal.stretches), signal.bad_channels) == (stretches, bad)
        assert stretches == 1 or signal.stretches == ((0, 512), (768, 5120))


def test_samples_that_sum_to_zero_overrule_stale_labels(tmp_path):
    eeg = EEG.beside("A1", "A2", size=10)
    eeg = replace(eeg, data=eeg.data - eeg.data.mean(axis=0))
    assert read_signal(Source(write_edf(tmp_path / "a.edf", eeg.spelt("EEG {}-LE".format)))).reference == "average"
    assert read_signal(Source(write_edf(tmp_path / "b.edf", EEG.spelt("EEG {}-LE".format)))).reference == "linked_ears"


def test_a_declared_type_beats_a_name_but_mnes_default_is_none(tmp_path):
    eeg = EEG.beside("A1", "A2")
    for name, types, count in (("a", ["ecg", "ecg", *["eeg"] * 19], 19), ("b", "misc", 21)):
        raw = mne.io.RawArray(eeg.data * 1e-6, mne.create_info(list(eeg.labels), 256, types), verbose="error")
        raw.save(tmp_path / f"{name}_raw.fif", verbose="error")
        assert len(read_signal(Source(tmp_path / f"{name}_raw.fif")).channels) == count


def test_the_reference_never_comes_from_electrodes_that_are_read(tmp_path):
    path = write_edf(tmp_path / "a.edf", simulated_eeg(20, labels=("TP9", "AF7", "AF8", "TP10")))
    clean = Preprocessing(channels="all", asr_cutoff=None, noisy_z=None).apply(path)
    assert abs(np.corrcoef(clean.stretches[0])[0, 3]) < 0.5
    assert "TP9 and TP10 would be the ears" in " ".join(clean.notes)
    assert (
        Preprocessing(channels=["AF7", "AF8"], asr_cutoff=None, noisy_z=None).apply(path).quality["reference"]
        == "linked_ears"
    )


def test_unknown_labels_are_listed_beside_the_missing_electrodes(tmp_path):
    path = write_edf(tmp_path / "a.edf", simulated_eeg(20).spelt(lambda label: label.replace("O", "0")).beside("ECG"))
    [note] = [note for note in Preprocessing(asr_cutoff=None).apply(path).notes if "O1 (missing)" in note]
    assert note.endswith(": 01, 02.")
