import shutil
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from mddnet.cohort.survey import duplicate_groups, survey
from mddnet.errors import RecordingError
from mddnet.io.channels import STANDARD_19, canonical_name
from mddnet.io.recordings import find_recordings, read_events, read_header, read_signal, source_files
from mddnet.io.source import Source
from mddnet.preprocess import Preprocessing
from tests.support.formats import simulated_eeg, write_brainvision, write_edf
from tests.support.reading import EEG, assert_holds
from tests.support.vendors import write_gdf, write_neuroscan, write_persyst, write_xdf

VENDORS = Path(__file__).parents[3] / "shared/data/vendors"
real = pytest.mark.skipif(not VENDORS.is_dir(), reason="needs the vendors' files in ../shared/data")
CURRY, MFF = "test_bdf_stim_channel Curry 8.cdt", "test_egi_multiepoch_paused.mff"
REAL = {
    "MB0400FU.EEG": ({}, {}),
    CURRY: ({}, {}),
    "test_egi.raw": ({}, {}),
    MFF: ({}, {}),
    "test_nicolet_raw.data": ({"ch_type": "eeg"}, {}),
    "scan41_short.cnt": ({"data_format": "int16"}, {"1": "Fp1", "2": "Fp2", "LEFT_EAR": "Cz"}),
    "test-user-annotation.cnt": ({}, {"1Z": "Fz", "2Z": "Cz", "3L": "C3"}),
}


@real
@pytest.mark.parametrize("name", REAL)
def test_a_real_file_gives_the_samples_that_mne_does(name):
    options, channel_map = REAL[name]
    reader = {"scan41_short.cnt": mne.io.read_raw_cnt, "test-user-annotation.cnt": mne.io.read_raw_ant}
    reader |= {"test_egi.raw": mne.io.read_raw_egi}
    raw = reader.get(name, mne.io.read_raw)(VENDORS / name, verbose="error", **options)
    signal = read_signal(Source(VENDORS / name, channel_map=channel_map))
    # Recorders pad with zeros before a pause or the end, and MNE fills the pause itself with them.
    expected = raw.get_data()[:, raw.get_data("eeg").any(axis=0)]
    sites = {"test_egi.raw": {"E37": "Fp1", "E116": "O1"}, MFF: {"E37": "Fp1", "E116": "O1"}}.get(name, channel_map)
    sites = sites or {label: canonical_name(label) for label in raw.ch_names if canonical_name(label)}
    assert len(sites) > 1 and not signal.bad_channels
    for label, electrode in sites.items():
        np.testing.assert_allclose(
            signal.data[signal.channels.index(electrode)], expected[raw.ch_names.index(label)], 1e-6
        )


@real
@pytest.mark.parametrize("name", [name for name, (_, channel_map) in REAL.items() if channel_map])
def test_labels_that_are_no_electrodes_are_the_stated_cause(name):
    with pytest.raises(RecordingError, match="do not say where the electrodes were"):
        read_signal(Source(VENDORS / name))


@real
def test_an_egi_recording_is_cut_at_its_pauses():
    assert len(read_signal(Source(VENDORS / MFF)).stretches) == 3


@real
def test_nihon_kohden_equals_its_edf_twin_and_is_known_as_its_copy():
    files = [VENDORS / f"MB0400FU.{suffix}" for suffix in ("EEG", "EDF")]
    own, twin = (np.hstack(Preprocessing(asr_cutoff=None).apply(file).stretches) for file in files)
    assert np.abs(own - twin).max() < 1e-3 * twin.std()
    assert [sorted(group) for group in duplicate_groups([survey(Source(file)).fingerprint for file in files])] == [
        [0, 1]
    ]


@real
@pytest.mark.parametrize("name", REAL)
def test_a_real_file_reads_under_a_name_in_another_case_and_is_refused_if_cut(tmp_path, name):
    stem, source = Path(name).stem, Source(tmp_path / name.swapcase(), channel_map=REAL[name][1])
    for file in VENDORS.glob(f"{stem}.*"):
        copy = shutil.copytree if file.is_dir() else shutil.copy
        copy(file, tmp_path / file.name.swapcase())
    np.testing.assert_array_equal(read_signal(source).data, read_signal(replace(source, path=VENDORS / name)).data)
    assert source.path in find_recordings(tmp_path)
    samples = max(source_files(source), key=lambda file: file.stat().st_size)
    samples.chmod(0o644)
    samples.write_bytes(samples.read_bytes()[: samples.stat().st_size // 3])
    with pytest.raises(RecordingError, match="truncated"):
        read_signal(source)


WRITERS = {".lay": write_persyst, ".gdf": write_gdf, ".xdf": write_xdf, ".cnt": write_neuroscan}


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_written_file_reads_back_with_nothing_of_the_person(tmp_path, suffix):
    signal = assert_holds(WRITERS[suffix](tmp_path / f"a{suffix}", EEG))
    assert "Quentin" not in repr(signal) and not signal.notes
    assert find_recordings(tmp_path) == [tmp_path / f"a{suffix}"]


@pytest.mark.parametrize("dtype", ["<i2", "<i4"])
@pytest.mark.parametrize("stated", [0, 77, 2048, 4096])
def test_neuroscan_samples_of_either_width_whatever_the_header_counts(tmp_path, dtype, stated):
    path = write_neuroscan(tmp_path / "a.cnt", EEG.spelt(lambda label: f"EEG {label}"), dtype, stated)
    assert not assert_holds(path).bad_channels


def test_persyst_pauses_and_renamed_samples(tmp_path):
    path = write_persyst(tmp_path / "a.lay", EEG, "C:\\old\\b.dat", "[SampleTimes]\n0=100\n512=102\n1024=300")
    assert assert_holds(path).stretches == ((0, 1024), (1024, 2048))


def test_xdf_markers_and_dropped_packets(tmp_path):
    stamps = np.arange(2048) / 256 + 3 * (np.arange(2048) >= 512)
    path = write_xdf(tmp_path / "a.xdf", EEG.marked((7, 0, "eyes closed")), stamps)
    assert read_events(Source(path)) == [(2, "boundary"), (4, "eyes closed")]


@pytest.mark.parametrize(
    ("sep", "decimal", "encoding"),
    [(",", ".", "utf-8-sig"), (";", ",", "cp1252"), ("\t", ".", "utf-16"), (" ", ".", "ascii")],
)
def test_a_text_table_of_samples(tmp_path, sep, decimal, encoding):
    table = pd.DataFrame(EEG.data.T, columns=EEG.labels).assign(
        Timestamp=(np.arange(2048) + 900 * (np.arange(2048) > 99)) / 0.256
    )
    path = tmp_path / "a.csv"
    path.write_text("headset 2\n" + table.to_csv(sep=sep, decimal=decimal, lineterminator="\n"), encoding)
    signal = read_signal(Source(path, sfreq=256))
    assert (signal.channels, signal.stretches) == (STANDARD_19, ((0, 100), (100, 2048)))
    np.testing.assert_allclose(signal.data * 1e6, EEG.data, atol=0.01)
    with pytest.raises(RecordingError, match=r"dataset\.sfreq=500"):
        read_signal(Source(path))
    with pytest.raises(RecordingError, match=r"says 500 Hz, but the file itself gives 256"):
        read_signal(Source(path, sfreq=500))


@pytest.mark.parametrize("name", ["a.mat", "a.csv"])
@pytest.mark.parametrize("data", [EEG.data, EEG.data.T], ids=["rows", "columns"])
def test_a_bare_matrix_takes_stated_labels(tmp_path, name, data):
    path = tmp_path / name
    savemat(path, {"x": data}) if name == "a.mat" else np.savetxt(path, data, delimiter=",")
    np.testing.assert_allclose(read_signal(Source(path, sfreq=256, labels=STANDARD_19)).data * 1e6, EEG.data, atol=0.01)
    assert find_recordings(tmp_path) == [path]
    with pytest.raises(RecordingError, match=r"19 channels have no labels.*dataset\.channel_names"):
        read_signal(Source(path, sfreq=256))
    with pytest.raises(RecordingError, match=r"it has 19 channels, and dataset\.channel_names has 18"):
        read_signal(Source(path, sfreq=256, labels=STANDARD_19[1:]))


def test_a_mat_file_may_state_its_own_rate_and_labels(tmp_path):
    savemat(tmp_path / "a.mat", {"eeg": EEG.data, "Fs": 256, "labels": np.array(EEG.labels, object)})
    assert_holds(tmp_path / "a.mat")


def test_whatever_looks_like_eeg_is_listed_and_refused_as_its_own_format(tmp_path):
    causes = {"a.EEG": "Nihon Kohden", "b.mff": "EGI", "c.cnt": "Neuroscan", "d.trc": "Micromed", "e.fdt": ".set"}
    causes |= {"f.gdf": "GDF", "g.xdf": "XDF", "h.cdt": "header is missing", "i.lay": "Persyst", "j.raw": "EGI"}
    for name in causes:
        file = tmp_path / name / "signal1.bin" if name.endswith("mff") else tmp_path / name
        file.parent.mkdir(exist_ok=True)
        file.write_bytes(b"not a recording " * 200)
    write_brainvision(tmp_path / "z.vhdr", EEG)
    (tmp_path / "people.csv").write_text("subject,age,bdi\n" + "7,31,12\n" * 60)
    assert [path.name for path in find_recordings(tmp_path)] == [*causes, "z.vhdr"]
    for name, cause in causes.items():
        with pytest.raises(RecordingError, match=f"^{name}: .*{cause}"):
            read_header(Source(tmp_path / name))


def test_a_missing_reader_names_its_extra(tmp_path, monkeypatch):
    monkeypatch.setattr("mddnet.io.recordings.formats.find_spec", lambda name: None)
    with pytest.raises(RecordingError, match="'formats' extra"):
        read_signal(Source(write_xdf(tmp_path / "a.xdf", EEG)))
    assert_holds(write_edf(tmp_path / "a.edf", simulated_eeg()))


SAMPLES = pd.DataFrame(EEG.data.T, columns=EEG.labels)


@pytest.mark.parametrize(
    "options",
    [{"header": False, "encoding": "utf-8-sig"}, {"sep": ";", "decimal": ",", "float_format": "%.6e"}],
    ids=["a BOM before the first sample", "decimal commas with exponents"],
)
def test_text_keeps_every_sample(tmp_path, options):
    SAMPLES.to_csv(tmp_path / "a.csv", index=False, **options)
    signal = read_signal(Source(tmp_path / "a.csv", sfreq=EEG.sfreq, labels=EEG.labels))
    np.testing.assert_allclose(signal.data * 1e6, EEG.data, atol=1e-3)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_markers_in_text_keep_their_accents(tmp_path, encoding):
    SAMPLES.assign(marker=["Augen geöffnet"] + [""] * (len(SAMPLES) - 1)).to_csv(tmp_path / "a.csv", encoding=encoding)
    assert read_events(Source(tmp_path / "a.csv", sfreq=EEG.sfreq)) == [(0, "Augen geöffnet")]


@pytest.mark.parametrize("heading", ["time_s", "TimeStamp"])
def test_a_clock_of_seconds_or_dates_shows_gaps_and_a_wrong_rate(tmp_path, heading):
    seconds = np.arange(len(SAMPLES)) / EEG.sfreq
    seconds += 3 * (seconds >= 4)
    stamps = seconds if heading == "time_s" else pd.Timestamp("2020-01-01") + pd.to_timedelta(seconds, "s")
    SAMPLES.assign(**{heading: stamps}).to_csv(tmp_path / "a.csv", index=False)
    assert read_signal(Source(tmp_path / "a.csv", sfreq=EEG.sfreq)).spans == ((0, 4), (4, 8))
    with pytest.raises(RecordingError, match="says 500 Hz"):
        read_signal(Source(tmp_path / "a.csv", sfreq=500))


def test_labels_with_spaces_do_not_shift_columns_that_spaces_part(tmp_path):
    np.savetxt(tmp_path / "a.txt", EEG.data.T, header=" ".join(f"EEG {name}" for name in EEG.labels), comments="")
    with pytest.raises(RecordingError, match="19 channels have no labels"):
        read_signal(Source(tmp_path / "a.txt", sfreq=EEG.sfreq))
