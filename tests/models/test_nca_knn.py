from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime
from statsmodels.stats.weightstats import ttest_ind

from mddnet.cli.config import compose_config
from mddnet.cohort.sample import targets_of
from mddnet.models.base import FitContext, make_model
from mddnet.models.classical.rows import TrainingRows
from mddnet.models.nca_knn.weighting import Objective, feature_weights
from tests.support.classical import fitted, planted_rows, samples_of

TASKS = ["classification", "regression"]
LAYOUT = {"channels": ["F3", "F4", "O1"], "bands": ["theta", "alpha"], "measures": ["coherence", "pli"]}
# pli, theta, F4-O1
PLANTED = 8


@pytest.fixture(scope="module")
def settings():
    return compose_config(["model=nca_knn"])["model"]


def cohort(task="classification", effect=4, seed=0, condition=None, people=24):
    rows = planted_rows(task, people, 12, [PLANTED], effect, segments=3, seed=seed)
    return samples_of(rows.x.reshape(people, 3, 2, 2, 3), rows.y[::3], condition)


def both_conditions(telling, seed=0):
    closed, opened = (
        cohort(effect=4 * (name == telling), seed=seed + n, condition=name) for n, name in enumerate(["closed", "open"])
    )
    return [replace(a, blocks=a.blocks + b.blocks) for a, b in zip(closed, opened, strict=True)]


def accuracy(model, samples):
    return np.mean((model.predict(samples) > 0.5) == targets_of(samples))


@pytest.mark.parametrize("task", TASKS)
def test_the_gradient_is_the_slope_of_the_objective(task):
    rows = planted_rows(task, 7, 6, [0], 1, segments=3).take(np.arange(19))
    objective, squared = Objective.of(rows, 0.02, 0.3, np.float64), np.array([0.5, 0, 1.2, 0.1, 0.3, 2])
    slope = approx_fprime(squared, lambda values: objective(values)[0], 1e-7)
    np.testing.assert_allclose(objective(squared)[1], slope, atol=1e-6)


def test_the_objective_is_the_error_of_other_peoples_rows_even_at_vast_distances():
    # Each person's rows are identical, and the nearest other person is of the other class.
    x = np.repeat([[0.0], [1.0], [10.0], [11.0]], 2, axis=0)
    rows = TrainingRows(x, np.repeat([0.0, 1, 0, 1], 2), np.repeat(np.arange(4), 2), "classification")
    value, gradient = Objective.of(rows, 0, 0)(np.array([1e6]))
    assert value == pytest.approx(1 / 0.5)
    assert np.isfinite(gradient).all()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("task", TASKS)
def test_ten_planted_features_among_1800_rank_at_the_top(task, seed, settings):
    planted = np.random.default_rng(seed).choice(1800, 10, replace=False)
    rows = planted_rows(task, 80, 1800, planted, 1.5, segments=3, seed=seed)
    weights = feature_weights(rows, settings["nca_penalty"], settings["nca_sharing"], settings["nca_iterations"])
    assert weights[planted].min() > np.delete(weights, planted).max()


@pytest.mark.parametrize(
    ("task", "estimator"),
    [("classification", name) for name in ("knn", "svm", "bagged_discriminant", "network")]
    + [("regression", name) for name in ("svr", "bagged_trees", "network", "knn")],
)
def test_every_estimator_learns_and_copes_with_four_people(task, estimator, settings):
    settings = {**settings, "bags": 5, "classifier" if task == "classification" else "regressor": estimator}
    new = cohort(task, seed=1)
    assert np.corrcoef(fitted(settings, task, LAYOUT, cohort(task)).predict(new), targets_of(new))[0, 1] > 0.8
    assert np.isfinite(fitted(settings, task, LAYOUT, cohort(task, people=4)).predict(new)).all()


def test_the_inner_loss_is_not_flattered_by_features_chosen_on_its_test_people(settings):
    rows = planted_rows("classification", 24, 600, [], 0, segments=2)
    model = fitted(settings, "classification", LAYOUT, samples_of(rows.x.reshape(24, 2, 600), rows.y[::2]))
    assert model.selections["all"].loss > 0.18


@pytest.mark.parametrize("telling", ["closed", "open"])
def test_the_inner_folds_choose_the_condition_that_tells(telling, settings):
    model = fitted(settings, "classification", LAYOUT, both_conditions(telling))
    assert model.explain([])["nca_choices"]["condition"].item() == telling
    assert accuracy(model, both_conditions(telling, seed=5)) > 0.9


def test_a_person_without_the_chosen_condition_is_scored_by_the_other_ones_model(settings, tmp_path):
    samples = both_conditions("open")
    samples[0] = samples[0].only("closed")
    model = fitted(settings, "classification", LAYOUT, samples)
    assert "scored from the other" in model.notes[0]
    model.save(tmp_path)
    loaded = make_model(settings, "classification", LAYOUT)
    loaded.load(tmp_path)
    closed = [sample.only("closed") for sample in samples]
    new = both_conditions("open", seed=5)
    new_closed = [sample.only("closed") for sample in new]
    expected = fitted(settings, "classification", LAYOUT, closed).predict(new_closed)
    np.testing.assert_allclose(loaded.predict(new_closed), expected)
    np.testing.assert_allclose(loaded.predict(new), model.predict([sample.only("open") for sample in new]))
    assert accuracy(loaded, cohort(seed=7, condition=None)) > 0.9


def test_a_condition_that_few_people_have_is_not_a_choice(settings):
    samples = [sample if n < 6 else sample.only("closed") for n, sample in enumerate(both_conditions("open"))]
    model = fitted(settings, "classification", LAYOUT, samples)
    assert list(model.selections) == ["closed"]
    assert "eyes-closed segments alone" in model.notes[0]


def test_with_no_feature_worth_its_penalty_it_says_so(settings):
    samples = cohort()
    model = fitted({**settings, "nca_penalty": 100}, "classification", LAYOUT, samples)
    np.testing.assert_allclose(model.predict(samples), 0.5)
    assert "kept no feature" in model.notes[0]
    assert model.conclude(samples, [], {}, FitContext())["nca_features"].empty


@pytest.mark.parametrize("task", TASKS)
def test_findings_name_the_planted_feature_with_statistics_over_people(task, settings):
    samples = cohort(task)
    fits = [fitted(settings, task, LAYOUT, part).explain([]) for part in (samples[:16], samples[8:])]
    joined = {name: pd.concat(fit[name].assign(repeat=0, fold=n) for n, fit in enumerate(fits)) for name in fits[0]}
    findings = fitted(settings, task, LAYOUT, samples).conclude(samples, [], joined, FitContext())
    assert list(findings["nca_choices"]) == ["repeat", "fold", "threshold", "condition", "features"]
    top = findings["nca_features"].iloc[0]
    assert list(top[["channel_a", "channel_b", "band", "measure", "weight", "share"]]) == [
        "F4",
        "O1",
        "theta",
        "pli",
        1,
        1,
    ]
    x, y = np.array([sample.mean().flat[PLANTED] for sample in samples], float), targets_of(samples)
    if task == "classification":
        expected = ttest_ind(x[y == 1], x[y == 0], usevar="unequal")[:2]
        assert (top["statistic"], top["p"]) == pytest.approx(expected, rel=1e-4, abs=0)
    else:
        assert top["statistic"] == pytest.approx(np.corrcoef(x, y)[0, 1])
