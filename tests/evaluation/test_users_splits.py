"""Splits that a user brings, on simulated cohorts."""

import numpy as np
import pandas as pd
import pytest
from sklearn import model_selection as selection
from sklearn.metrics import roc_auc_score

from mddnet import UserError, datasets, protocols
from mddnet.evaluation.scorecard import Scorecard
from mddnet.evaluation.splits import folds_of
from mddnet.report.files import read_run
from mddnet.report.methods import methods
from tests.support.objects import cross_validate
from tests.support.studies import train
from tests.support.tables import QUICK, lab_folder, rewrite_table

PEOPLE = pd.DataFrame({"subject": [f"p{n:02}" for n in range(12)], "target": [0.0, 1.0] * 6, "group": list("abc") * 4})


@pytest.mark.filterwarnings("ignore:The groups parameter")
@pytest.mark.parametrize(
    ("splitter", "repeats"),
    [
        (selection.StratifiedKFold(3, shuffle=True, random_state=1), 1),
        (selection.RepeatedKFold(n_splits=3, n_repeats=4, random_state=1), 4),
        (selection.LeaveOneOut(), 1),
        (selection.LeaveOneGroupOut(), 1),
        (selection.ShuffleSplit(5, test_size=8, random_state=1), 5),
        (selection.ShuffleSplit(5, test_size=2, train_size=6, random_state=1), 5),
        (selection.ShuffleSplit(9, test_size=1, random_state=1), 9),
        (selection.TimeSeriesSplit(3), 3),
    ],
)
def test_the_folds_are_exactly_the_splitters(splitter, repeats):
    splits = protocols.SklearnSplit(splitter, column="group").assign(PEOPLE[::-1], 0)
    folds = [(list(fold.train), list(fold.test)) for fold in folds_of(splits, list(PEOPLE["subject"]))]
    assert folds == [(sorted(a), sorted(b)) for a, b in splitter.split(PEOPLE, PEOPLE["target"], PEOPLE["group"])]
    assert splits["repeat"].nunique() == repeats


@pytest.mark.filterwarnings("ignore:The groups parameter")
def test_an_unseeded_splitter_follows_the_runs_seed():
    protocol = protocols.SklearnSplit(selection.KFold(3, shuffle=True))
    assert protocol.assign(PEOPLE, 1).equals(protocol.assign(PEOPLE, 1))
    assert not protocol.assign(PEOPLE, 1).equals(protocol.assign(PEOPLE, 2))


def test_a_splitter_that_leaks_is_refused():
    class Leaky:
        def split(self, x, y, groups):
            yield np.arange(8), np.arange(7, 12)

    with pytest.raises(UserError, match="both sides"):
        protocols.SklearnSplit(Leaky()).assign(PEOPLE, 0)


def test_repeats_that_test_different_people_are_each_scored_on_their_own(tmp_path):
    cohort, splitter = datasets.Synthetic(people=16, seconds=20), selection.StratifiedShuffleSplit(4, test_size=10)
    run = cross_validate(tmp_path, "bandpower", cohort, cv=splitter, audit={"level": "full", "refits": 2})
    each = [roc_auc_score(rows["target"], rows["prediction"]) for _, rows in run.table("predictions").groupby("repeat")]
    figure = run.metrics["subject"]["auroc"]
    assert figure["low"] < figure["value"] == pytest.approx(np.mean(each)) and figure["high"] > figure["value"]
    assert not any("could not be run" in audit["sentence"] or "nan" in audit["sentence"] for audit in run.audits)
    assert "StratifiedShuffleSplit made of the people" in methods(read_run(run.path))[0]


def test_a_resample_counts_only_the_people_whom_a_repeat_tested():
    targets, predictions = np.arange(6.0), np.array([[1, 2, np.nan, np.nan, 5, 6], [np.nan, 4, 5, 6, 7, np.nan]])
    errors = Scorecard("regression", pd.Series(targets), predictions, True).draws(0)["mae"]
    # The first repeat is always 1 off and the second 3. A few resamples hold nobody of one of them.
    assert set(errors.round(9)) <= {1, 2, 3} and np.mean(errors.round(9) == 2) > 0.99


@pytest.fixture
def lab(tmp_path):
    def columns(table):
        place = table.groupby("diagnosis").cumcount()
        return table.assign(
            Split=place.map({0: "Train", 1: "train", 2: "val", 3: "TEST"}),
            fold=place.map({0: -1, 1: 7, 2: 3, 3: 3}),
            centre=place.map({0: "Oslo", 1: "oslo", 2: "Bonn", 3: "Bonn"}),
            scanner=place.map({0: "a", 1: "b", 2: "c", 3: "c"}),
            typo=place.map({0: "train", 1: "trian", 2: "test", 3: "test"}),
            gappy=place.map({0: "x", 1: "y", 2: "x"}),
        )

    rewrite_table(lab_folder(tmp_path / "lab"), columns)
    return tmp_path / "lab"


def on(lab, *words):
    return "dataset=table", f"dataset.root={lab}", *QUICK[:2], *words


@pytest.mark.parametrize(
    ("words", "column", "folds"),
    [
        (["protocol=predefined"], "Split", {"TEST": 0}),
        (["protocol=predefined", "protocol.column=fold"], "fold", {7: 7, 3: 3}),
        (["protocol=leave_group_out"], "centre", {"Bonn": 0, "Oslo": 1, "oslo": 1}),
        (["protocol=leave_group_out", "protocol.column=Scanner"], "scanner", {"a": 0, "b": 1, "c": 2}),
        (
            [
                "protocol=sklearn",
                "protocol.splitter._target_=sklearn.model_selection.LeaveOneGroupOut",
                "protocol.column=scanner",
            ],
            "scanner",
            {"a": 0, "b": 1, "c": 2},
        ),
    ],
)
def test_a_column_of_the_table_decides_who_is_tested(tmp_path, lab, words, column, folds):
    run = train(tmp_path / "run", *on(lab, *words))
    expected = pd.read_csv(lab / "participants.csv").set_index("subject")[column].map(folds).dropna()
    assert run.table("predictions").set_index("subject")["fold"].to_dict() == expected.to_dict()
    assert (run.metrics["n_subjects"], len(run.table("splits"))) == (len(expected), 8)
    assert not any("could not be run" in audit["sentence"] for audit in run.audits)
    assert "configuration below" not in methods(read_run(run.path))[0]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["protocol=predefined", "protocol.column=set"], "nobody has a value.*scanner"),
        (["protocol=predefined", "protocol.column=typo"], "'trian' beside test"),
        (["protocol=leave_group_out", "protocol.column=gappy"], r"sim-\d+ has no value"),
        (["protocol=leave_group_out", "protocol.column=condition"], "two groups or more"),
        (["protocol=leave_group_out", "protocol.column=diagnosis"], "only one class"),
        (["protocol=sklearn"], r"protocol\.splitter\._target_ is not set"),
    ],
)
def test_a_split_that_cannot_be_made_is_named_before_any_training(tmp_path, lab, words, message):
    with pytest.raises(UserError, match=message):
        train(tmp_path / "run", *on(lab, *words))
    assert not (tmp_path / "run").exists()
