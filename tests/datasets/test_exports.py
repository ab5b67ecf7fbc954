"""Tables from REDCap, SPSS and Stata."""

import sys

import pandas as pd
import pytest

from mddnet.errors import UserError
from tests.support.cohorts import kept
from tests.support.listing import listed

RAW = "record_id,redcap_event_name,redcap_repeat_instrument,redcap_repeat_instance,dx,drug,file,eyes,bdi,dx_complete"
LABELLED = "Record ID,Event Name,Repeat Instrument,Repeat Instance,Dx,Drug,File,Eyes,BDI,Complete?"
EVENTS = """
1,screening_arm_1,,,MDD,ssri,,,40,Complete
1,baseline_arm_1,eeg,1,,,a.edf,closed,,
1,baseline_arm_1,bdi,1,,,,,30,
1,week_8_arm_1,bdi,1,,,,,12,
2,screening_arm_2,,,HC,no,,,5,Complete
2,baseline_arm_2,eeg,1,,,b.edf,closed,,
2,baseline_arm_2,bdi,1,,,,,2,
2,baseline_arm_2,bp,1,,,,,,
"""


def export(root, text):
    (root / "participants.csv").write_text(text)
    for name in "abc":
        if f"{name}.edf" in text:
            (root / f"{name}.edf").touch()
    return root


def facts(cohort):
    return [(r.subject, r.diagnosis, r.scores.get("bdi")) for r in cohort.recordings]


@pytest.mark.parametrize("settings", [{}, {"sessions": ["baseline"]}])
@pytest.mark.parametrize("target", ["diagnosis", "bdi"])
@pytest.mark.parametrize("header", [RAW, LABELLED, RAW.replace("record_id", "study_no")])
def test_a_recording_gets_its_own_event_s_score_and_its_person_s_diagnosis(tmp_path, header, target, settings):
    cohort = listed(export(tmp_path, header + EVENTS), target, **settings)
    assert facts(cohort) == [("1", 1, 30), ("2", 0, 2)]
    assert len(kept(cohort)) == 2 and not cohort.warnings
    assert [(r.cell("drug"), list(r.scores)) for r in cohort.recordings] == [("ssri", ["bdi"]), ("no", ["bdi"])]


def test_instances_that_disagree_are_a_conflict(tmp_path):
    export(tmp_path, RAW + EVENTS + "1,baseline_arm_1,bdi,2,,,,,22,\n")
    with pytest.raises(UserError, match="rows 4 and 10: 1 has two values of bdi"):
        listed(tmp_path, "bdi")
    assert facts(listed(tmp_path, "bdi", conflicts="first")) == [("1", 1, 30), ("2", 0, 2)]
    assert [r.subject for r in kept(listed(tmp_path, "bdi", conflicts="leave_out"))] == ["2"]
    assert len(kept(listed(tmp_path))) == 2


def test_a_score_from_another_event_is_used_only_on_request(tmp_path):
    export(tmp_path, RAW + "\n".join(line for line in EVENTS.split("\n") if ",bdi," not in line))
    with pytest.raises(UserError, match=r"screening_arm_1.*dataset\.columns\.session=none"):
        listed(tmp_path, "bdi")
    assert facts(listed(tmp_path, "bdi", columns={"session": "none"})) == [("1", 1, 40), ("2", 0, 5)]


def test_repeating_events_a_subject_field_and_a_person_never_recorded(tmp_path):
    text = """record_id,redcap_event_name,redcap_repeat_instrument,redcap_repeat_instance,subject_id,file,bdi
1,intake_arm_1,,,P1,,
1,visit_arm_1,,1,,a.edf,30
1,visit_arm_1,,2,,b.edf,11
2,intake_arm_1,,,P2,,
2,visit_arm_1,,1,,,9
"""
    with pytest.raises(UserError, match=r"dataset\.sessions=\[visit_1\]"):
        listed(export(tmp_path, text), "bdi")
    assert facts(listed(tmp_path, "bdi", sessions=["visit_2"])) == [("P1", None, 11)]
    cohort = listed(tmp_path, "bdi", conflicts="first")
    assert [bool(r.left_out) for r in cohort.recordings if r.subject == "P2"] == [True]


def test_a_plain_table_s_row_without_a_file_is_a_form_unless_it_stands_for_a_recording(tmp_path):
    text = "subject,visit,scale,group,file,bdi\na,pre,,MDD,a.edf,\na,pre,BDI,,,20\na,post,,,,\nb,pre,,HC,b.edf,1\n"
    cohort = listed(export(tmp_path, text))
    assert [r.left_out for r in cohort.recordings] == [None, "row 4 of participants.csv names no file", None]
    assert not cohort.warnings


@pytest.fixture(params=["sav", "zsav", "dta"])
def statistics_file(request, tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")
    path, is_stata = tmp_path / f"participants.{request.param}", request.param == "dta"
    table = pd.DataFrame(
        {
            "id": ["Zoë", "007", "c"],
            "file": ["a.edf", "b.edf", "c.edf"],
            "group": [0, 1, 1],
            "sex": [1, 2, 9],
            "visit": [1, 1, 2],
            "bdi": [21.125, 0.0, "a" if is_stata else 50],
            "cgi": [5, 1, 2],
            "hdrs": [1, 2, 2],
        }
    )
    labels = {
        "group": {0: "depressed", 1: "control"},
        "sex": {1: "male", 2: "female", 9: "Refused"},
        "visit": {1: "pre", 2: "post"},
        "bdi": {} if is_stata else {0: "none"},
        "cgi": {1: "normal", 2: "borderline", 5: "marked"},
        "hdrs": {1: "18", 2: "3"},
    }
    if is_stata:
        pyreadstat.write_dta(table, path, variable_value_labels=labels, missing_user_values={"bdi": ["a"]})
    else:
        compress = request.param == "zsav"
        pyreadstat.write_sav(table, path, variable_value_labels=labels, missing_ranges={"bdi": [50]}, compress=compress)
    for name in table["file"]:
        (tmp_path / name).touch()
    return path


def test_value_labels_name_categories_and_leave_scores_their_numbers(statistics_file):
    root = statistics_file.parent
    cohort = listed(root)
    assert facts(cohort) == [("Zoë", 1, 21.125), ("007", 0, 0), ("c", 0, None)] and not cohort.warnings
    assert [(r.sex, r.scores["hdrs"]) for r in cohort.recordings] == [("male", 18), ("female", 3), (None, 3)]
    assert [r.scores["cgi"] for r in listed(root, "cgi").recordings] == [5, 1, 2]
    for visit in ("post", 2):
        assert [r.session for r in listed(root, "cgi", sessions=[visit]).recordings] == ["post"]


def test_the_user_s_codes_hold_for_their_own_column_only(statistics_file):
    root = statistics_file.parent
    assert [r.diagnosis for r in listed(root, labels={"mdd": [1], "control": [0]}).recordings] == [0, 1, 1]
    assert [r.diagnosis for r in listed(root, labels={"male": [1], "female": [2]}).recordings] == [1, 0, 0]


def test_a_statistics_file_that_cannot_be_read_says_why(statistics_file, monkeypatch):
    statistics_file.write_bytes(statistics_file.read_bytes()[:300])
    with pytest.raises(UserError, match=r"not a readable (SPSS|Stata) file"):
        listed(statistics_file.parent)
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(UserError, match="'formats' extra"):
        listed(statistics_file.parent)
