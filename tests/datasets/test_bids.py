import json

import pytest

from mddnet.errors import UserError
from tests.support.cohorts import kept, load, reasons
from tests.support.layouts.bids import write_bids
from tests.support.layouts.files import write_rows
from tests.support.layouts.samples import EIGHT_BDI


@pytest.fixture(scope="module")
def full_bids(tmp_path_factory):
    return write_bids(tmp_path_factory.mktemp("bids"), 8)


def test_it_reads_its_sidecars(full_bids):
    cohort = load("bids", full_bids, "dataset.condition=both")
    assert len(kept(cohort)) == len(cohort.recordings) == 20
    assert {r.subject: (r.diagnosis, r.scores["bdi"]) for r in cohort.recordings} == {
        f"sub-0{n}": (bdi > 13, bdi) for n, bdi in enumerate(EIGHT_BDI, 1)
    }
    assert {(r.mains, r.source.reference) for r in cohort.recordings} == {(60, "linked_ears")}
    assert {r.subject for r in cohort.recordings if r.source.bad_channels == ("O2",)} == {"sub-02"}
    assert {(r.condition, r.source.spans) for r in cohort.recordings} == {
        ("open", ((0, 3),)),
        ("closed", ((4, 86400),)),
    }
    assert cohort.about[0].licence == "CC0"


def test_sessions_runs_and_tasks(full_bids):
    root = full_bids
    assert [r.subject for r in load("bids", root, "dataset.sessions=02").recordings] == ["sub-01"]
    assert [r.subject for r in load("bids", root, "dataset.runs=[2]").recordings] == ["sub-02"]
    oddball = load("bids", root, "dataset.task=oddball")
    assert [(r.condition, r.mains, r.source.spans) for r in oddball.recordings] == [(None, None, None)]
    assert "whether the eyes were closed" in oddball.warnings[-1]
    with pytest.raises(UserError, match=r"dataset.task.*It has: oddball, rest"):
        load("bids", root, "dataset.task=sleep")


@pytest.fixture
def bare_bids(tmp_path):
    for subject in ("a", "b", "c"):
        for task in ("EC", "eyesopen"):
            write_rows(tmp_path / f"sub-{subject}/eeg/sub-{subject}_task-{task}_eeg.edf", [])
    write_rows(tmp_path / "participants.tsv", [["participant_id", "group"], ["sub-a", 1], ["b", 0]])
    return tmp_path


def test_it_takes_conditions_from_names_and_scores_from_phenotype(bare_bids):
    rows = [["participant_id", "session_id", "bdi"], ["sub-a", "ses-1", 20], ["sub-b", "ses-1", 2]]
    write_rows(bare_bids / "phenotype/mood.tsv", rows)
    cohort = load("bids", bare_bids, task="regression", target="bdi")
    assert [(r.file, r.scores) for r in kept(cohort)] == [
        ("sub-a/eeg/sub-a_task-EC_eeg.edf", {"bdi": 20}),
        ("sub-b/eeg/sub-b_task-EC_eeg.edf", {"bdi": 2}),
    ]
    assert reasons(cohort) == {"sub-c": "not in participants.tsv"}


def test_levels_overrule_the_usual_meaning_of_1(bare_bids):
    dictionary = bare_bids / "participants.json"
    dictionary.write_text(json.dumps({"group": {"Levels": {"1": "control", "0": "MDD"}}}))
    assert [r.diagnosis for r in kept(load("bids", bare_bids))] == [0, 1]
    dictionary.write_text(json.dumps({"group": {"Levels": {"1": "never ill", "0": "in treatment"}}}))
    with pytest.raises(UserError, match="never ill"):
        load("bids", bare_bids)
    assert [r.diagnosis for r in kept(load("bids", bare_bids, "dataset.labels.mdd=0", "dataset.labels.control=1"))] == [
        0,
        1,
    ]
