import shutil

import mne
import numpy as np
import pytest

from mddnet.errors import RecordingError
from mddnet.io.channels import STANDARD_19
from mddnet.io.recordings import read_events, read_signal
from mddnet.io.source import Source
from tests.support import formats
from tests.support.reading import EEG, assert_holds


def test_real_eeglab_header_agrees_with_mne(shared_data, tmp_path):
    path = tmp_path / "sub-001_task-Rest_run-02_eeg.set"
    shutil.copyfile(shared_data / "ds003478" / "sub-001" / "eeg" / path.name, path)
    events = read_events(Source(path))
    with pytest.raises(RecordingError, match=r"samples are missing.*\.fdt"):
        read_signal(Source(path))
    path.with_suffix(".fdt").touch()
    raw = mne.io.read_raw_eeglab(path, verbose="error")
    np.random.default_rng(0).normal(0, 10, raw.n_times * len(raw.ch_names)).astype("<f4").tofile(raw.filenames[0])
    signal = read_signal(Source(path, spans=((10, 12),)))
    assert (len(signal.channels), len(signal.eog)) == (62, 2)
    np.testing.assert_allclose(signal.data[signal.channels.index("Cz")], raw.get_data("CZ", 5000, 6000)[0], rtol=1e-6)
    np.testing.assert_allclose([onset for onset, _ in events], raw.annotations.onset, atol=1e-5)


@pytest.mark.parametrize("v73", [False, True])
def test_eeglab_event_types_may_be_numbers(tmp_path, v73):
    events = (1, 0, 11.0), (2, 0, "12"), (3, 0, -99.0)
    path = formats.write_eeglab(tmp_path / "507_Depression_REST.mat", EEG.marked(*events), v73=v73)
    assert read_events(Source(path)) == [(1, "11"), (2, "12"), (3, "boundary")]


def test_eeglab_boundary_lies_between_samples_and_removes_none(tmp_path):
    path = formats.write_eeglab(tmp_path / "a.set", EEG.marked((999.5 / 256, 3, "boundary")))
    assert assert_holds(path).stretches == ((0, 1000), (1000, 2048))


@pytest.mark.parametrize("options", [{}, {"fdt": True}, {"v73": True}])
def test_eeglab_epochs_are_stretches(tmp_path, options):
    signal = assert_holds(formats.write_eeglab(tmp_path / "a.set", EEG, trials=2, **options))
    assert signal.stretches == ((0, 1024), (1024, 2048))
    assert "2 epochs of 4 s" in signal.notes[0]


def test_eeglab_as_mne_exports_it(tmp_path):
    raw = mne.io.read_raw_fif(formats.write_fif(tmp_path / "a.fif", EEG), preload=True, verbose="error")
    raw.export(tmp_path / "a.set", verbose="error")
    assert_holds(tmp_path / "a.set")


@pytest.mark.parametrize("v73", [False, True])
def test_egi_export(tmp_path, v73):
    eeg = EEG.cropped(0, 2)
    signal = read_signal(Source(formats.write_egi_mat(tmp_path / "02010002rest 20150416 1017..mat", eeg, v73)))
    assert (len(signal.channels), signal.reference) == (129, "Cz")
    sites = signal.data[[*map(signal.channels.index, STANDARD_19)]] * 1e6
    np.testing.assert_allclose(sites, eeg.data - eeg.data[STANDARD_19.index("Cz")], atol=1e-3)
