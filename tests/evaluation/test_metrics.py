import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn import metrics as sk

from mddnet.evaluation.metrics import score
from mddnet.evaluation.scorecard import Scorecard


def table(targets, *repeats):
    rows = [
        pd.DataFrame({"subject": range(len(targets)), "repeat": number, "target": targets, "prediction": values})
        for number, values in enumerate(repeats)
    ]
    return pd.concat(rows)


def estimates(task, predictions):
    return Scorecard.of(task, predictions).estimates(0)


@pytest.mark.parametrize("seed", range(4))
def test_classification_agrees_with_scikit_learn(seed):
    rng = np.random.default_rng(seed)
    target = rng.integers(2, size=40)
    probability = np.round(0.3 * target + 0.7 * rng.random(40), 1)  # with ties
    called = probability >= 0.5
    assert score("classification", target, probability) == pytest.approx(
        {
            "accuracy": sk.accuracy_score(target, called),
            "balanced_accuracy": sk.balanced_accuracy_score(target, called),
            "sensitivity": sk.recall_score(target, called),
            "specificity": sk.recall_score(target, called, pos_label=0),
            "f1": sk.f1_score(target, called),
            "mcc": sk.matthews_corrcoef(target, called),
            "auroc": sk.roc_auc_score(target, probability),
            "brier": sk.brier_score_loss(target, probability),
        }
    )


def test_regression_agrees_with_scikit_learn_and_scipy():
    rng = np.random.default_rng(0)
    target = rng.integers(30, size=40)
    prediction = target + rng.normal(2, 6, 40)
    assert score("regression", target, prediction) == pytest.approx(
        {
            "mae": sk.mean_absolute_error(target, prediction),
            "rmse": sk.root_mean_squared_error(target, prediction),
            "r2": sk.r2_score(target, prediction),
            "pearson": stats.pearsonr(target, prediction)[0],
            "spearman": stats.spearmanr(target, prediction)[0],
        }
    )


def test_what_is_undefined_is_nan():
    controls = estimates("classification", table([0, 0, 0], [0.1, 0.2, 0.7]))
    assert np.isnan(list(controls["auroc"].values())).all()
    assert controls["specificity"]["value"] == pytest.approx(2 / 3)
    assert np.isnan(score("regression", np.arange(7), np.full(7, 0.1))["pearson"])


def test_the_interval_is_wider_than_the_plain_bootstraps_and_repeats_do_not_narrow_it():
    rng = np.random.default_rng(0)
    target, errors = rng.normal(size=60), rng.normal(size=60)
    once = estimates("regression", table(target, target + errors))["mae"]
    expected = stats.bootstrap((np.abs(errors),), np.mean, method="percentile", rng=1).confidence_interval
    assert once["low"] < expected.low < expected.high < once["high"]
    assert (once["high"] - once["low"]) / (expected.high - expected.low) == pytest.approx(1.35, abs=0.15)
    assert estimates("regression", table(target, *[target + errors] * 5))["mae"] == pytest.approx(once)


def test_repeats_are_scored_apart_and_not_as_an_ensemble():
    target = np.arange(10.0)
    assert estimates("regression", table(target, target + 1, target - 1))["mae"]["value"] == 1
