import shutil
from collections import Counter

import pytest

from mddnet.datasets.blocks import find_blocks, spans_of
from mddnet.datasets.cavanagh import read_blocks
from mddnet.errors import UserError
from mddnet.io.source import Source
from tests.support.cohorts import kept, load, reasons
from tests.support.layouts.cavanagh import write_ds003478, write_predict
from tests.support.layouts.files import read_tsv, write_rows


@pytest.fixture(scope="module")
def releases(tmp_path_factory):
    root = tmp_path_factory.mktemp("cavanagh")
    write_ds003478(root / "ds003478", (0, 22, 3), block_seconds=4)
    write_predict(root / "predict", (0, 22, 3), block_seconds=4)
    return root


@pytest.fixture(scope="module")
def real_table(shared_data, tmp_path_factory):
    """The real participants, each with a few markers and an empty recording."""
    root = tmp_path_factory.mktemp("ds003478")
    shutil.copyfile(shared_data / "ds003478/participants.tsv", root / "participants.tsv")
    for n in range(1, 123):
        stem = f"sub-{n:03}/eeg/sub-{n:03}_task-Rest_run-01"
        write_rows(root / f"{stem}_events.tsv", [["onset", "value"], [1, 1], [2, 1]])
        (root / f"{stem}_eeg.set").touch()
    return root


def test_blocks_and_seconds_of_all_real_runs(shared_data):
    runs = read_tsv(shared_data / "ds003478_runs.tsv")
    assert len(runs) == 243
    for run in runs:
        subject = run["participant_id"]
        blocks = read_blocks(shared_data / f"ds003478/{subject}/eeg/{subject}_task-Rest_run-0{run['run']}_events.tsv")
        assert "".join(str(block.code) for block in blocks) == run["block_order"]
        assert " ".join(f"{block.stop - block.start:.0f}" for block in blocks) == run["block_spans_s"]
        for column, codes in (("closed_s", (1, 3, 5)), ("open_s", (2, 4, 6))):
            seconds = sum(stop - start for start, stop in spans_of(blocks, codes))
            assert seconds == pytest.approx(float(run[column]), abs=1e-3)


def test_a_real_header_has_the_blocks_of_its_events_file(shared_data):
    stem = shared_data / "ds003478/sub-002/eeg/sub-002_task-Rest_run-01"
    inside, beside = (read_blocks(stem.with_name(f"{stem.name}_{ending}")) for ending in ("eeg.set", "events.tsv"))
    assert [(b.code, pytest.approx(b.start, abs=0.003), pytest.approx(b.stop, abs=0.003)) for b in inside] == [
        (b.code, b.start, b.stop) for b in beside
    ]


def test_the_real_table_has_74_low_and_45_high_scorers(real_table):
    cohort = load("cavanagh", real_table)
    assert Counter((r.diagnosis, r.sex) for r in kept(cohort)) == {
        (0, "female"): 39,
        (0, "male"): 35,
        (1, "female"): 33,
        (1, "male"): 12,
    }
    assert set(reasons(cohort)) == {"sub-003", "sub-038", "sub-091"}
    assert not cohort.warnings
    assert {name for r in cohort.recordings for name in r.scores} == {"bdi", "stai", "hdrs"}
    assert set(reasons(load("cavanagh", real_table, task="regression", target="stai"))) == {"sub-038"}
    assert set(reasons(load("cavanagh", real_table, "dataset.bdi_above=12", "dataset.bdi_below=8"))) == {"sub-038"}


def test_the_matched_subset_is_seeded(real_table):
    first, again, other = (
        kept(load("cavanagh", real_table, "dataset.subset=matched", f"dataset.matched.seed={seed}"))
        for seed in (0, 0, 1)
    )
    assert Counter((r.diagnosis, r.sex) for r in first) == {
        (0, "female"): 14,
        (0, "male"): 8,
        (1, "female"): 14,
        (1, "male"): 8,
    }
    assert first == again != other


def test_the_real_workbook_agrees_with_the_real_table(real_table, shared_data, tmp_path):
    shutil.copyfile(shared_data / "ds003478/code/Data_4_Import_REST.xlsx", tmp_path / "Data_4_Import_REST.xlsx")
    for original in range(507, 629):
        (tmp_path / f"{original}_Depression_REST.mat").touch()
    labels = [
        [(r.diagnosis, r.sex, r.age, r.scores["bdi"], r.scores.get("stai")) for r in kept(load("cavanagh", root))]
        for root in (tmp_path, real_table)
    ]
    assert labels[0] == labels[1]


@pytest.mark.parametrize("release", ["ds003478", "predict"])
def test_both_releases_give_the_spans_and_labels(releases, release):
    cohort = load("cavanagh", releases / release, "dataset.condition=both")
    first, second = ((pytest.approx(start), pytest.approx(start + 4)) for start in (1, 11))
    assert [(r.diagnosis, r.condition, *r.source.spans) for r in kept(cohort)] == [
        (0, "closed", first),
        (0, "open", second),
        (1, "closed", second),
        (1, "open", first),
        (0, "closed", first),
        (0, "open", second),
    ]
    assert kept(cohort)[2].scores["stai"] == 52
    assert "mdd" not in kept(cohort)[2].scores
    assert "neither below 7 nor above 13" in next(iter(reasons(cohort).values()))


def test_a_folder_with_both_releases_uses_one(releases):
    cohort = load("cavanagh", releases)
    assert [r.subject for r in kept(cohort)] == ["sub-001", "sub-002", "sub-003"]
    assert "5 of the 122 people" in cohort.warnings[0]
    assert "both releases" in cohort.warnings[1]
    assert [r.subject for r in kept(load("cavanagh", releases, "dataset.release=predict"))] == ["507", "508", "509"]


def test_the_second_run_is_a_setting(releases):
    assert [r.file for r in load("cavanagh", releases / "ds003478", "dataset.runs=2").recordings] == [
        "sub-001/eeg/sub-001_task-Rest_run-02_eeg.set"
    ]


@pytest.mark.posix
def test_an_unfetched_datalad_file_is_listed_so_that_reading_names_it(releases, tmp_path):
    shutil.copyfile(releases / "ds003478/participants.tsv", tmp_path / "participants.tsv")
    link = tmp_path / "sub-001_task-Rest_run-01_eeg.set"
    link.symlink_to("annex/absent")
    cohort = load("cavanagh", tmp_path)
    assert [r.source for r in kept(cohort)] == [Source(link, spans=())]
    assert "sub-002" in cohort.warnings[1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["dataset.subset=matched"], "dataset.matched.women=14, but only"),
        (["dataset.bdi_below=20"], "both above"),
        (["dataset.release=predict"], "no predict recordings"),
    ],
)
def test_impossible_settings_are_explained(releases, words, message):
    with pytest.raises(UserError, match=message):
        load("cavanagh", releases / "ds003478", *words)


def test_a_stray_marker_does_not_stretch_a_block_over_a_pause():
    blocks = find_blocks([(1, "1"), (20, "1.0"), (22, "S  1"), (23, "17"), (24, "1")], {1: 1})
    assert spans_of(blocks, [1]) == ((20, 24),)
