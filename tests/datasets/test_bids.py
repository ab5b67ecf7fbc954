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


def spans(root, events, *words):
    """Each session's spans, when two sessions have these instant events."""
    write_rows(root / "participants.tsv", [["participant_id", "group"], ["sub-a", "MDD"]])
    for session in (1, 2):
        stem = f"sub-a/ses-{session}/eeg/sub-a_ses-{session}_task-rest"
        write_rows(root / f"{stem}_eeg.edf", [])
        write_rows(root / f"{stem}_events.tsv", [["onset", "duration", "value"], *([t, 0, text] for t, text in events)])
    return [(r.condition, r.source.spans) for r in load("bids", root, "dataset.condition=both", *words).recordings]


@pytest.mark.parametrize(
    "events",
    [
        [(0, "instructed_toOpenEyes"), (20, "instructed_toCloseEyes"), (60, "instructed_toOpenEyes")],
        [(0, "Open your eyes"), (20, "Close your eyes"), (60, "eyes open, lights off")],
        [(0, "eyes_open_start"), (20, "eyes_closed_start"), (20, "eyes_open_end"), (60, "eyes_open_start")],
    ],
)
def test_events_in_plain_words(tmp_path, events):
    assert spans(tmp_path, events) == [("closed", ((20, 60),)), ("open", ((0, 20), (60, 86400)))] * 2


@pytest.mark.parametrize("end", ["eyes_closed_end", "EyesClosedStop", "End of eyes closed", "eyes_closed_off", "pause"])
def test_an_event_that_ends_a_block_starts_none(tmp_path, end):
    assert spans(tmp_path, [(5, "eyes closed"), (20, end)], "dataset.labels.other=pause")[0] == ("closed", ((5, 20),))


def test_a_number_names_a_session_only_where_it_is_no_event_code(tmp_path):
    codes = ("dataset.labels.closed=1", "dataset.labels.open=2")
    assert spans(tmp_path, [(0, 2), (30, 1)], *codes) == [("closed", ((30, 86400),)), ("open", ((0, 30),))] * 2
    assert spans(tmp_path, [(0, "beep")], *codes) == [("closed", None), ("open", None)]


def test_phenotype_tables_follow_the_format_and_may_lack_the_session(tmp_path):
    spans(tmp_path, [])
    write_rows(tmp_path / "phenotype/a.tsv", [["participant_id", "session_id", "bdi"], ["sub-a", "ses-2", 9]])
    write_rows(tmp_path / "phenotype/b.tsv", [["participant_id", "bdi"], ["sub-a", "3,500"]])
    words = ("dataset.sessions=1", "dataset.format.decimal=comma")
    assert [r.scores for r in load("bids", tmp_path, *words, task="regression", target="bdi").recordings] == [
        {"bdi": 3.5}
    ]
