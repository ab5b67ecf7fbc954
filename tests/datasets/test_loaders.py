import shutil

import pytest

from mddnet.errors import UserError
from tests.support.cohorts import kept, load, reasons
from tests.support.layouts.lemon import LEMON_META, write_lemon
from tests.support.layouts.listed import write_connectomes, write_table
from tests.support.layouts.modma import write_modma
from tests.support.layouts.mumtaz import write_mumtaz


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """Each layout, written when first asked for."""
    roots = {}

    def root_of(write, *arguments):
        if (write, arguments) not in roots:
            roots[write, arguments] = write(tmp_path_factory.mktemp(write.__name__), *arguments)
        return roots[write, arguments]

    return root_of


@pytest.mark.parametrize("name", ["mumtaz", "cavanagh", "modma", "lemon", "bids", "table", "connectomes"])
def test_a_missing_or_empty_folder_is_explained(name, tmp_path):
    with pytest.raises(UserError, match=r"dataset.root=.*absent does not exist\. \w"):
        load(name, tmp_path / "absent")
    with pytest.raises(UserError, match=f"{tmp_path} has no"):
        load(name, tmp_path)


@pytest.mark.parametrize(("name", "address"), [("modma", "modma.lzu.edu.cn"), ("lemon", "nitrc.org")])
def test_without_a_folder_it_says_how_to_obtain_the_data(name, address, tmp_path):
    with pytest.raises(UserError, match=address):
        load(name, tmp_path, "dataset.root=null")


def test_mumtaz_names(written):
    cohort = load("mumtaz", written(write_mumtaz, 2), "dataset.condition=both")
    files = {r.file: (r.subject, r.condition, r.diagnosis) for r in cohort.recordings}
    assert len(files) == 19
    assert files["MDD S7  EC.edf"] == ("MDD S7", "closed", 1)
    assert files["6921959_H S15 EO.edf"] == ("H S15", "open", 0)
    assert [warning[:23] for warning in cohort.warnings] == ["Only 9 of the 63 people"]


def test_the_real_mumtaz_folder(shared_data):
    assert [
        len(load("mumtaz", shared_data / "mumtaz", f"dataset.condition={c}").recordings) for c in ("closed", "open")
    ] == [36, 42]


@pytest.mark.parametrize(("release", "first"), [("mat", "02010002"), ("bids", "sub-001")])
def test_modma(written, release, first):
    cohort = load("modma", written(write_modma, release, 1))
    assert [(r.diagnosis, r.scores["phq9"], r.age) for r in kept(cohort)] == [
        (int(n < 4), 15 + n if n < 4 else n - 4, 20 + n) for n in range(8)
    ]
    assert (kept(cohort)[0].subject, kept(cohort)[0].sex, kept(cohort)[0].source.reference) == (first, "female", "Cz")
    assert [warning[:23] for warning in cohort.warnings] == ["Only 8 of the 53 people"]
    with pytest.raises(UserError, match="eyes closed"):
        load("modma", written(write_modma, release, 1), "dataset.condition=open")


def test_raw_lemon(written):
    cohort = load("lemon", written(write_lemon, "raw"), "dataset.condition=both", task="regression", target="hdrs")
    assert list(reasons(cohort)) == ["sub-010007"]
    assert len(kept(cohort)) == 14
    assert "8 of the 215 people" in cohort.warnings[0]
    assert {(r.condition, r.source.spans) for r in kept(cohort)} == {("closed", ((10, 22),)), ("open", ((2, 8),))}
    assert [r.scores.get("hdrs") for r in kept(cohort)[::2]] == [0, 3, 14, 8, None, 11, 1]


def test_preprocessed_lemon(written):
    cohort = load("lemon", written(write_lemon, "preprocessed"), "dataset.condition=open", "dataset.ages=[20,35]")
    assert set(reasons(cohort)) == {"sub-010002", "sub-010004", "sub-010005"}
    assert "8 of the 203 people" in cohort.warnings[0]
    last = kept(cohort)[-1]
    assert (last.file, last.age, last.sex, last.diagnosis) == ("sub-010229/sub-010229_E0.set", 27.5, "male", 0)


@pytest.mark.parametrize("scheme", ["original_ids", "indi_ids"])
def test_the_real_lemon_tables_know_a_person_under_both_ids(shared_data, tmp_path, scheme):
    for name in ("sub-010003", "sub-032302", "sub-032314"):
        (tmp_path / f"{name}_EC.set").touch()
    shutil.copyfile(shared_data / "lemon" / scheme / LEMON_META, tmp_path / LEMON_META)
    with pytest.raises(UserError, match=r"name_match\.csv"):
        load("lemon", tmp_path)
    shutil.copyfile(shared_data / "lemon/name_match.csv", tmp_path / "name_match.csv")
    cohort = load("lemon", tmp_path)
    assert [(r.subject, r.scores, r.sex) for r in kept(cohort)] == [
        ("sub-010003", {"hdrs": 3}, "female"),
        ("sub-010021", {"hdrs": 5}, "female"),
    ]
    assert reasons(cohort) == {"sub-010003": "a second copy of sub-010003_EC.set"}


def test_connectomes_are_matrices(written):
    cohort = load("connectomes", written(write_connectomes), task="regression", target="bdi")
    assert [(r.source.kind, r.scores["bdi"]) for r in kept(cohort)] == [("matrix", n) for n in range(20)]
    assert not cohort.warnings


def test_combined_keeps_members_apart_and_passes_the_condition_on(written, tmp_path):
    table = written(write_table, 400, 1)
    cohort = load(
        "combined",
        tmp_path,
        "+dataset@dataset.clinic=table",
        "dataset.members=[mumtaz,table,clinic]",
        "dataset.condition=open",
        f"dataset.mumtaz.root={written(write_mumtaz, 2)}",
        f"dataset.table.root={table}",
        f"dataset.clinic.root={table}",
        "dataset.clinic.mains=60",
    )
    assert {"mumtaz/H S1", "table/001", "clinic/001"} <= {r.subject for r in cohort.recordings}
    assert {(r.dataset, r.condition, r.mains) for r in cohort.recordings} == {
        ("mumtaz", "open", 50),
        ("table", None, None),
        ("clinic", None, 60),
    }
    assert cohort.warnings[0].startswith("mumtaz: Only 9 of the 61 people")
    assert cohort.warnings[1:] == ("dataset.clinic.condition is closed, but dataset.condition is open.",)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["+dataset@dataset.old=cavanagh", "dataset.members=[cavanagh,old]"], "cavanagh and old are both cavanagh"),
        (["dataset.members=[modma,clinic]"], r"\+dataset@dataset.clinic=table"),
        (["dataset.members=[table,table]"], "twice"),
        (["dataset.members=[modma,lemon]"], r"dataset.modma.root=.*modma does not exist"),
        (["dataset.members=[modma,lemon]", "dataset.lemon.release=new"], "dataset.lemon.release=new"),
        (["dataset.members=[table,connectomes]"], "mixes"),
    ],
)
def test_combined_explains_bad_members(tmp_path, words, message):
    with pytest.raises(UserError, match=message):
        load("combined", tmp_path, *words)
