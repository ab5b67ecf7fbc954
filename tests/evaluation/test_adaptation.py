"""Adaptation on simulated arrays, where the site's shift and the effect are known."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

from mddnet import UserError
from mddnet.cohort.sample import Block, Sample, targets_of
from mddnet.evaluation.adaptation import Adaptation, Home, Moments, OutputShift, allowance_for, drawn, move_home, moved
from mddnet.evaluation.loop import Loop, predict
from mddnet.evaluation.makeup import makeup_of, makeup_warnings, not_compared
from mddnet.evaluation.metrics import score
from mddnet.evaluation.sites import SiteCentring
from mddnet.evaluation.splits import deal_folds
from mddnet.features.centring import ADDITIVE, LOGARITHMIC, OF_COVARIANCES, OF_SIGNALS
from mddnet.models.bandpower import MODEL
from mddnet.models.base import FittedModel, Fold
from mddnet.parallel import using

VALUES = 100
SHIFT = np.random.default_rng(99).normal(size=VALUES) + 3 * (np.arange(VALUES) < 10)
AVERAGE_REFERENCE = np.eye(6) - 1 / 6
LINEAR = MODEL(penalties=[1])


def site(name, cases, controls, rng, effect=1.0, shift=0.0):
    targets = np.repeat([1.0, 0.0], [cases, controls])
    values = rng.normal(size=(len(targets), VALUES)) + shift
    values[:, :10] += effect * targets[:, None]
    return [Sample(f"{name}{n}", (Block(values[n, None, :, None]),), targets[n]) for n in range(len(targets))]


def cross_validated(people, folds, task="classification", adapter=None, refit=None):
    folds = [Fold(0, n, np.flatnonzero(folds != n), np.flatnonzero(folds == n)) for n in np.unique(folds)]
    with using(1):
        return Loop(partial(LINEAR.build, task, {}), 0, adapter=adapter).run(people, folds, "", refit)


def centring_of(people, controls=10):
    return SiteCentring("classification", ADDITIVE, {one.subject: one.subject[0] for one in people}, controls, 0)


@pytest.fixture(scope="module")
def trained():
    rng = np.random.default_rng(0)
    people = site("h", 60, 60, rng)
    outcome = cross_validated(people, deal_folds(targets_of(people), 5, rng), refit=people)
    outputs = outcome.predictions.query("target == 0")["prediction"].to_numpy()
    return outcome.refitted, Home(Moments.of(people[60:], ADDITIVE), outputs)


def shares(model, people):
    figures = score("classification", targets_of(people), predict(model, people))
    return np.array([figures["sensitivity"], figures["specificity"]])


def adapted_shares(model, home, shift):
    rng = np.random.default_rng(1)
    people, found = site("n", 300, 300, rng, shift=shift), []
    for _ in range(12):
        own = Adaptation.fitted(model, ADDITIVE, home, site("c", 0, 10, rng, shift=shift))
        found.append(shares(model, [own.applied(one, ADDITIVE) for one in people]))
    return shares(model, people), np.mean(found, axis=0)


def test_ten_controls_restore_sensitivity_and_specificity_and_cost_little_with_no_shift(trained):
    at_home, adapted_at_home = adapted_shares(*trained, 0)
    away, adapted_away = adapted_shares(*trained, SHIFT)
    assert away[1] < 0.1 and at_home.min() > 0.75
    np.testing.assert_allclose(adapted_away, at_home, atol=0.07)
    assert adapted_at_home.mean() > at_home.mean() - 0.02


def test_centring_the_inputs_alone_would_miss_cases(trained):
    model, home = trained
    whole = adapted_shares(model, home, -SHIFT)[1]
    inputs_only = adapted_shares(model, replace(home, outputs=np.empty(0)), -SHIFT)[1]
    assert inputs_only[0] < whole[0] - 0.05


class Distance(FittedModel):
    """Reads the distance from the origin, as a path that is not linear does."""

    fit = save = load = None

    def predict(self, samples):
        return np.array([np.square(one.mean()).mean() for one in samples])


def test_each_control_is_scored_as_a_new_person_would_be():
    rng, model, errors = np.random.default_rng(2), Distance(LINEAR, "regression", {}), []
    controls = site("h", 0, 200, rng)
    home = Home(Moments.of(controls, ADDITIVE), predict(model, controls))
    for _ in range(8):
        own = Adaptation.fitted(model, ADDITIVE, home, site("c", 0, 5, rng, shift=3 * SHIFT))
        new = [own.applied(one, ADDITIVE) for one in site("n", 0, 50, rng, shift=3 * SHIFT)]
        errors.append(predict(model, new).mean() - home.outputs.mean())
    # Scored after centring on all five, the controls would lie 0.4 below a new person.
    assert abs(np.mean(errors)) < 0.12


def test_a_shift_is_removed_as_far_as_it_is_clear():
    rng = np.random.default_rng(3)
    home, one_value = Moments.of(site("h", 0, 50, rng), ADDITIVE), 8 * (np.arange(VALUES) == 0)
    none, everywhere, single = (
        move_home(Moments.of(site("c", 0, 10, rng, shift=shift), ADDITIVE), home, ADDITIVE).ravel()
        for shift in (0, 3, one_value)
    )
    assert np.abs(none).mean() < 0.07  # The difference of the means is 0.28 on average.
    assert everywhere.mean() == pytest.approx(-3, abs=0.15)
    assert single[0] == pytest.approx(-8, abs=1)


def windows_of(centring, mixing, rng):
    if centring is LOGARITHMIC:
        return (rng.uniform(0, 0.4, (8, 6)) * np.abs(mixing[0])).astype(np.float16)
    signal = AVERAGE_REFERENCE @ mixing @ rng.normal(size=(8, 6, 200))
    if centring is OF_SIGNALS:
        return signal
    covariances = signal @ signal.mT / 200
    return covariances + 1e-3 * np.trace(covariances, axis1=1, axis2=2)[:, None, None] / 6 * np.eye(6)


@pytest.mark.parametrize("centring", [LOGARITHMIC, OF_COVARIANCES, OF_SIGNALS], ids=["pmswc", "covariance", "signal"])
def test_moved_windows_reach_home_and_stay_features_of_their_kind(centring):
    rng = np.random.default_rng(4)
    groups = [
        [Sample(str(n), (Block(windows_of(centring, mixing, rng)),)) for n in range(12)]
        for mixing in (np.eye(6) + 0.3, np.diag([2, 1, 3, 1, 2, 4]) + rng.uniform(0.02, 0.06, (6, 6)))
    ]
    home, local = (Moments.of(group, centring) for group in groups)
    after = [moved(one, centring, move_home(local, home, centring)) for one in groups[1]]
    assert np.linalg.norm(Moments.of(after, centring).mean - home.mean) < 0.1 * np.linalg.norm(local.mean - home.mean)
    windows = after[0].read()
    assert windows.shape == groups[1][0].read().shape
    if centring is LOGARITHMIC:
        assert windows.min() >= 0
    elif centring is OF_COVARIANCES:
        assert np.linalg.eigvalsh(windows).min() > 0 and np.array_equal(windows, windows.mT)
    else:
        np.testing.assert_allclose(windows.sum(axis=1), 0, atol=1e-3)


def test_votes_of_zero_do_not_count_as_infinite_odds():
    local, home = np.array([0.2, 0.2, 0.4, 0.2]), np.array([0, 0, 0, 0.2])
    shift = OutputShift.suiting("classification", np.append(local, home)).matching(local, home)
    assert shift(np.array(0.4)) < 0.4 < 0.5 < shift(np.array(0.8))


def test_only_a_threshold_that_misses_many_cases_is_lowered():
    targets, odds = np.repeat([0, 1], 50), np.tile(np.linspace(-2, 2, 50), 2)
    for effect, lean, expected in ((2, 0, 0), (2, 0.8, 0), (2, -0.8, 0.8), (4, -0.6, 0), (4, -1.5, 0.9)):
        outputs = 1 / (1 + np.exp(-(odds + effect * (targets - 0.5) + lean)))
        assert allowance_for("classification", targets, outputs) == pytest.approx(expected, abs=0.1)
    assert allowance_for("classification", targets, np.full(100, 0.4)) == 0
    assert allowance_for("regression", targets, odds - 1) == 0


def test_losing_a_person_changes_the_draw_by_that_person_alone():
    subjects = [f"p{n}" for n in range(30)]
    chosen = drawn(subjects, 10, seed=0)
    assert drawn([one for one in reversed(subjects) if one != chosen[0]], 10, seed=0)[:9] == chosen[1:]
    assert set(drawn(subjects, 10, seed=1)) != set(chosen)


def test_with_no_effect_different_shares_of_cases_stay_at_chance():
    found = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        people = [*site("a", 40, 10, rng, effect=0), *site("b", 10, 40, rng, effect=0, shift=SHIFT)]
        folds = deal_folds(targets_of(people), 3, rng)
        tables = [cross_validated(people, folds, adapter=one).predictions for one in (None, centring_of(people))]
        found.append([score("classification", table["target"], table["prediction"])["auroc"] for table in tables])
    plain, centred = np.mean(found, axis=0)
    assert plain > 0.68 and abs(centred - 0.5) < 0.08


@pytest.mark.parametrize("sites_left_out", [False, True])
def test_a_test_person_changes_nobody_elses_prediction(sites_left_out):
    rng = np.random.default_rng(5)
    people = [one for n, name in enumerate("abc") for one in site(name, 8, 10, rng, shift=n * SHIFT)]
    adapter = centring_of(people, controls=4)
    folds = np.repeat([0, 1, 2], 18) if sites_left_out else np.arange(54) % 3
    before = cross_validated(people, folds, adapter=adapter).predictions.query("fold == 0").set_index("subject")
    odd = before.query("target == 0").index[0]
    people = [
        replace(one, blocks=(Block(one.read() + 50),), target=1.0) if one.subject == odd else one for one in people
    ]
    after = cross_validated(people, folds, adapter=adapter).predictions.query("fold == 0").set_index("subject")
    assert len(before) == 18 - 4 * sites_left_out
    assert after.loc[odd, "prediction"] != before.loc[odd, "prediction"]
    pd.testing.assert_frame_equal(after.drop(odd), before.drop(odd))


def test_a_left_out_site_is_adapted_with_controls_who_are_not_scored():
    rng = np.random.default_rng(6)
    people = [one for n, name in enumerate("abc") for one in site(name, 30, 40, rng, 1.3, (n - 1) * SHIFT)]
    folds, adapter = np.repeat([0, 1, 2], 70), centring_of(people)
    plain, adapted = (cross_validated(people, folds, adapter=one).predictions for one in (None, adapter))
    unscored = [one for one in people if one.subject not in set(adapted["subject"])]
    assert len(unscored) == 30 and not targets_of(unscored).any()
    before, after = (score("classification", t["target"], t["prediction"]) for t in (plain, adapted))
    assert min(after["sensitivity"], after["specificity"]) > 0.85 > before["balanced_accuracy"]


@pytest.mark.parametrize(
    ("second", "message"), [((5, 3), "'b', which fold 0 leaves out, has 3 controls"), ((0, 4), "nobody to score")]
)
def test_a_left_out_site_needs_its_controls_and_someone_else(second, message):
    rng = np.random.default_rng(7)
    people = [*site("a", 5, 5, rng), *site("b", *second, rng)]
    with pytest.raises(UserError, match=message):
        centring_of(people, controls=4).check(people, [Fold(0, 0, np.arange(10), np.arange(10, len(people)))])


def test_age_and_sex_are_compared_where_they_are_known():
    def makeup(ages, sexes):
        return makeup_of(pd.DataFrame({"subject": range(4), "age": ages, "sex": sexes}))

    trained = makeup([60, 65, 70, 75], ["female", "male"] * 2)
    assert makeup_warnings(makeup([62, 64, 70, 80], ["female"] * 3 + ["male"]), trained) == []
    (warning,) = makeup_warnings(makeup([18, 20, 20, 22], ["male"] * 4), trained)
    assert "20 years, against 68" in warning and "0% women, against 50%" in warning
    unknown = makeup([None] * 4, ["male", "female", None, None])
    assert makeup_warnings(unknown, trained) == [] and "compared in age, which" in not_compared(unknown, trained)[0]
