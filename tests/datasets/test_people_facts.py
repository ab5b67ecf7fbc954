"""Diagnoses in phenotype/, sex, age, sites, references, and what is said of visits and conditions."""

import json
from types import SimpleNamespace

import pandas as pd
import pytest

from mddnet.cohort.goal import Goal
from mddnet.cohort.roster import enrol, people_table
from mddnet.datasets import Combined, Table
from mddnet.datasets.base import Request
from mddnet.errors import UserError
from mddnet.io.channels import reference_name
from mddnet.report.methods import _visits
from mddnet.runs.adapt_settings import sites_of
from mddnet.runs.summary import cohort_warnings
from tests.support.layouts.files import write_rows
from tests.support.listing import listed, write_bids, write_table

GOAL = Goal.for_target("diagnosis")


def test_a_diagnosis_in_phenotype_follows_its_own_dictionary(tmp_path):
    write_bids(tmp_path, {"age": [20, 30]}, scid={"dx": [0, 1], "clinic": ["A", "B"]}, bdi={"bdi": [20, 1]})
    (tmp_path / "phenotype/scid.json").write_text(json.dumps({"dx": {"Levels": {"0": "MDD", "1": "control"}}}))
    cohort = listed(tmp_path, columns={"site": "clinic"})
    assert [(r.diagnosis, r.site) for r in cohort.recordings] == [(1, "A"), (0, "B")]
    assert "dx of phenotype/scid.tsv" in cohort.choices[0]
    assert [r.diagnosis for r in listed(tmp_path, "bdi").recordings] == [1, 0]


def test_a_diagnosis_from_a_screening_holds_for_the_recorded_visit(tmp_path):
    write_rows(tmp_path / "participants.tsv", [["participant_id", "group"], ["sub-a", "n/a"]])
    write_rows(tmp_path / "sub-a/ses-2/eeg/sub-a_ses-2_task-EC_eeg.edf", [])
    write_rows(tmp_path / "phenotype/x.tsv", [["participant_id", "session_id", "group"], ["sub-a", "ses-0", "MDD"]])
    assert [(r.session, r.diagnosis) for r in listed(tmp_path).recordings] == [("ses-2", 1)]


def test_two_diagnoses_in_phenotype_stop_the_run(tmp_path):
    write_bids(tmp_path, {"age": [20, 30]}, a={"dx": ["MDD", "HC"]}, b={"dx": ["HC", "HC"]})
    with pytest.raises(UserError, match=r"a\.tsv, row 2 and .*b\.tsv, row 2: sub-0 has two diagnoses"):
        listed(tmp_path)


def test_another_sex_and_a_capped_age(tmp_path):
    write_bids(tmp_path, {"group": ["MDD", "HC", "HC"], "sex": ["O", "F", "other"], "age": ["89+", 30, ">89"]})
    cohort = listed(tmp_path)
    assert [(r.sex, r.age) for r in cohort.recordings] == [("other", 89), ("female", 30), ("other", 89)]
    assert not cohort.warnings
    assert "lower bound" in listed(tmp_path, "age").warnings[0]


@pytest.mark.parametrize(("unit", "age"), [("month", 300), ("Months", 300), ("week", 1304.46), ("years", 25)])
def test_ages_follow_their_unit(tmp_path, unit, age):
    write_bids(tmp_path / "bids", {"group": ["MDD", "HC"], "age": [age, "89+"]})
    (tmp_path / "bids/participants.json").write_text(json.dumps({"age": {"Units": unit}}))
    assert [r.age for r in listed(tmp_path / "bids").recordings] == pytest.approx([25, 89], abs=0.01)
    write_table(tmp_path, {"group": ["MDD"], f"Age ({unit})": [age]})
    assert listed(tmp_path, columns={"age": f"Age ({unit})"}).recordings[0].age == pytest.approx(25, abs=0.01)


@pytest.mark.parametrize(
    ("first", "second", "count"),
    [
        ("North clinic", "North clinic.", 1),
        ("North clinic", "north-clinic", 1),
        ("St. Mary's", "St Marys", 1),
        ("Zürich", "Zurich", 1),
        ("Site 01", "site1", 1),
        ("1", "1.0", 1),
        ("Ward 1-2", "Ward 12", 2),
        ("Site 10", "Site 1", 2),
        ("北京", "南京", 2),
    ],
)
def test_folds_audits_and_adaptation_count_the_same_sites(tmp_path, first, second, count):
    cohort = listed(write_table(tmp_path, {"group": ["MDD", "HC"], "centre": [first, second]}))
    members = enrol(cohort.recordings, GOAL)
    assert {people_table(members, column)["group"].nunique() for column in ("site", "centre")} == {count}
    assert len({r.site for r in cohort.recordings}) == len(set(sites_of(members).values())) == count
    assert any("one site" in sentence for sentence in cohort.choices) == (count == 1)


def test_combined_datasets_spell_a_site_alike(tmp_path):
    members = {
        name: Table(write_table(tmp_path / name, {"group": ["MDD", "HC"], "site": [site] * 2}))
        for name, site in (("a", "Köln"), ("b", "Koln."))
    }
    cohort = Combined(members).load(Request("classification", "diagnosis", tmp_path))
    assert {(r.site, r.cell("site")) for r in cohort.recordings} == {("Köln", "Köln")}


REFERENCES = {
    "linked_ears": [
        "linked mastoids",
        "Average of left and right mastoid",
        "both earlobes",
        "linked ear lobes (A1, A2)",
        "mean of M1 and M2",
        "(TP9+TP10)/2",
    ],
    "average": ["common average", "Common Average Reference (CAR)", "average of all 64 electrodes"],
    "Cz": ["placed on Cz", "vertex", "Cz (E129)", "Cz, ground at AFz", "Cz with the ground on the forehead"],
    "FCz": ["Single electrode placed on FCz", "FCz was used for reference"],
    "M1": ["left mastoid", "left earlobe (A1)"],
    "TP10": ["right mastoid (TP10)"],
    None: [
        "Between Cz & CPz",
        "1 cm anterior to Cz",
        "CMS/DRL",
        "common",
        "n/a",
        "mastoid",
        "ipsilateral ears",
        "A1 for the left and A2 for the right",
        "FCz, re-referenced to the average",
        "Cz online, linked mastoids offline",
        "linked mastoids, then common average",
        "average of C3 and C4",
        "average of the two reference electrodes",
        "nose tip",
    ],
}


@pytest.mark.parametrize("name", REFERENCES)
def test_a_reference_in_free_text(name):
    assert {text: reference_name(text) for text in REFERENCES[name]} == dict.fromkeys(REFERENCES[name], name)


def test_pooled_visits_are_warned_of_unless_they_were_asked_for(tmp_path):
    columns = {"subject": list("aabb"), "group": ["MDD", "MDD", "HC", "HC"], "visit": ["pre", "post", "Pre", "pre"]}
    (warning,) = listed(write_table(tmp_path, columns)).warnings
    assert "1 person has recordings from more than one visit (pre, post)" in warning
    assert "dataset.sessions=[pre]" in warning
    assert not listed(tmp_path, sessions=["pre", "post"]).warnings


def test_bids_visits_are_warned_of_too(tmp_path):
    write_rows(tmp_path / "participants.tsv", [["participant_id", "group"], ["sub-a", "MDD"]])
    for visit in ("01", "02"):
        write_rows(tmp_path / f"sub-a/ses-{visit}/eeg/sub-a_ses-{visit}_task-EC_eeg.edf", [])
    assert "(ses-01, ses-02)" in listed(tmp_path).warnings[0]


def test_the_methods_name_the_visits():
    def sentence(*sessions):
        return _visits(SimpleNamespace(used=pd.DataFrame({"subject": list("aab"), "session": sessions})))

    assert sentence(None, None, None) == ""
    assert sentence("pre", "pre", "pre") == "The recordings came from the visit pre."
    assert "visits pre and post. Each person's visits were pooled, and 1 person had" in sentence("pre", "post", "pre")


def test_people_with_one_condition_are_named_even_if_a_bad_file_is_the_cause(tmp_path):
    write_table(tmp_path, {"subject": list("aabb"), "group": ["MDD", "MDD", "HC", "HC"], "eyes": ["EC", "EO"] * 2})
    cohort = listed(tmp_path, condition="both")
    members = enrol(cohort.recordings, GOAL)
    assert not cohort_warnings(cohort, members)
    members[3].fail("it is flat")
    assert "1 of the 2 people has eyes closed only (b)" in cohort_warnings(cohort, members)[0]
