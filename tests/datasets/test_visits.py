"""Scores by visit, groups from a score, and values that cannot be."""

import re

import pytest

from mddnet.errors import UserError
from tests.support.cohorts import kept, load, reasons
from tests.support.layouts.files import write_rows
from tests.support.studies import train
from tests.support.tables import QUICK, lab_folder, rewrite_table

BY_BDI = {"task": "regression", "target": "bdi"}
GROUPS = ("dataset.groups.score=bdi", "dataset.groups.case=14", "dataset.groups.control=6")


def table(root, header, *rows):
    """Each row gets a file, named after its number."""
    write_rows(
        root / "participants.csv",
        [[*header.split(), "file"], *([*row.split(","), f"{n}.edf"] for n, row in enumerate(rows))],
    )
    for number in range(len(rows)):
        (root / f"{number}.edf").touch()
    return root


def scores(cohort):
    return [(r.subject, r.session, r.scores.get("bdi")) for r in kept(cohort)]


def test_a_score_belongs_to_its_visit_and_a_diagnosis_to_its_person(tmp_path):
    table(tmp_path, "subject visit group bdi", "a,pre,MDD,30", "a,pre,,", "a,post,,", "b,pre,HC,3", "b,post,,5")
    with pytest.raises(UserError, match=r"b has two values of bdi, at the visits pre and post.*dataset\.sessions"):
        load("table", tmp_path, **BY_BDI)
    first = load("table", tmp_path, "dataset.conflicts=first", **BY_BDI)
    assert scores(first) == [("a", "pre", 30), ("a", "pre", 30), ("b", "pre", 3)]
    assert "a (post)" in first.warnings[0]
    later = load("table", tmp_path, "dataset.sessions=[post]")
    assert [(r.diagnosis, r.scores.get("bdi")) for r in kept(later)] == [(1, None), (0, 5)]
    with pytest.raises(UserError, match=r"no session week4\. It has: pre, post"):
        load("table", tmp_path, "dataset.sessions=[week4]")


def test_a_score_shared_between_rows_with_no_session_is_warned_of(tmp_path):
    table(tmp_path, "subject bdi", "a,30", "a,")
    assert "column called session" in load("table", tmp_path, **BY_BDI).warnings[0]


@pytest.fixture
def visits(tmp_path):
    write_rows(
        tmp_path / "participants.tsv",
        [["participant_id", "group", "BDI-II"], ["sub-a", "MDD", 30], ["sub-b", "MDD", 25]],
    )
    for person in "ab":
        for session in ("pre", "post"):
            write_rows(tmp_path / f"sub-{person}/ses-{session}/eeg/sub-{person}_ses-{session}_task-EC_eeg.edf", [])
    return tmp_path


@pytest.mark.parametrize("heading", ["session_id", "Session"])
@pytest.mark.parametrize("place", ["sessions", "phenotype"])
def test_a_bids_visit_never_gets_the_intake_score(visits, place, heading):
    assert "whichever session" in load("bids", visits, "dataset.sessions=[post]", **BY_BDI).warnings[0]
    rows = {"a": [["ses-pre", 30], ["ses-post", 8]], "b": [["ses-pre", 25], ["ses-post", "n/a"]]}
    for person, own in rows.items() if place == "sessions" else ():
        write_rows(visits / f"sub-{person}/sub-{person}_sessions.tsv", [[heading, "bdi"], *own])
    if place == "phenotype":
        joined = [[f"sub-{person}", *row] for person, own in rows.items() for row in own]
        write_rows(visits / "phenotype/mood.tsv", [["participant_id", heading, "bdi"], *joined])
    cohort = load("bids", visits, "dataset.sessions=[post]", **BY_BDI)
    assert scores(cohort) == [("sub-a", "ses-post", 8), ("sub-b", "ses-post", None)] and not cohort.warnings
    assert len(kept(load("bids", visits))) == 4


def test_participants_tsv_may_have_a_row_for_each_visit(visits):
    rows = [["sub-a", "pre", 30], ["sub-a", "post", "n/a"], ["sub-b", "pre", 25], ["sub-b", "post", 4]]
    write_rows(visits / "participants.tsv", [["participant_id", "session", "bdi"], *rows])
    cohort = load("bids", visits, "dataset.sessions=[post]", **BY_BDI)
    assert scores(cohort) == [("sub-a", "post", None), ("sub-b", "post", 4)]


def test_a_fault_in_sessions_tsv_names_that_file(visits):
    write_rows(visits / "sub-b/sub-b_sessions.tsv", [["session_id", "bdi"], ["ses-pre", 25], ["ses-post", 77]])
    with pytest.raises(UserError, match=r"sub-b_sessions\.tsv, row 3: bdi_ii is 77, but the BDI runs"):
        load("bids", visits)
    write_rows(visits / "sub-b/sub-b_sessions.tsv", [["wave", "bdi"], ["ses-post", 7]])
    with pytest.raises(UserError, match=r"sub-b_sessions\.tsv, row 1: there is no 'session_id' column"):
        load("bids", visits)


def test_groups_from_a_score_in_either_direction(tmp_path):
    table(tmp_path, "subject bdi mmse", "a,14,30", "b,13,24", "c,7,27", "d,6,28", "e,,20")
    cohort = load("table", tmp_path, *GROUPS)
    assert {r.subject: r.diagnosis for r in kept(cohort)} == {"a": 1, "d": 0}
    assert (cohort.classes.case, reasons(cohort)["b"]) == ("high BDI", "its bdi of 13 lies between the groups")
    assert len(kept(load("table", tmp_path, *GROUPS, **BY_BDI))) == 5
    cohort = load("table", tmp_path, "dataset.groups={score:MMSE,case:24,control:28}")
    assert ({r.subject for r in kept(cohort) if r.diagnosis}, cohort.classes.case) == ({"b", "e"}, "low MMSE")
    with pytest.raises(UserError, match="two different bounds"):
        load("table", tmp_path, *GROUPS[:2])


@pytest.mark.parametrize(
    ("column", "highest"),
    [
        ("BDI-II", 63),
        ("HAMD17", 54),
        ("hdrs", 76),
        ("PHQ-9", 27),
        ("madrs_week4", 60),
        ("MMSE_total", 30),
        ("MoCA", 30),
        ("total_bdi", 63),
        ("age", 122),
    ],
)
def test_an_impossible_value_stops_the_run(tmp_path, column, highest):
    for value in (highest + 1, -1, -9, 999, -999):
        table(tmp_path, f"subject group {column} bdi_change", f"a,MDD,{highest},-20", "b,HC,0,3", f"c,HC,{value},1")
        with pytest.raises(UserError, match=rf"row 4: .* is {value}, .* from 0 to {highest}\..*labels\.missing"):
            load("table", tmp_path)
        assert len(kept(load("table", tmp_path, f"dataset.labels.missing=[{value}]"))) == 3


def test_an_impossible_value_in_a_row_that_is_left_out_reaches_no_other(tmp_path):
    table(tmp_path, "subject group condition age bdi", "a,MDD,EC,,", "a,MDD,task,999,888")
    [recording] = kept(load("table", tmp_path, "dataset.labels.other=[task]"))
    assert (recording.age, recording.scores) == (None, {})


@pytest.mark.parametrize(
    ("ids", "warns"),
    [
        ("p1_pre p1_post", True),
        ("S7 S7-T2", True),
        ("ses1_p4 ses2_p4", True),
        ("p1EC p1EO", True),
        ("MDD_T1 MDD_T2", False),
        ("p1_pre p2_pre", False),
    ],
)
def test_ids_that_hold_a_visit_are_warned_of(tmp_path, ids, warns):
    table(tmp_path, "subject group", *(f"{one},MDD" for one in ids.split()))
    assert any("visits of one person" in warning for warning in load("table", tmp_path).warnings) == warns


@pytest.mark.parametrize(
    ("column", "text", "warns"),
    [
        ("main_dx", "GAD", True),
        ("subtype", "bipolar II", True),
        ("main_dx", "F33.1", False),
        ("family_history", "bipolar", False),
    ],
)
def test_another_column_that_contradicts_the_groups_is_named(tmp_path, column, text, warns):
    table(tmp_path, f"subject group {column}", "a,control,none", "b,patient,MDD", f"c,patient,{text}")
    assert (
        any(f"column {column}" in warning and "c (" in warning for warning in load("table", tmp_path).warnings) == warns
    )


def test_the_dry_run_says_what_gave_the_groups_and_what_is_read(tmp_path, capsys):
    root = lab_folder(tmp_path / "lab")
    rewrite_table(root, lambda rows: rows.assign(diagnosis=["patient", "HC"] * 4))
    first = sorted(root.glob("*.edf"))[0]
    first.write_bytes(first.read_bytes().replace(b"EEG O1-LE", b"EEG 01-LE", 1))
    train(tmp_path / "run", "dataset=table", f"dataset.root='{root}'", "dry_run=true", *QUICK)
    said = " ".join("".join(capsys.readouterr()).split())
    assert "from the column diagnosis, with 'patient' as patient and 'HC' as control" in said
    assert re.search(r" 0-[\d.]+ O1 ", said) and "Electrodes: Fp1, Fp2" in said and "01-LE (in 1)" in said
