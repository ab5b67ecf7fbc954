import csv

import openpyxl
import pytest

from mddnet.cli.config import compose_config
from mddnet.datasets.base import Request, make_dataset
from mddnet.errors import UserError
from mddnet.io.tables import cells
from mddnet.io.tables.values import number
from tests.support.cohorts import kept, reasons
from tests.support.layouts.files import write_rows

CLEAN = """subject,file,diagnosis,bdi,sex,age,site
007,eeg/a.edf,MDD,21.5,F,30,Zürich
08,eeg/b.edf,HC,3,M,41,Köln
Zoë,eeg/c.edf,HC,,F,,Köln
"""
EXPECTED = [
    ("007", "eeg/a.edf", 1, {"bdi": 21.5}, "female", 30, "Zürich"),
    ("08", "eeg/b.edf", 0, {"bdi": 3}, "male", 41, "Köln"),
    ("Zoë", "eeg/c.edf", 0, {}, "female", None, "Köln"),
]


def swap(**words):
    text = CLEAN
    for old, new in words.items():
        text = text.replace(old, new)
    return text


FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace("21.5", "21,5"),
    "a quoted decimal comma": CLEAN.replace("21.5", '"21,5"'),
    "a separator hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "a title": "Study 3, subject list; final\n,,,\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,,,,\n"),
    "trailing delimiters": CLEAN.replace("\n", ",,\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "spaces": CLEAN.replace(",", " , ").replace("MDD", "\u00a0MDD\u200b"),
    "case": swap(subject="SUBJECT", diagnosis="Diagnosis", bdi="BDI", MDD="mdd", edf="EDF"),
    "other names": swap(subject="participant_id", file="filename", diagnosis="group", sex="Gender", bdi="BDI-II total"),
    "yet other names": swap(subject="ID", file="path", diagnosis="label"),
    "words": swap(MDD="Depressed", HC="healthy control"),
    "numbers": swap(MDD="1.0", HC="0"),
    "n/a": CLEAN.replace(",,F,,", ",n/a,F,#NULL!,"),
    "Windows paths": CLEAN.replace("eeg/", ".\\eeg\\"),
    "another computer's paths": CLEAN.replace("eeg/", "C:\\Users\\lab\\eeg\\"),
    "bare names": CLEAN.replace("eeg/", "").replace(".edf", ""),
    "a repeated header and a comment": CLEAN + CLEAN.splitlines()[0] + "\n# exported in May, by the lab\n",
    "pasted from a chat": "```csv\n" + swap(MDD="MDD.") + "```\n",
    "an index column": "".join(f"{n or ''},{line}\n" for n, line in enumerate(CLEAN.splitlines())),
    "zeros kept by a formula": CLEAN.replace("007", '="007"'),
}


@pytest.fixture(scope="module")
def defaults():
    return compose_config(["dataset=table"])["dataset"]


@pytest.fixture
def read(tmp_path, defaults):
    for name in "abc":
        write_rows(tmp_path / "eeg" / f"{name}.edf", [])

    def read(content, target="diagnosis", **settings):
        if content is not None:
            (tmp_path / "participants.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        changed = {k: defaults[k] | v if isinstance(v, dict) else v for k, v in settings.items()}
        request = Request("classification" if target == "diagnosis" else "regression", target, tmp_path)
        return make_dataset(defaults | {"root": tmp_path} | changed).load(request)

    return read


def facts(cohort):
    return [(r.subject, r.file, r.diagnosis, r.scores, r.sex, r.age, r.site) for r in kept(cohort)]


@pytest.mark.parametrize("target", ["diagnosis", "bdi"])
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_cohort(read, form, target):
    cohort = read(FORMS[form], target)
    assert facts(cohort) == EXPECTED
    assert len(cohort.recordings) == 3
    assert len(cohort.warnings) == (form == "cp1252")


def test_a_workbook_with_a_cover_sheet_padded_ids_and_merged_cells(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the study"])
    sheet = book.create_sheet("People")
    sheet.append(["Resting EEG"])
    for row in csv.reader(CLEAN.splitlines()):
        sheet.append([float(cell) if cell[:1].isdigit() else cell or None for cell in row])
    sheet["A3"].number_format, sheet["A4"].number_format = "000", "00"
    sheet.merge_cells("C4:C5")
    book.save(tmp_path / "participants.xlsx")
    assert facts(read(None)) == EXPECTED
    book.copy_worksheet(sheet)
    book.save(tmp_path / "participants.xlsx")
    with pytest.raises(UserError, match=r"dataset\.format\.sheet"):
        read(None)
    assert facts(read(None, format={"sheet": "people"})) == EXPECTED


TWO_VISITS = CLEAN + "007,eeg/c.edf,HC,4,F,30,Zürich\n"
AMBIGUOUS = {
    "labels 1 and 2": (
        swap(MDD="2", HC="1"),
        "diagnosis",
        r"row 2.*dataset\.labels\.mdd",
        {"labels": {"mdd": 2, "control": 1}},
    ),
    "two diagnoses": (TWO_VISITS, "diagnosis", r"rows 2 and 5.*dataset\.conflicts", {"conflicts": "first"}),
    "two scores": (TWO_VISITS, "bdi", r"rows 2 and 5.*dataset\.conflicts", {"conflicts": "first"}),
    "a repeated column": (
        CLEAN.replace("site", "site,diagnosis").replace("n\n", "n,MDD\n").replace("h\n", "h,HC\n"),
        "diagnosis",
        r"row 1.*dataset\.columns\.diagnosis=diagnosis_1",
        {"columns": {"diagnosis": "diagnosis_1"}},
    ),
    "an unusual name": (
        swap(subject="Proband"),
        "bdi",
        r"row 1.*dataset\.columns\.subject",
        {"columns": {"subject": "proband"}},
    ),
    "a word for missing": (
        CLEAN.replace("HC,,", "HC,refused,"),
        "bdi",
        r"row 4.*dataset\.labels\.missing",
        {"labels": {"missing": ["refused"]}},
    ),
    "a code for missing": (
        CLEAN.replace("HC,,", "HC,-999,"),
        "bdi",
        r"row 4.*dataset\.labels\.missing",
        {"labels": {"missing": [-999]}},
    ),
    "thousands or a fraction": (
        CLEAN.replace("21.5", '"21,500"'),
        "bdi",
        r"row 2.*dataset\.format\.decimal",
        {"format": {"decimal": "comma"}},
    ),
    "a third group": (
        CLEAN + "9,eeg/c.edf,bipolar,,,,\n",
        "diagnosis",
        r"row 5.*dataset\.labels\.other",
        {"labels": {"other": ["Bipolar"]}},
    ),
}


@pytest.mark.parametrize("case", AMBIGUOUS)
def test_an_ambiguity_names_its_row_and_the_setting_that_settles_it(read, case):
    content, target, message, settings = AMBIGUOUS[case]
    with pytest.raises(UserError, match=message):
        read(content, target)
    assert facts(read(content, target, **settings)) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (CLEAN.splitlines()[0], "nobody below"),
        (CLEAN.replace("21.5", "21,5"), "row 2: it has 8 cells"),
        (CLEAN.replace("08,", '"08,'), "row 3: a quotation mark"),
        (CLEAN.replace("08,", ","), "row 3: eeg/b.edf has no subject"),
        (CLEAN.replace("eeg/", "elsewhere/"), r"row 2.*dataset\.root"),
        (swap(MDD="MDD?"), r"row 2: diagnosis is 'MDD\?'"),
        (CLEAN.replace("eeg/b", "D:/old/eeg/a"), "rows 2 and 3"),
        (CLEAN.encode().replace(b"08", b"\xe98"), "row 3: a character here is not UTF-8"),
        (b"\xd0\xcf\x11\xe0", "old .xls"),
        (b"PK\x03\x04 cut", "not a readable workbook"),
    ],
)
def test_a_broken_table_is_refused(read, content, message):
    with pytest.raises(UserError, match=message):
        read(content)


def test_one_is_no_longer_mdd_once_two_is(read):
    with pytest.raises(UserError, match="row 3: diagnosis is '1'"):
        read(swap(MDD="2", HC="1"), labels={"mdd": [2]})


def test_too_many_rows_are_refused(read):
    with pytest.raises(UserError, match="more than 100,000 rows"):
        read("subject,file\n" + "a,b\n" * (cells.MAX_ROWS + 1))


def test_what_the_run_does_not_need_only_warns(read):
    cohort = read(swap(MDD="2", HC="1").replace(",F,", ",1,").replace(",M,", ",2,"), "bdi")
    assert [(r.diagnosis, r.sex) for r in cohort.recordings] == [(None, None)] * 3
    assert ["dataset.labels.case" in cohort.warnings[0], "dataset.labels.female" in cohort.warnings[1]] == [True, True]


def test_a_numeric_column_that_cannot_be_used_is_named(read):
    cohort = read("subject,file,diagnosis,sleep\n1,a,MDD,6\n2,b,HC,(7)\n3,c,HC,8\n")
    assert "row 3: sleep is '(7)'" in cohort.warnings[0]
    assert not any(r.scores for r in cohort.recordings)


def test_one_is_not_mdd_under_a_heading_that_says_control(read):
    content = swap(diagnosis="is_control", MDD="0", HC="1")
    with pytest.raises(UserError, match=r"row 2.*dataset\.labels\.mdd"):
        read(content, columns={"diagnosis": "is_control"})
    assert facts(read(content, columns={"diagnosis": "is_control"}, labels={"mdd": 0, "control": 1})) == EXPECTED


def test_a_usual_name_can_be_given_another_role(read):
    assert facts(read(swap(diagnosis="condition"), columns={"diagnosis": "condition"})) == EXPECTED
    cohort = read("subject,file,label\n1,a,4\n2,b,9\n3,c,20\n3,a,\n", "label")
    assert [r.scores["label"] for r in cohort.recordings] == [4, 9, 20, 20]


def test_conditions_and_labels_given_once_for_a_person(read):
    content = "subject,file,diagnosis,condition\nS1,a,MDD,EO\ns1 ,b,,Eyes Closed\nS2,c,HC,\n"
    cohort = read(content)
    assert [(r.subject, r.file, r.diagnosis, r.condition) for r in kept(cohort)] == [("S1", "eeg/b.edf", 1, "closed")]
    assert reasons(cohort) == {"S2": "row 4 gives no condition"}
    assert len(kept(read(content, condition="both"))) == 3


def test_nobody_is_dropped_silently(read):
    cohort = read("subject,file,diagnosis\n1,a,MDD\n1,eeg/a.edf,MDD\n2,,HC\n3,gone.edf,HC\n")
    assert reasons(cohort) == {
        "1": "row 3 of participants.csv repeats the file of row 2",
        "2": "row 4 of participants.csv names no file",
    }
    assert kept(cohort)[-1].file == "gone.edf"
    assert "eeg/b.edf, eeg/c.edf" in cohort.warnings[0]


def test_stand_ins_for_the_diagnosis_are_not_scores(read):
    content = "subject,id,file,diagnosis,group,is_ill,Sleep (h)\nA,1,a,MDD,1,5,6\nB,2,b,HC,2,0,7\nC,3,c,HC,2,0,8\n"
    assert kept(read(content))[0].scores == {"sleep_h": 6}
    assert kept(read(content, "sleep (h)"))[0].scores == {"sleep (h)": 6}


def test_signal_settings_reach_the_source(read):
    source = read(CLEAN, unit="mV", reference="Cz", channel_map={"1": "Fp1"}).recordings[0].source
    assert (source.unit, source.reference, source.channel_map) == ("mV", "Cz", {"1": "Fp1"})


@pytest.mark.parametrize("text", ["inf", "1e999", "1_0", "12a", "3-4", "1,2,3", ">30", "1,234"])
def test_other_text_is_not_a_number(text):
    assert number(text) is None


def test_a_third_group_given_once_holds_for_all_of_a_person_s_rows(read):
    content = "subject,file,diagnosis,bdi\n1,a,bipolar,20\n1,b,,\n2,c,HC,3\n"
    assert [r.subject for r in kept(read(content, "bdi", labels={"other": ["bipolar"]}))] == ["2"]


def test_codes_for_missing_are_noticed_outside_the_known_scales(read):
    content = "subject,file,sleep,Age (years),events\n1,a,-999,,-9\n2,b,6,99,99\n3,c,7,30,999\n"
    with pytest.raises(UserError, match=r"row 2: sleep is '-999'.*dataset\.labels\.missing"):
        read(content, "sleep")
    assert [(r.age, r.scores["events"]) for r in read(content, "events").recordings] == [
        (None, -9),
        (99, 99),
        (30, 999),
    ]


def test_two_ages_conflict_when_age_is_the_target(read):
    with pytest.raises(UserError, match="rows 2 and 3: 1 has two values of age"):
        read("subject,file,age\n1,a,20\n1,b,40\n2,c,30\n", "age")


@pytest.mark.parametrize(
    ("ids", "doubt"),
    [
        (("007", "7", "8"), "007 and 7"),
        (("S-01", "s1", "S10"), "S-01 and s1"),
        (("1", "1.0", "10"), "1 and 1.0"),
        (("1", "#2", "3"), "the rows of #2 are read as people"),
        (("#1", "#2", "#3"), None),
        (("1-11", "11-1", "111"), None),
    ],
)
def test_doubtful_ids_are_named_and_kept_apart(read, ids, doubt):
    cohort = read("subject,file,diagnosis\n{},a,MDD\n{},b,MDD\n{},c,HC\n".format(*ids))
    assert tuple(r.subject for r in kept(cohort)) == ids
    assert [doubt in warning for warning in cohort.warnings] == ([True] if doubt else [])
