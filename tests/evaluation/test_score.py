"""`mddnet.score`: intervals, paired differences and control, on simulated predictions."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special, stats
from sklearn.metrics import roc_auc_score

import mddnet
from mddnet.evaluation.scorecard import Scorecard


def table(target, prediction, **more):
    return pd.DataFrame({"subject": range(len(target)), "target": target, "prediction": prediction, **more})


def two_classes(people, distance, seed=0):
    target = np.arange(people) % 2
    return table(target, special.expit(distance * (target - 0.5) + np.random.default_rng(seed).normal(size=people)))


def test_on_a_test_set_a_share_has_wilsons_interval_and_cross_validation_widens_it():
    people = two_classes(40, 1)
    hits = int((people["prediction"][people["target"] == 1] >= 0.5).sum())
    plain, widened = (mddnet.score(one)["sensitivity"] for one in (people.assign(fold=0), people))
    assert (plain["low"], plain["high"]) == pytest.approx(stats.binomtest(hits, 20).proportion_ci(method="wilson"))
    assert widened["low"] < plain["low"] and widened["high"] > plain["high"]


@pytest.mark.parametrize("task", ["classification", "regression"])
def test_a_perfect_score_has_an_interval_that_narrows_with_more_people(task):
    def widths(people):
        target = np.arange(people) % (2 if task == "classification" else 17)
        return np.array([one["high"] - one["low"] for one in mddnet.score(table(target, target), task).values()])

    assert (widths(34) > widths(136)).all() and (widths(136) > 0).all()


def test_the_interval_of_a_test_set_holds_the_true_auroc():
    truth, found = stats.norm.cdf(2 / 2**0.5), [mddnet.score(two_classes(34, 2, n).assign(fold=0)) for n in range(100)]
    assert sum(one["auroc"]["low"] <= truth <= one["auroc"]["high"] for one in found) >= 93


def test_a_difference_is_paired_by_subject_and_allows_for_the_number_of_pairs():
    good, poor = two_classes(80, 3), two_classes(80, 0, seed=1)
    one, many = (mddnet.score(good, minus=poor[::-1], comparisons=count)["auroc"] for count in (1, 10))
    each = [roc_auc_score(people["target"], people["prediction"]) for people in (good, poor)]
    assert one["value"] == pytest.approx(each[0] - each[1])
    assert many["low"] < one["low"] and one["low"] > 0


def test_no_model_beats_a_dummy_whose_pooled_auroc_is_zero():
    guess = two_classes(40, 0, seed=2).assign(fold=range(40))
    dummy = guess.assign(prediction=(20 - guess["target"]) / 39)
    assert mddnet.score(dummy)["auroc"]["value"] == 0 and mddnet.score(guess, minus=dummy)["auroc"]["low"] < 0


def sites(people=120):
    site = np.arange(people) % 2
    return site, (np.random.default_rng(0).random(people) < 0.2 + 0.6 * site).astype(int)


def test_control_for_a_category_pools_the_pairs_within_it(capsys):
    site, target = sites()
    people = table(target, special.expit(3 * site + np.random.default_rng(1).normal(size=120)))
    parts = [own for _, own in people.groupby(site)]
    pairs = [own["target"].sum() * (1 - own["target"]).sum() for own in parts]
    expected = np.average([roc_auc_score(own["target"], own["prediction"]) for own in parts], weights=pairs)
    found = mddnet.score(people, control=pd.DataFrame({"site": site}))["auroc"]
    assert found["value"] == pytest.approx(expected) and found["low"] < 0.5 < mddnet.score(people)["auroc"]["low"]
    assert "120 of the 120 people" in " ".join(capsys.readouterr().out.split())


def test_a_model_that_reads_only_age_is_at_chance_once_age_is_equal():
    target = np.arange(100) % 2
    age = 40 + 10 * (target + np.random.default_rng(0).normal(size=100))
    found = mddnet.score(table(target, special.expit(age / 10 - 4.5)), control=pd.DataFrame({"age": age}))
    assert found["auroc"]["value"] == pytest.approx(0.5)


def test_a_controlled_auroc_leans_on_the_pairs_that_one_model_scored():
    # Each fold orders its own three pairs of people rightly, and the second predicts higher for all.
    people = table([0, 1] * 6, [0.1, 0.2] * 3 + [0.7, 0.8] * 3, fold=[0] * 6 + [1] * 6)
    found = mddnet.score(people, control=pd.DataFrame({"site": ["a"] * 12}))["auroc"]["value"]
    assert found == pytest.approx((8 * 18 + 9) / (8 * 18 + 18))


def test_groups_that_do_not_overlap_get_no_controlled_score(capsys):
    people = two_classes(30, 2)
    assert mddnet.score(people, control=people[["target"]].add_prefix("medicated_"))["auroc"]["value"] is None
    assert "do not overlap enough" in " ".join(capsys.readouterr().out.split())


def test_a_controlled_correlation_is_the_partial_one_of_those_whose_fact_is_known():
    rng, site = np.random.default_rng(0), np.arange(60) % 3
    people = table(*(3 * site + rng.normal(size=(2, 60))))
    design = pd.get_dummies(site[5:]).to_numpy(float)
    left = [sm.OLS(people[name][5:].to_numpy(), design).fit().resid for name in ("target", "prediction")]
    facts = pd.DataFrame({"site": pd.Series(site).mask(people.index < 5)})
    found = mddnet.score(people, "regression", control=facts)["pearson"]
    assert found["value"] == pytest.approx(stats.pearsonr(*left)[0])


def test_left_out_sites_are_scored_within_each():
    site, target = sites()
    people = table(target, 0.8 - 0.6 * site, repeat=0, fold=site)
    assert Scorecard.of("classification", people).values["auroc"] < 0.3
    assert Scorecard.of("classification", people, folds_are_sites=True).values["auroc"] == 0.5


@pytest.mark.parametrize(
    ("spoil", "named"),
    [
        (lambda people: people.drop(columns="target"), "no column 'target'"),
        (lambda people: pd.concat([people, people]), "several rows"),
        (lambda people: people.assign(prediction=people["prediction"] * 9), "a probability"),
        (lambda people: people.assign(target=people["target"] + 1), "1 or 0"),
        (lambda people: people.assign(prediction=people["prediction"].mask(people.index == 3)), "row 3"),
    ],
)
def test_a_table_that_cannot_be_scored_is_refused_by_its_fault(spoil, named):
    with pytest.raises(mddnet.UserError, match=named):
        mddnet.score(spoil(two_classes(10, 1)))
