import numpy as np
import pytest

from mddnet.errors import RecordingError
from mddnet.io.channels import STANDARD_19
from mddnet.io.recordings import read_events, read_signal
from mddnet.io.source import Source
from tests.support import formats
from tests.support.formats import patch
from tests.support.reading import EEG, assert_holds


def test_real_recording_agrees_with_mne(shared_data):
    path = shared_data / "mumtaz" / "H S1 EO.edf"
    signal, expected = read_signal(Source(path)), formats.real_eeg(path)
    np.testing.assert_allclose(signal.data[[*map(signal.channels.index, STANDARD_19)]] * 1e6, expected.data, atol=1e-3)
    assert (signal.reference, len(signal.channels), signal.notes) == ("linked_ears", 19, ())


def test_edf_that_was_never_closed(tmp_path):
    path = patch(formats.write_edf(tmp_path / "a.edf", EEG), b"8       1       20  ", b"-1      1       20  ")
    path.write_bytes(path.read_bytes()[:-100])
    assert_holds(path, EEG.cropped(0, 7))


def test_discontinuous_edf_is_cut_and_its_events_keep_their_samples(tmp_path):
    path = patch(formats.write_edf(tmp_path / "a.edf", EEG.marked((6.5, 0.5, "BAD_cough"))), b"EDF+C", b"EDF+D")
    for record in (7, 6, 5):
        patch(path, b"+%d\x14\x14" % record, b"+%d\x14\x14" % (record + 2))
    patch(path, b"+6.5\x15", b"+8.5\x15")
    assert read_events(Source(path)) == [(5, "boundary"), (6.5, "BAD_cough")]
    signal = read_signal(Source(path))
    assert signal.stretches == ((0, 1280), (1280, 1664), (1664, 1920))
    np.testing.assert_allclose(signal.data[:, 1664:] * 1e6, EEG.cropped(7, 8).data, atol=0.01)


def test_edf_annotations_and_units_in_latin_1(tmp_path):
    path = formats.write_edf(tmp_path / "a.edf", EEG.marked((1, 0, "ferm?")))
    patch(patch(path, b"ferm?", b"ferm\xe9"), b"uV      ", b"\xb5V      ")
    assert (read_events(Source(path)), assert_holds(path).notes) == ([(1, "fermé")], ())


def test_edf_fields_as_c_programs_write_them(tmp_path):
    import edfio

    signal = edfio.EdfSignal(EEG.data[0], 256, label="Cz", physical_dimension="uV", physical_range=(-100, 100))
    edfio.Edf([signal]).write(tmp_path / "a.edf")
    for old, new in {b"Cz    ": b"Cz\0old", b"uV  ": b"uV\0x", b"-100    100  ": b"-1e+002 100\0x"}.items():
        patch(tmp_path / "a.edf", old, new)
    assert assert_holds(tmp_path / "a.edf", EEG.rows([0]).spelt(lambda _: "Cz")).notes == ()


def test_edf_samples_begin_where_a_padded_header_ends(tmp_path):
    path = formats.write_edf(tmp_path / "a.edf", EEG, plus=False)
    whole = path.read_bytes()
    path.write_bytes(whole[:184] + b"5376    " + whole[192:5120] + b" " * 256 + whole[5120:])
    assert_holds(path)
    path.write_bytes(whole[:184] + b"5376    " + whole[192:])
    assert_holds(path)


def test_biosemi_status_gives_triggers_and_pauses(tmp_path):
    import edfio

    status = np.zeros(2048)
    status[256:260], status[1024:1030] = 7, 1 << 16
    signals = [edfio.BdfSignal(EEG.data[0], 256, label="Cz", physical_dimension="uV")]
    signals.append(edfio.BdfSignal(status, 256, label="Status", physical_range=(-(2**23), 2**23 - 1)))
    edfio.Bdf(signals).write(tmp_path / "a.bdf")
    assert read_events(Source(tmp_path / "a.bdf")) == [(1, "7"), (4, "boundary")]


def test_triggers_scaled_to_the_digital_range_are_not_biosemis_pauses(tmp_path):
    import edfio

    status = np.zeros(2048)
    status[256:260], status[1024:1030] = 7, 255
    signals = [edfio.BdfSignal(EEG.data[0], 256, label="Cz"), edfio.BdfSignal(status, 256, label="Status")]
    edfio.Bdf(signals).write(tmp_path / "a.bdf")
    assert read_events(Source(tmp_path / "a.bdf")) == [(1, "7"), (4, "255")]


def test_an_electrode_with_two_channels_is_refused_only_if_it_is_used(tmp_path):
    twice = {"O1": "F1", "O2": "F1"}
    source = Source(formats.write_edf(tmp_path / "a.edf", EEG.spelt(lambda label: twice.get(label, label))))
    signal = read_signal(source, used=("Fp1", "Fp2"))
    assert signal.channels == tuple(label for label in EEG.labels if label not in twice) and "F1" in signal.notes[0]
    with pytest.raises(RecordingError, match="both name the electrode F1"):
        read_signal(source, used=("Fp1", "F1"))
