from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
from scipy.signal import coherence, welch

from mddnet.cli.config import compose_config
from mddnet.datasets.base import Request, make_dataset
from mddnet.errors import UserError
from mddnet.io.recordings import read_signal


@cache
def defaults(name):
    return compose_config([f"dataset={name}"])["dataset"]


def load(folder, **changes):
    dataset = make_dataset({**defaults("synthetic"), "people": 4, "seconds": 4, **changes})
    return dataset.load(Request("classification", "bdi", folder)).recordings


def contents(recordings):
    return [recording.source.path.read_bytes() for recording in recordings]


def test_the_groups_are_balanced_and_matched(tmp_path):
    recordings = load(tmp_path, people=20, seconds=1)
    low, high = ([each for each in recordings if each.diagnosis == group] for group in (0, 1))
    assert len(low) == len(high) == 10
    assert max(each.scores["bdi"] for each in low) < 7 and min(each.scores["bdi"] for each in high) > 13
    assert sorted((each.sex, each.age) for each in low) == sorted((each.sex, each.age) for each in high)


@pytest.mark.parametrize("effect", [0, 1])
def test_coherence_in_the_files_follows_bdi_unless_the_cohort_is_null(tmp_path, effect):
    recordings = load(tmp_path, people=30, seconds=30, montage=["F3", "P4"], effect=effect)
    planted = [coherence(*read_signal(each.source).data, 256)[1][9:12].mean() for each in recordings]
    r = np.corrcoef(planted, [each.scores["bdi"] for each in recordings])[0, 1]
    assert r > 0.95 if effect else abs(r) < 0.4


@pytest.mark.parametrize("montage", [19, 32, 60, 64])
def test_files_are_read_like_real_ones(tmp_path, montage):
    signal = read_signal(load(tmp_path, people=2, montage=montage, sfreq=500)[0].source)
    assert (signal.data.shape, signal.eog.shape, signal.sfreq) == ((montage, 2000), (1, 2000), 500)
    assert (signal.reference, signal.notes) == ("linked_ears", ())


def test_the_table_loader_reads_the_same_cohort(tmp_path):
    recordings = load(tmp_path, condition="both")
    table = make_dataset({**defaults("table"), "root": recordings[0].source.path.parent, "condition": "both"})
    again = table.load(Request("classification", "bdi", tmp_path)).recordings

    def rows(cohort):
        return [(r.subject, r.file, r.condition, r.diagnosis, r.scores["bdi"], r.sex, r.age) for r in cohort]

    assert len(recordings) == 8 and rows(again) == rows(recordings)


def test_settings_decide_the_folder_and_its_bytes(tmp_path):
    first, elsewhere, other = load(tmp_path), load(tmp_path, root=tmp_path / "root"), load(tmp_path, seed=1)
    assert contents(first) == contents(elsewhere) != contents(other)
    assert elsewhere[0].source.path.parents[1] == tmp_path / "root"
    assert other[0].source.path.parent != first[0].source.path.parent


def test_only_damaged_files_are_written_again(tmp_path):
    recordings = load(tmp_path)
    before, untouched = contents(recordings), recordings[2].source.path.stat().st_ino
    recordings[0].source.path.write_bytes(before[0][:-100] + bytes(100))
    recordings[1].source.path.unlink()
    assert contents(load(tmp_path)) == before
    assert recordings[2].source.path.stat().st_ino == untouched
    (recordings[0].source.path.parent / "checksums.json").write_text("{")
    assert contents(load(tmp_path)) == before


def test_simultaneous_writers_agree(tmp_path):
    expected = contents(load(tmp_path / "alone"))
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(lambda _: contents(load(tmp_path / "shared")), range(3))) == [expected] * 3
    assert not list(tmp_path.rglob("*.partial"))


@pytest.mark.parametrize(
    ("confound", "measure"),
    [
        ("sex", lambda recording, signal: recording.sex == "female"),
        ("age", lambda recording, signal: recording.age > 44),
        ("channels", lambda recording, signal: signal.facts["file_channels"] > 20),
        ("mains", lambda recording, signal: welch(signal.data, 256)[1][:, 50].mean() > 2e-11),
        ("date", lambda recording, signal: signal.facts["month"] > "2020-06"),
    ],
)
def test_a_confound_follows_the_diagnosis_only_when_asked(tmp_path, confound, measure):
    def agreement(recordings):
        return np.mean([measure(each, read_signal(each.source)) == each.diagnosis for each in recordings])

    assert agreement(load(tmp_path, people=8, seconds=2, confound=confound)) >= 0.75
    assert agreement(load(tmp_path, people=8, seconds=2)) == 0.5


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"montage": 21}, "dataset.montage=21: .* 19, 32, 60, 64"),
        ({"effect_pair": ["F3", "F3"]}, "dataset.effect_pair.*different"),
        ({"effect_pair": ["F3", "Oz"]}, "must be on dataset.montage"),
        ({"effect_hz": 70, "sfreq": 128}, "below half of dataset.sfreq"),
    ],
)
def test_bad_settings_are_explained(tmp_path, changes, message):
    with pytest.raises(UserError, match=message):
        load(tmp_path, **changes)


def test_a_root_that_is_a_file_is_explained(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(UserError, match=r"Choose another dataset\.root"):
        load(tmp_path, root=tmp_path / "file")
