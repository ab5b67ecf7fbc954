import re
import shutil

import mne
import numpy as np
import pytest

from mddnet.errors import RecordingError
from mddnet.io.recordings import read_events, read_signal
from mddnet.io.source import Source
from tests.support import formats
from tests.support.formats import patch, simulated_eeg
from tests.support.reading import EEG, assert_holds


def test_real_brainvision_header_agrees_with_mne(shared_data, tmp_path):
    path = shutil.copyfile(shared_data / "lemon" / "sub-010002.vhdr", tmp_path / "sub-010002.vhdr")
    slow = simulated_eeg(2, 2500, labels=range(62)).data
    np.round(10 * slow).T.astype("<i2").tofile(path.with_suffix(".eeg"))
    path.with_suffix(".vmrk").write_text("Brain Vision Data Exchange Marker File, Version 1.0\n")
    signal = read_signal(Source(path, reference="FCz"))
    assert (len(signal.channels), signal.channels[-1], len(signal.eog), signal.sfreq) == (62, "FCz", 1, 500)
    expected = mne.io.read_raw_brainvision(path, verbose="error").get_data("O2")[0, ::5]
    np.testing.assert_allclose(signal.data[signal.channels.index("O2"), 20:-20], expected[20:-20], atol=0.15e-6)


def test_brainvision_markers(tmp_path):
    path = formats.write_brainvision(tmp_path / "a.vhdr", EEG.marked((2, 0, 210)))
    assert read_events(Source(path)) == [(2, "Stimulus/S210")]
    with path.with_suffix(".vmrk").open("a") as markers:
        markers.write("Mk8=New Segment,,769,1,0,20150416101700000000\nMk9=Bad Interval,Userdefined,1537,512,0\n")
    signal = read_signal(Source(path))
    assert (signal.stretches, signal.facts["month"]) == (((0, 768), (768, 1536)), "2015-04")
    samples = path.with_suffix(".eeg")
    samples.write_bytes(samples.read_bytes()[: 19 * 4 * 512])
    with pytest.raises(RecordingError, match=r"truncated.*markers go on"):
        read_signal(Source(path))
    path.with_suffix(".vmrk").unlink()
    assert "no marker file" in read_signal(Source(path)).notes[0]


@pytest.mark.parametrize("as_text", [False, True])
def test_brainvision_analyzer_exports(tmp_path, as_text):
    path = formats.write_brainvision(tmp_path / "a.vhdr", EEG, resolution=1)
    patch(patch(path, b"=MULTIPLEXED", b"=VECTORIZED"), b"a.eeg", b"a.dat")
    if as_text:
        patch(path, b"=BINARY", b"=ASCII\n[ASCII Infos]\nDecimalSymbol=,\nSkipColumns=1\n[Common Infos]")
        lines = [" ".join([label, *map("{:.4f}".format, row)]) for label, row in zip(EEG.labels, EEG.data, strict=True)]
        path.with_suffix(".dat").write_text("\n".join(lines).replace(".", ","))
    else:
        EEG.data.astype("<f4").tofile(path.with_suffix(".dat"))
    assert_holds(path)


@pytest.mark.parametrize(
    "markers",
    [
        "Mk1=boundary,,1025,0,0,0",
        "Mk1=boundary,boundary,1025,NaN,0,0",
        "Mk1=New Segment,,1.024500e+03,2.5,0",
        "Mk1=New Segment,,1025,1,0\nMk1=Stimulus,S  1,1500,1,0",
    ],
)
def test_brainvision_joins_as_matlab_exporters_write_them(tmp_path, markers):
    path = formats.write_brainvision(tmp_path / "a.vhdr", EEG)
    path.with_suffix(".vmrk").write_text(f"[Marker Infos]\n{markers}\n")
    assert assert_holds(path).stretches == ((0, 1024), (1024, 2048))


def test_brainvision_segments_are_stretches_even_without_markers(tmp_path):
    path = formats.write_brainvision(tmp_path / "a.vhdr", EEG)
    patch(path, b"NumberOfChannels", b"SegmentationType=FIXTIME\nSegmentDataPoints=1024\nNumberOfChannels")
    signal = assert_holds(path)
    assert signal.stretches == ((0, 1024), (1024, 2048))
    assert "2 epochs of 4 s" in signal.notes[0]


def test_brainvision_text_with_commas_under_any_suffix(tmp_path):
    path = formats.write_brainvision(tmp_path / "a.vhdr", EEG, resolution=1)
    patch(patch(path, b"=BINARY", b"=ASCII"), b"a.eeg", b"a.txt")
    np.savetxt(path.with_suffix(".txt"), EEG.data.T, "%.4f", ",")
    assert_holds(path)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"=MULTIPLEXED", b"=VECTORIZED\nDataPoints=2000", "do not belong together"),
        (b"[Binary Infos]", b"[Binary Infos]\nDataOffset=76", "other bytes"),
        (b"=IEEE_FLOAT_32", b"=IEEE_FLOAT_16", "IEEE_FLOAT_32"),
    ],
)
def test_brainvision_layouts_that_would_be_misread_are_refused(tmp_path, old, new, cause):
    with pytest.raises(RecordingError, match=cause):
        read_signal(Source(patch(formats.write_brainvision(tmp_path / "a.vhdr", EEG), old, new)))


def test_unfetched_brainvision_markers_are_not_taken_for_none(tmp_path):
    path = formats.write_brainvision(tmp_path / "a.vhdr", EEG)
    path.with_suffix(".vmrk").write_text("version https://git-lfs.github.com/spec/v1\n")
    with pytest.raises(RecordingError, match=r"a\.vmrk is only a link"):
        read_signal(Source(path))


def test_brainvision_reference_column(tmp_path):
    path = formats.write_brainvision(tmp_path / "a.vhdr", EEG)
    path.write_bytes(re.sub(rb"(Ch\d+=\w+),,", rb"\1,FCz,", path.read_bytes()))
    assert read_signal(Source(path)).reference == "FCz"
