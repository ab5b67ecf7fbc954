import csv
import io
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mddnet.cli.config import compose_config
from mddnet.datasets.base import Request, make_dataset
from mddnet.datasets.participants.vocabulary import DIAGNOSES, meaning
from mddnet.io.tables.values import number


@pytest.fixture(scope="module")
def defaults():
    return compose_config(["dataset=table"])["dataset"]


@given(
    people=st.dictionaries(
        st.text("abé019,;'\"", min_size=1, max_size=6),
        st.tuples(st.sampled_from(sorted(DIAGNOSES)), st.integers(0, 6300)),
        min_size=1,
        max_size=5,
    ),
    delimiter=st.sampled_from(",;\t"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    decimal=st.sampled_from(".,"),
    order=st.permutations(range(4)),
    case=st.sampled_from([str.upper, str.title, str.lower]),
)
def test_any_cohort_survives_any_way_of_saving(
    tmp_path_factory, defaults, people, delimiter, encoding, decimal, order, case
):
    root = tmp_path_factory.mktemp("table")
    (root / "a.edf").touch()
    rows = [list(map(case, ("subject", "file", "diagnosis", "bdi")))]
    rows += [[who, "a.edf", case(word), f"{bdi / 100}".replace(".", decimal)] for who, (word, bdi) in people.items()]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([row[place] for place in order] for row in rows)
    (root / "participants.csv").write_bytes(text.getvalue().encode(encoding))
    cohort = make_dataset(defaults | {"root": root}).load(Request("regression", "bdi", Path()))
    assert {r.subject: (r.diagnosis, r.scores["bdi"]) for r in cohort.recordings} == {
        who: (DIAGNOSES[word] == "mdd", bdi / 100) for who, (word, bdi) in people.items()
    }


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(".,"))
def test_numbers_come_back_exactly(value, mark):
    assert number(repr(value).replace(".", mark), mark) == value


@given(st.sampled_from(sorted(DIAGNOSES)), st.sampled_from(" _-"), st.sampled_from(["", " ", "\u00a0"]))
def test_labels_ignore_case_and_spacing_but_not_doubt(word, separator, padding):
    written = padding + word.upper().replace("_", separator) + padding
    assert meaning(written, DIAGNOSES, {}) == DIAGNOSES[word]
    assert meaning(f"{written}?", DIAGNOSES, {}) is None
    assert meaning(written, DIAGNOSES, {"other": [word]}) == "other"
