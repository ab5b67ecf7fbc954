import re
import shutil

import mne
import numpy as np
import pytest

from mddnet.datasets.base import Source
from mddnet.datasets.channels import STANDARD_19
from mddnet.datasets.reading import find_recordings, read_events, read_signal, source_files
from mddnet.errors import RecordingError
from tests.support import formats
from tests.support.formats import patch, simulated_eeg

EEG = simulated_eeg()
WRITERS = {
    "a.edf": formats.write_edf,
    "a.bdf": formats.write_edf,
    "a.vhdr": formats.write_brainvision,
    "int16.vhdr": lambda path, eeg: formats.write_brainvision(path, eeg, "binary_int16", resolution=0.01),
    "a.fif": lambda path, eeg: formats.write_fif(path, eeg, first_samp=1000),
    "a.fif.gz": formats.write_fif,
    "a.mat": formats.write_eeglab,
    "flat.set": lambda path, eeg: formats.write_eeglab(path, eeg, struct=False),
    "fdt.set": lambda path, eeg: formats.write_eeglab(path, eeg, fdt=True),
    "v73.set": lambda path, eeg: formats.write_eeglab(path, eeg, v73=True),
    "v73_flat_fdt.set": lambda path, eeg: formats.write_eeglab(path, eeg, v73=True, struct=False, fdt=True),
}


def assert_holds(path, eeg=EEG):
    signal = read_signal(Source(path))
    assert (signal.channels, signal.sfreq) == (eeg.labels, eeg.sfreq)
    np.testing.assert_allclose(signal.data * 1e6, eeg.data, atol=0.011)
    return signal


@pytest.mark.parametrize("name", WRITERS)
def test_samples_events_and_upper_case_names(tmp_path, name):
    path = WRITERS[name](tmp_path / name, EEG.marked((1.5, 0, "eyes closed"), (4, 0, "boundary")))
    for file in list(tmp_path.iterdir()):
        file.rename(file.with_name(file.name.upper()))
    path = path.with_name(name.upper())
    signal = assert_holds(path)
    assert (signal.stretches, signal.notes) == (((0, 1024), (1024, 2048)), ())
    assert [onset for onset, text in read_events(Source(path)) if text.endswith("eyes closed")] == [1.5]
    assert find_recordings(tmp_path) == [path]
    assert sorted(source_files(Source(path))) == sorted(tmp_path.iterdir())


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.97])
def test_a_truncated_file_is_refused(tmp_path, name, share):
    path = WRITERS[name](tmp_path / name, EEG.marked((7.5, 0, "end")))
    samples = next((file for file in tmp_path.iterdir() if file.suffix in (".fdt", ".eeg")), path)
    samples.write_bytes(samples.read_bytes()[: int(share * samples.stat().st_size)])
    with pytest.raises(RecordingError, match=rf"{name}: .*(truncated|empty).* again"):
        read_signal(Source(path))


@pytest.mark.parametrize("name", ["a.edf", "a.vhdr", "a.fif", "a.set", "a.mat", "a.cnt", "a.fdt"])
def test_a_file_that_is_something_else_is_refused(tmp_path, name):
    (tmp_path / name).write_text("<html>Jane Roe: 404 not found</html>\n" * 40)
    with pytest.raises(RecordingError, match=name) as caught:
        read_signal(Source(tmp_path / name))
    assert "Jane" not in str(caught.value)


def test_real_recording_agrees_with_mne(shared_data):
    path = shared_data / "mumtaz" / "H S1 EO.edf"
    signal, expected = read_signal(Source(path)), formats.real_eeg(path)
    np.testing.assert_allclose(signal.data[[*map(signal.channels.index, STANDARD_19)]] * 1e6, expected.data, atol=1e-3)
    assert (signal.reference, len(signal.channels), signal.notes) == ("linked_ears", 19, ())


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


def test_real_brainvision_header_agrees_with_mne(shared_data, tmp_path):
    path = shutil.copyfile(shared_data / "lemon" / "sub-010002.vhdr", tmp_path / "sub-010002.vhdr")
    slow = simulated_eeg(2, 2500, labels=range(62)).data
    np.round(10 * slow).T.astype("<i2").tofile(path.with_suffix(".eeg"))
    path.with_suffix(".vmrk").write_text("Brain Vision Data Exchange Marker File, Version 1.0\n")
    signal = read_signal(Source(path, reference="FCz"))
    assert (len(signal.channels), signal.channels[-1], len(signal.eog), signal.sfreq) == (62, "FCz", 1, 500)
    expected = mne.io.read_raw_brainvision(path, verbose="error").get_data("O2")[0, ::5]
    np.testing.assert_allclose(signal.data[signal.channels.index("O2"), 20:-20], expected[20:-20], atol=0.15e-6)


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


@pytest.mark.parametrize(("write", "suffixes"), [(WRITERS["fdt.set"], ".set .fdt"), (WRITERS["a.vhdr"], ".vhdr .eeg")])
def test_a_renamed_set_never_reads_its_neighbours_samples(tmp_path, write, suffixes):
    header, samples = suffixes.split()
    write(tmp_path / f"one{header}", EEG)
    renamed = (tmp_path / f"one{header}").rename(tmp_path / f"two{header}")
    assert_holds(renamed)
    (tmp_path / f"one{samples}").rename(tmp_path / f"two{samples}")
    (tmp_path / "one.vmrk").unlink(missing_ok=True)
    write(tmp_path / f"one{header}", simulated_eeg(seed=1))
    assert_holds(renamed)
    (tmp_path / f"two{samples}").unlink()
    with pytest.raises(RecordingError, match=f"samples are missing.*two{samples}"):
        read_signal(Source(renamed))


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


def test_split_fif_is_one_recording(tmp_path):
    eeg = simulated_eeg(seconds=80)
    path = formats.write_fif(tmp_path / "a_raw.fif", eeg, split_size="2MB")
    assert_holds(path, eeg)
    assert find_recordings(tmp_path) == [path]
    assert source_files(Source(path)) == [path, tmp_path / "a_raw-1.fif"]
    (tmp_path / "a_raw-1.fif").unlink()
    with pytest.raises(RecordingError, match="next part is missing"):
        read_signal(Source(path))


def test_datalad_links(tmp_path):
    (tmp_path / ".git").mkdir()
    stored = formats.write_eeglab(tmp_path / ".git" / "MD5E-1.set", EEG, fdt=True)
    (tmp_path / "a.set").symlink_to(stored)
    (tmp_path / "a.fdt").symlink_to(stored.with_suffix(".fdt"))
    assert_holds(tmp_path / "a.set")
    for content in (stored.with_suffix(".fdt"), stored):
        content.unlink()
        assert find_recordings(tmp_path) == [tmp_path / "a.set"]
        with pytest.raises(RecordingError, match=f"a{content.suffix} is only a link.*datalad get"):
            read_signal(Source(tmp_path / "a.set"))


def test_finding_recordings_passes_over_what_lies_beside_them(tmp_path):
    (tmp_path / "deep" / "er").mkdir(parents=True)
    (tmp_path / "deep" / "loop").symlink_to(tmp_path)
    wanted = [formats.write_edf(tmp_path / name, EEG) for name in ("deep/er/b.Edf", "z.edf")]
    for name in ("._z.edf", "notes.txt"):
        (tmp_path / name).write_text("x")
    formats.write_mat(tmp_path / "scores.mat", {"bdi": np.arange(5.0)})
    assert find_recordings(tmp_path) == wanted
