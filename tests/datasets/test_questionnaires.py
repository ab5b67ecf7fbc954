"""A questionnaire's total is the target, under whatever names its items have."""

import re

import numpy as np
import openpyxl
import pytest

from mddnet.cohort.goal import Goal
from mddnet.cohort.roster import enrol
from mddnet.errors import UserError
from tests.support.layouts.files import write_rows
from tests.support.listing import listed, write_bids, write_table

TOTALS = [3, 21, 0, 14, 6, 19, 2, 17]
ANSWERS = np.random.default_rng(0).integers(0, 4, (24, len(TOTALS))).tolist()
NAMINGS = [
    ("phq_{}", 9, "phq_total", "phq9"),
    ("phq_{}", 9, "phq_total", "PHQ-9"),
    ("phq_{}", 9, "PHQ-9", "phq9"),
    ("phq_{}", 10, "PHQ9", "phq9"),
    ("phq{}", 9, "PHQ sum", "phq9"),
    ("phq{}", 9, "PHQ-9", "phq9"),
    ("PHQ9_{}", 9, "PHQ9_tot", "phq9"),
    ("PHQ9_{}", 9, "Total PHQ-9", "phq9"),
    ("gad{}", 7, "gad_score", "gad7"),
    ("bdi_{}", 21, "bdi_total", "bdi"),
    ("bdi{:02}", 21, "BDI-II", "bdi"),
    ("BDI item {}", 21, "BDI", "bdi"),
    ("BDI {} score", 21, "BDI2 total", "bdi"),
    ("HAMD17_{}", 17, "HAMD17", "hdrs"),
    ("hamd{}", 17, "hamd_total", "hamd17"),
    ("hamd_{}", 24, "HDRS total", "hamd"),
    ("q{}", 9, "phq9", "phq9"),
]


def items(pattern, count):
    return {pattern.format(n + 1): ANSWERS[n] for n in range(count)}


def targets(cohort, target):
    return [member.target for member in enrol(cohort.recordings, Goal.for_target(target))]


def in_phenotype(root, columns, name="mood"):
    return write_bids(root, {"age": [30] * len(TOTALS)}, **{name: columns})


@pytest.mark.parametrize("write", [write_table, write_bids, in_phenotype])
@pytest.mark.parametrize(("pattern", "count", "total", "target"), NAMINGS)
def test_the_total_is_used_and_named_and_no_item_stands_in_for_it(tmp_path, write, pattern, count, total, target):
    cohort = listed(write(tmp_path, items(pattern, count) | {total: TOTALS}), target)
    assert targets(cohort, target) == TOTALS and not cohort.warnings
    assert "the column " + re.sub(r"\W", "_", total.lower()) in cohort.choices[0]
    assert ("phenotype/mood.tsv" in cohort.choices[0]) == (write is in_phenotype)
    with pytest.raises(UserError) as refusal:
        targets(listed(write(tmp_path, items(pattern, count)), target), target)
    assert not re.search(r"\b(q|item_|phq_|bdi_?|hamd_|gad_|(phq9|hamd17)_)\d", str(refusal.value).split(": ")[-1])


def test_a_mistyped_target_is_offered_totals_only(tmp_path):
    write_table(tmp_path, items("q{}", 9) | {"total": TOTALS})
    with pytest.raises(UserError, match=r"one of total\.$"):
        targets(listed(tmp_path, "phq9"), "phq9")
    with pytest.raises(UserError, match=r"It has: total\.$"):
        listed(tmp_path, groups={"score": "phq9", "case": 10, "control": 4})


def test_codes_and_a_typo_do_not_make_an_item_a_total(tmp_path):
    answers = items("phq_{}", 8) | {"phq_9": [9, 9, 9, 99, -9, 7, 1, 0]}
    columns = {name: values * 2 for name, values in (answers | {"phq_total": TOTALS}).items()}
    columns["phq_9"][-1] = 22
    cohort = listed(write_table(tmp_path, columns), "phq9")
    assert targets(cohort, "phq9") == TOTALS * 2 and not cohort.warnings


def test_rows_of_sums_and_means_are_no_people_and_do_not_make_an_item_a_total(tmp_path):
    columns = items("phq_{}", 9) | {"phq_total": TOTALS}
    with (write_table(tmp_path, columns) / "participants.csv").open("a") as table:
        for name, summary in (("Total", sum), ("Mean", np.mean), ("Count:", lambda values: 12)):
            print(name, "", *map(summary, columns.values()), sep=",", file=table)
    assert targets(listed(tmp_path, "phq9"), "phq9") == TOTALS


def test_item_9_kept_without_its_siblings(tmp_path):
    assert targets(listed(write_table(tmp_path, {"phq_9": ANSWERS[0], "phq_total": TOTALS}), "phq9"), "phq9") == TOTALS
    assert "highest value is 3" in listed(write_table(tmp_path, {"phq_9": ANSWERS[0]}), "phq9").warnings[0]


def test_an_item_can_be_asked_for_and_is_never_a_covariate_called_after_the_scale(tmp_path):
    cohort = listed(write_table(tmp_path, items("phq_{}", 9) | {"phq_total": TOTALS}), "phq_9")
    assert targets(cohort, "phq_9") == ANSWERS[8] and "one item" in cohort.warnings[0]
    write_table(tmp_path, items("phq{}", 9) | {"bdi": TOTALS})
    assert "phq9" not in listed(tmp_path, "bdi").recordings[0].scores
    assert targets(listed(tmp_path, "phq9_item"), "phq9_item") == ANSWERS[8]


@pytest.mark.parametrize(
    ("first", "second", "target"),
    [("phq2", "phq9", "phq9"), ("hamd21", "hamd17", "hamd17"), ("bdi_1", "bdi_2", "bdi_2")],
)
@pytest.mark.parametrize("write", [write_table, in_phenotype])
def test_numbered_totals_are_no_items(tmp_path, write, first, second, target):
    cohort = listed(write(tmp_path, {first: TOTALS[::-1], second: TOTALS}), target)
    assert targets(cohort, target) == TOTALS and not cohort.warnings


@pytest.mark.parametrize("write", [write_table, in_phenotype])
def test_the_totals_of_numbered_visits_need_a_choice(tmp_path, write):
    with pytest.raises(UserError, match="bdi_0 and bdi_1 could each be bdi"):
        listed(write(tmp_path, {"bdi_0": TOTALS, "bdi_1": TOTALS[::-1]}), "bdi")


@pytest.mark.parametrize(
    ("columns", "target"), [(items("phq_{}", 8) | {"phq_total": TOTALS}, "phq9"), ({"hamd21": TOTALS}, "hamd17")]
)
def test_another_version_of_the_scale_is_not_taken(tmp_path, columns, target):
    with pytest.raises(UserError, match=r"phq_total|one of hdrs"):
        targets(listed(write_table(tmp_path, columns), target), target)


def test_a_loosely_named_total_has_its_scale_s_range(tmp_path):
    with pytest.raises(UserError, match="phq_total is 99"):
        listed(write_table(tmp_path, {"phq_total": [*TOTALS, 99]}), "phq9")


def test_a_phenotype_file_may_name_the_scale(tmp_path):
    cohort = listed(in_phenotype(tmp_path, items("q{}", 9) | {"Total": TOTALS}, "phq9"), "phq9")
    assert targets(cohort, "phq9") == TOTALS
    assert cohort.choices == ("The values of phq9 come from the column total of phenotype/phq9.tsv.",)


def test_two_phenotype_files_that_disagree_stop_the_run(tmp_path):
    write_bids(tmp_path, {"age": [30] * 8}, before={"bdi": TOTALS}, after={"bdi": TOTALS[::-1]})
    with pytest.raises(UserError, match=r"after\.tsv, row 2 and .*before\.tsv, row 2: sub-0 has two values"):
        listed(tmp_path, "bdi")


def test_items_in_sessions_tsv_do_not_overrule_the_total(tmp_path):
    write_bids(tmp_path, {"phq9": TOTALS})
    for n in range(len(TOTALS)):
        columns = {"session_id": "ses-1"} | {name: values[n] for name, values in items("phq_{}", 9).items()}
        write_rows(tmp_path / f"sub-{n}/sub-{n}_sessions.tsv", [list(columns), list(columns.values())])
    assert targets(listed(tmp_path, "phq9"), "phq9") == TOTALS


@pytest.mark.parametrize("merged", [False, True])
def test_a_heading_that_spans_the_items_is_not_the_first_of_them(tmp_path, merged):
    rows = [["subject", "file", "PHQ-9", *[""] * 9], ["", "", *range(1, 10), "Total"]]
    rows += [[f"p{n}", f"{n}.edf", *(one[n] for one in ANSWERS[:9]), total] for n, total in enumerate(TOTALS)]
    write_table(tmp_path, {"phq9": TOTALS})
    write_rows(tmp_path / "participants.csv", rows)
    if merged:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for cells in ("A1:A2", "B1:B2", "C1:L1"):
            book.active.merge_cells(cells)
        book.save(tmp_path / "participants.csv")
    assert targets(listed(tmp_path, "phq9"), "phq9") == TOTALS


@pytest.mark.parametrize("total", ["phq_total", "PHQ-9"])
def test_answers_that_go_up_to_5_are_items_too(tmp_path, total):
    answers = {name: [value + 2 for value in values] for name, values in items("phq_{}", 8).items()}
    columns = answers | {"phq_9": [5, 2, 5, 3, 2, 4, 5, 2], total: TOTALS}
    assert targets(listed(write_table(tmp_path, columns), "phq9"), "phq9") == TOTALS


def test_rows_of_sums_in_any_language_do_not_make_an_item_a_total(tmp_path):
    columns = items("phq_{}", 9) | {"phq_total": TOTALS}
    with (write_table(tmp_path, columns) / "participants.csv").open("a") as table:
        print("Summe", "", *[14] * 9, 27, sep=",", file=table)
        print("Anzahl", "", *[12] * 10, sep=",", file=table)
    assert targets(listed(tmp_path, "phq9"), "phq9")[: len(TOTALS)] == TOTALS


def test_low_totals_are_not_answers_with_codes(tmp_path):
    low = [0, 2, 9, 5, 7, 1, 8, 3]
    assert targets(listed(write_table(tmp_path, {"phq2": ANSWERS[0], "phq9": low}), "phq9"), "phq9") == low
    with pytest.raises(UserError, match="bdi_1 and bdi_2 could each be bdi"):
        listed(write_table(tmp_path, {"bdi_1": TOTALS, "bdi_2": low}), "bdi")
