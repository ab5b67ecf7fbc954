"""MNE's epochs."""

import mne
import numpy as np
import pytest

from mddnet.errors import RecordingError
from mddnet.io.recordings import find_recordings, read_header, read_signal, source_files
from mddnet.io.source import Source
from tests.support.reading import EEG, assert_holds


def raw_of(data=EEG.data):
    info = mne.create_info(list(EEG.labels), EEG.sfreq, "eeg")
    return mne.io.RawArray(data * 1e-6, info, first_samp=512, verbose="error")


@pytest.mark.parametrize("name", ["a-epo.fif", "a.fif.gz"])
def test_epochs_are_stretches(tmp_path, name):
    mne.make_fixed_length_epochs(raw_of(), 4, verbose="error").save(tmp_path / name, verbose="error")
    signal = assert_holds(tmp_path / name)
    assert signal.stretches == ((0, 1024), (1024, 2048)) and "2 epochs of 4 s" in signal.notes[0]


@pytest.mark.parametrize("date", [None, 1e9])
def test_names_and_annotations_keep_their_places_when_epochs_were_dropped(tmp_path, date):
    raw = raw_of().set_meas_date(date).set_annotations(mne.Annotations([2.5, 5], [0, 2], ["cue", "drowsy"]))
    events = np.array([[512 + 128, 0, 1], [512 + 1152, 0, 2], [512 + 1664, 0, 2]])
    epochs = mne.Epochs(raw, events, {"EO": 1, "EC": 2}, -0.5, 1.5 - 1 / 256, None, verbose="error")
    epochs.save(tmp_path / "a-epo.fif", verbose="error")
    found = read_header(Source(tmp_path / "a-epo.fif"))[1]
    assert sorted((round(e.onset, 2), round(e.duration, 2), e.text) for e in found if e.text != "boundary") == [
        (0, 2, "EO"), (2, 0, "cue"), (2, 2, "EC"), (3, 1, "drowsy"), (4, 1, "drowsy"), (4, 2, "EC"),
    ]  # fmt: skip


def test_split_epochs_are_one_recording(tmp_path):
    epochs = mne.make_fixed_length_epochs(raw_of(np.tile(EEG.data, 12)), 4, preload=True, verbose="error")
    path = tmp_path / "a-epo.fif"
    epochs.save(path, split_size="2MB", verbose="error")
    assert len(source_files(Source(path))) == len(list(tmp_path.iterdir())) > 1
    assert find_recordings(tmp_path) == [path] and len(read_signal(Source(path)).stretches) == 24


def test_averages_and_cut_epochs_are_refused(tmp_path):
    epochs = mne.make_fixed_length_epochs(raw_of(), 4, preload=True, verbose="error")
    epochs.average().save(tmp_path / "a-ave.fif", verbose="error")
    with pytest.raises(RecordingError, match="neither a recording nor epochs"):
        read_signal(Source(tmp_path / "a-ave.fif"))
    epochs.save(path := tmp_path / "a-epo.fif", verbose="error")
    path.write_bytes(path.read_bytes()[:100_000])
    with pytest.raises(RecordingError, match="truncated"):
        read_signal(Source(path))
