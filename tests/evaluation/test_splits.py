import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mddnet.cli.config import compose_config
from mddnet.errors import UserError
from mddnet.evaluation.protocols import make_protocol
from mddnet.evaluation.splits import check_folds, deal_folds, folds_of, split_windows, validation_folds
from tests.support.studies import people

DEFAULT = compose_config()["protocol"]


def table(targets, datasets="a"):
    return pd.DataFrame({"subject": [f"p{n:03}" for n in range(len(targets))], "target": targets, "dataset": datasets})


@given(st.integers(3, 30), st.integers(3, 30), st.integers(1, 3), st.integers(0, 1000))
def test_nobody_is_on_both_sides_of_a_default_split_and_everyone_is_tested_once(ill, well, repeats, seed):
    cohort = table([1] * ill + [0] * well)
    folds = folds_of(make_protocol(DEFAULT | {"repeats": repeats}).assign(cohort, seed), list(cohort["subject"]))
    assert len(folds) == 5 * repeats
    for fold in folds:
        assert sorted([*fold.train, *fold.test]) == list(range(ill + well))
    for repeat in range(repeats):
        tested = [n for fold in folds if fold.repeat == repeat for n in fold.test]
        assert sorted(tested) == list(range(ill + well))


@given(st.integers(1, 30), st.integers(1, 30), st.integers(2, 10), st.integers(0, 1000))
def test_each_class_is_spread_evenly(ill, well, n_folds, seed):
    targets = np.array([1] * ill + [0] * well)
    folds = deal_folds(targets, n_folds, np.random.default_rng(seed))
    for chosen in (targets == 0, targets == 1, targets >= 0):
        assert np.ptp(np.bincount(folds[chosen], minlength=n_folds)) <= 1


def test_scores_are_stratified_and_repeats_differ():
    splits = make_protocol(DEFAULT | {"repeats": 2}).assign(table(np.arange(50.0)), 0)
    first, second = (rows["fold"].to_numpy() for _, rows in splits.groupby("repeat"))
    assert (np.sort(first.reshape(10, 5)) == np.arange(5)).all()
    assert len(set(zip(first, second, strict=True))) > 5


def test_folds_follow_the_seed_and_not_the_order_of_rows():
    cohort, protocol = table([0, 1] * 10), make_protocol(DEFAULT)
    assert protocol.assign(cohort, 1).equals(protocol.assign(cohort[::-1], 1))
    assert not protocol.assign(cohort, 1).equals(protocol.assign(cohort, 2))


def test_a_missing_person_moves_nobody_else():
    cohort = table([0, 1] * 10)
    splits, subjects = make_protocol(DEFAULT).assign(cohort, 0), list(cohort["subject"][1:])
    found = {subjects[n]: fold.fold for fold in folds_of(splits, subjects) for n in fold.test}
    assert found == splits[1:].set_index("subject")["fold"].to_dict()


def test_loso_and_leave_dataset_out():
    cohort = table([0, 1] * 3, list("aabbcc"))
    assert list(make_protocol({"name": "loso"}).assign(cohort, 0)["fold"]) == [0, 1, 2, 3, 4, 5]
    assert list(make_protocol({"name": "leave_dataset_out"}).assign(cohort, 0)["fold"]) == [0, 0, 1, 1, 2, 2]
    with pytest.raises(UserError, match="dataset=combined"):
        make_protocol({"name": "leave_dataset_out"}).assign(table([0, 1]), 0)


def test_a_fold_with_one_class_to_train_on_is_refused():
    cohort = table([0, 0, 0, 1])
    folds = folds_of(make_protocol({"name": "loso"}).assign(cohort, 0), list(cohort["subject"]))
    with pytest.raises(UserError, match="only one class"):
        check_folds(folds, cohort["target"].to_numpy(), "classification")


def test_the_window_split_has_the_same_people_on_both_sides():
    windows, fold = split_windows(people([0, 1], windows=50), 0.3, 0)
    assert (len(fold.train), len(fold.test)) == (70, 30)
    assert {windows[n].subject for n in fold.train} == {windows[n].subject for n in fold.test}
    assert len({window.read().tobytes() for window in windows}) == 100


def test_validation_people_come_from_the_training_people():
    cohort = table([0, 1] * 10)
    for fold in folds_of(make_protocol(DEFAULT).assign(cohort, 0), list(cohort["subject"])):
        inner = validation_folds(fold, cohort["target"].to_numpy(), 3, 0)
        assert len(inner) == 3
        assert all(sorted([*one.train, *one.test]) == list(fold.train) for one in inner)
