import numpy as np
import pytest

from mddnet.errors import RecordingError
from mddnet.io.recordings import find_recordings, read_events, read_signal, source_files
from mddnet.io.source import Source
from tests.support import formats
from tests.support.formats import simulated_eeg
from tests.support.reading import EEG, assert_holds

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


def test_split_fif_is_one_recording(tmp_path):
    eeg = simulated_eeg(seconds=80)
    path = formats.write_fif(tmp_path / "a_raw.fif", eeg, split_size="2MB")
    assert_holds(path, eeg)
    assert find_recordings(tmp_path) == [path]
    assert source_files(Source(path)) == [path, tmp_path / "a_raw-1.fif"]
    (tmp_path / "a_raw-1.fif").unlink()
    with pytest.raises(RecordingError, match="next part is missing"):
        read_signal(Source(path))


@pytest.mark.posix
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


@pytest.mark.posix
def test_finding_recordings_passes_over_what_lies_beside_them(tmp_path):
    (tmp_path / "deep" / "er").mkdir(parents=True)
    (tmp_path / "deep" / "loop").symlink_to(tmp_path)
    wanted = [formats.write_edf(tmp_path / name, EEG) for name in ("deep/er/b.Edf", "z.edf")]
    for name in ("._z.edf", "notes.txt"):
        (tmp_path / name).write_text("x")
    formats.write_mat(tmp_path / "scores.mat", {"bdi": np.arange(5.0)})
    assert find_recordings(tmp_path) == wanted
