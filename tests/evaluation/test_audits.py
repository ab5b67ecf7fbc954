import json
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special, stats
from sklearn.metrics import balanced_accuracy_score, roc_auc_score

from mddnet.cli.config import compose_config
from mddnet.errors import UserError
from mddnet.evaluation.audits import AuditSettings, run_audits
from mddnet.evaluation.audits.added_value import added_value
from mddnet.evaluation.audits.calibration import calibration
from mddnet.evaluation.audits.confounds import association
from mddnet.evaluation.audits.facts import person_facts
from mddnet.evaluation.control import encode
from tests.support.audit_cases import audit_case, nearest_neighbour, simulated_people

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def cheap():
    return AuditSettings.parse(compose_config(["audit.permutations=999"])["audit"], "audit")


@pytest.fixture(scope="module")
def full():
    return AuditSettings.parse(compose_config(["audit=full", "audit.permutations=199"])["audit"], "audit")


def audited(settings, case):
    audits = run_audits(settings, case)
    assert not [audit.sentence for audit in audits if "could not be run" in audit.sentence or "nan" in audit.sentence]
    json.dumps([asdict(audit) for audit in audits], allow_nan=False)
    return {audit.name: audit for audit in audits}


def noise(size, seed=0):
    return np.random.default_rng([seed, 1]).normal(size=size)


def honest(people, seed=0):
    """Calibrated probabilities from two unit normals that are 2 apart."""
    return special.expit(2 * (2 * people["target"] - 1 + noise(len(people), seed)))


def facts_of(people):
    return person_facts(people, pd.Index(people["subject"]))


PLANTED = {
    "file_channels": lambda high: 20 + 2 * high,
    "sex": lambda high: np.where(high, "female", "male"),
    "site": lambda high: np.where(high, "north", "south"),
    "power_50hz": lambda high: np.exp(noise(len(high)) - 6 * high),
    "month": lambda high: [f"{2020 + int(later)}-{1 + number % 9:02}" for number, later in enumerate(high)],
    "age": lambda high: 45 + noise(len(high)) + 20 * high * np.sign(noise(len(high), 1)),  # on both sides
}


@pytest.mark.parametrize("fact", PLANTED)
def test_a_planted_confound_is_named_alone(cheap, fact):
    people = simulated_people(0)
    people[fact] = PLANTED[fact]((people["target"] == 1) ^ (people.index < 4))
    audit = audited(cheap, audit_case(people, honest(people)))["confounds"]
    (found,) = [row for row in audit.details["facts"] if row["flagged"]]
    assert audit.flagged and found["fact"] == fact and found["label"] in audit.sentence
    assert 0.8 <= found["score"] <= 0.9  # 4 of the 40 go against the pattern


@pytest.mark.parametrize("protocol", ["subject_kfold", "external"])
def test_a_confound_of_a_score_is_found_with_or_without_the_runs_folds(cheap, protocol):
    people = simulated_people(1, task="regression")
    people["age"] = 20 + people["target"] + 3 * noise(40)
    first = audited(cheap, audit_case(people, noise(40, 2), "regression", protocol))["confounds"].details["facts"][0]
    assert first["fact"] == "age" and first["flagged"] and first["score"] > 0.6


def test_a_confound_that_predicts_below_chance_is_not_said_to_tell_the_score(cheap):
    people = simulated_people(1, task="regression")
    people["age"] = 20 + people["target"]
    people.loc[people["age"].idxmin(), "target"] = 300  # Ranks hardly notice this person, but R² does.
    audit = audited(cheap, audit_case(people, noise(40, 2), "regression"))["confounds"]
    assert audit.flagged and audit.details["facts"][0]["score"] < 0
    assert "goes with age" in audit.sentence and "can be told" not in audit.sentence


def test_age_is_no_confound_of_itself(cheap):
    people = simulated_people(0, task="regression")
    people["target"] = people["age"]
    assert "age" not in audited(cheap, audit_case(people, noise(40), "regression"))["confounds"].sentence


def test_a_clean_cohort_with_a_good_model_is_quiet(cheap):
    people = simulated_people(0)
    audits = audited(cheap, audit_case(people, honest(people)))
    assert list(audits) == ["confounds", "added_value", "permutation", "calibration", "subgroups"]
    assert not any(audit.flagged for audit in audits.values())


def test_trying_many_facts_keeps_false_alarms_at_alpha():
    people, rng = simulated_people(0), np.random.default_rng(0)
    facts = facts_of(people)
    smallest = np.array(
        [np.min(association(facts, rng.permutation(people["target"]), 399, rng), axis=1) for _ in range(150)]
    )
    uncorrected, corrected = (smallest <= 0.05).mean(axis=0)
    assert uncorrected > 0.2 and corrected < 0.09


def test_one_facts_p_agrees_with_fishers_exact_test():
    people = simulated_people(3)
    alone, corrected = association(
        facts_of(people)[["sex"]], people["target"].to_numpy(), 20_000, np.random.default_rng(0)
    )
    assert alone[0] == pytest.approx(stats.fisher_exact(pd.crosstab(people["sex"], people["target"])).pvalue, abs=0.02)
    assert corrected[0] == pytest.approx(alone[0])


def test_a_fact_known_for_one_class_only_is_flagged_for_that_and_not_for_its_values(cheap):
    people = simulated_people(0)
    people.loc[people["target"] == 0, "age"] = np.nan
    assert flagged_facts(audited(cheap, audit_case(people, honest(people)))) == ["known:age"]


def flagged_facts(audits):
    return [row["fact"] for row in audits["confounds"].details["facts"] if row["flagged"]]


def test_other_columns_are_audited_but_symptom_scales_and_serial_numbers_are_not(cheap):
    people = simulated_people(0)
    follows = people["target"] + 0.2 * noise(40)
    columns = pd.DataFrame({"coffee": follows, "hdrs_17": follows, "scan_no": follows.rank()})
    case = replace(audit_case(people, honest(people)), columns=columns.set_index(people["subject"]))
    audits = audited(cheap, case)
    assert flagged_facts(audits) == ["coffee"] == audits["controlled"].details["facts"]


def test_mains_power_is_a_confound_only_where_there_is_a_line(cheap):
    people = simulated_people(0)
    people["power_50hz"] = np.exp(people["target"] + 0.1 * noise(40))
    for line, expected in ((1.0, []), (1000.0, ["power_50hz"])):
        assert flagged_facts(audited(cheap, audit_case(people.assign(line_50hz=line), honest(people)))) == expected


def test_a_fact_as_good_as_the_model_is_flagged_in_a_dozen_people(cheap):
    people = simulated_people(0, 12)
    people["file_channels"] = np.where((people["target"] == 1) ^ (people.index == 1), 22, 20)
    audits = audited(cheap, audit_case(people, np.where(people["file_channels"] == 22, 0.9, 0.1)))
    assert flagged_facts(audits)[0] == "file_channels" and "scores about as well" in audits["confounds"].sentence


def test_a_model_that_reads_only_age_adds_nothing_where_ages_are_missing():
    found = []
    for seed in range(40):
        people = simulated_people(seed, 60)
        age = 40 + 12 * (people["target"] + noise(60, seed))
        case = audit_case(people.assign(age=age.mask(people.index % 10 < 3)), special.expit((age - 46) / 12))
        found.append(added_value(case, facts_of(case.recordings)[["age"]])[1] <= 0.05)
    assert sum(found) <= 3


@pytest.mark.parametrize(("severity", "explained"), [(0, True), (1, False)])
def test_a_score_that_is_followed_only_between_the_groups_is_said_to_be(cheap, severity, explained):
    people, patient, own = simulated_people(0, 60, "regression"), np.arange(60) % 2, 4 * noise(60)
    people["target"] = 20 * patient + own
    groups = pd.Series(np.where(patient, "MDD", "control"), people["subject"])
    case = audit_case(people, 20 * patient + severity * own + 3 * noise(60, 1), "regression")
    found, patients = audited(cheap, replace(case, groups=groups))["groups"], case.people[groups == "MDD"]
    assert found.flagged == explained == found.sentence.startswith("The groups explain")
    assert found.details["groups"]["MDD"]["pearson"]["value"] == pytest.approx(
        stats.pearsonr(patients["target"], patients["prediction"])[0]
    )


def test_probabilities_that_are_all_too_high_at_a_new_site_are_flagged(cheap):
    people = simulated_people(0, 80)
    prediction = special.expit(2 * people["target"] + 1.4 * noise(80) + 1)
    (found,) = calibration(cheap, audit_case(people, prediction, protocol="external"))
    assert found.flagged and "too high for this cohort" in found.sentence


def test_a_test_persons_fact_does_not_change_how_training_people_are_encoded():
    age, train = pd.Series(noise(20)), np.arange(15)
    np.testing.assert_array_equal(encode(age, train)[train], encode(age.where(age.index < 15, 99), train)[train])


def test_added_value_is_statsmodels_robust_regression():
    people = simulated_people(0)
    case, facts = audit_case(people, honest(people)), facts_of(people)[["sex", "age"]]
    table, given = (
        case.people,
        np.column_stack([np.ones(40), people["sex"] == "female", facts["age"], encode(facts["age"])]),
    )
    fit = sm.OLS(table["target"].to_numpy(), np.column_stack([table["rank"], given])).fit(cov_type="HC3", use_t=True)
    correlation, p = added_value(case, facts)
    residuals = [sm.OLS(table[name].to_numpy(), given).fit().resid for name in ("target", "rank")]
    assert p == pytest.approx(stats.t.sf(fit.tvalues[0] / 1.3, fit.df_resid))
    assert correlation == pytest.approx(np.corrcoef(*residuals)[0, 1])


@pytest.mark.parametrize(("reads", "flagged"), [("file_channels", True), ("target", False)])
def test_a_model_that_only_reads_the_confound_adds_nothing(cheap, reads, flagged):
    people = simulated_people(0, 60)
    people["file_channels"] = (people["target"] == 1) ^ (people.index < 10)
    audits = audited(cheap, audit_case(people, special.expit(4 * people[reads] - 2 + noise(60))))
    assert not audits["permutation"].flagged and audits["added_value"].flagged == flagged


def test_a_perfect_confound_cannot_be_separated(cheap):
    people = simulated_people(0)
    people["file_channels"] = people["target"]
    audit = audited(cheap, audit_case(people, honest(people)))["added_value"]
    assert audit.flagged and "cannot show" in audit.sentence


def test_the_permutation_test_agrees_with_mann_whitney_and_says_that_it_does_not_refit(cheap):
    people = simulated_people(0)
    prediction = special.expit(0.3 * people["target"] + noise(40)).round(1)
    audit = audited(cheap, audit_case(people, prediction, rerun=nearest_neighbour))["permutation"]
    exact = stats.mannwhitneyu(prediction[1::2], prediction[::2], alternative="greater").pvalue
    assert audit.details["observed"] == pytest.approx(roc_auc_score(people["target"], prediction))
    assert audit.details["p"] == pytest.approx(exact, abs=0.04)
    assert audit.flagged and "not refitted" in audit.sentence


@pytest.mark.parametrize("protocol", ["subject_kfold", "external"])
def test_a_marginal_p_convinces_only_where_the_test_is_exact(cheap, protocol):
    people = simulated_people(0)
    prediction = (np.arange(40) // 2 + 3.9 * people["target"]) / 24
    audit = audited(cheap, audit_case(people, prediction, protocol=protocol))["permutation"]
    assert 0.01 < audit.details["p"] < 0.05 and audit.flagged == (protocol != "external")


def test_the_permutation_test_of_scores_uses_spearman(cheap):
    people = simulated_people(0, task="regression")
    prediction = people["target"] + 8 * noise(40)
    details = audited(cheap, audit_case(people, prediction, "regression"))["permutation"].details
    assert details["observed"] == pytest.approx(stats.spearmanr(people["target"], prediction).statistic)
    assert details["p"] == 1 / 1000


def test_the_permutation_test_quotes_the_runs_spearman_and_not_an_ensembles(cheap):
    people = simulated_people(0, task="regression")
    cases = [audit_case(people, people["target"] + 20 * noise(40, seed), "regression") for seed in range(5)]
    repeats = pd.concat([case.predictions.assign(repeat=number) for number, case in enumerate(cases)])
    details = audited(cheap, replace(cases[0], predictions=repeats))["permutation"].details
    each = [stats.spearmanr(case.predictions["target"], case.predictions["prediction"]).statistic for case in cases]
    assert details["observed"] == pytest.approx(np.mean(each))


@pytest.mark.parametrize(("sharpness", "words"), [(4, "overconfident"), (1, "no clear"), (0.2, "too cautious")])
def test_calibration_of_probabilities(cheap, sharpness, words):
    people = simulated_people(0, 300)
    (audit,) = calibration(cheap, audit_case(people, special.expit(sharpness * special.logit(honest(people)))))
    assert words in audit.sentence and audit.flagged == (sharpness > 1)
    assert sum(row["people"] for row in audit.details["bins"]) == 300


@pytest.mark.parametrize(("scale", "shift", "words"), [(1, 0, "not clearly"), (3, 0, "spread out"), (1, 9, "too high")])
def test_calibration_of_scores(cheap, scale, shift, words):
    people, signal = simulated_people(0, 80), 5 * noise(80)
    people["target"] = signal + 3 * noise(80, 1)
    (audit,) = calibration(cheap, audit_case(people, scale * signal + shift, "regression"))
    assert words in audit.sentence and audit.flagged == (words != "not clearly")


def test_a_model_that_fails_one_sex_is_flagged(cheap):
    people = simulated_people(0, 80)
    men = people["sex"] == "male"
    prediction = honest(people).where(~men, special.expit(noise(80, 5)))
    audit = audited(cheap, audit_case(people, prediction))["subgroups"]
    (row,) = [row for row in audit.details["groups"] if row["group"] == "male"]
    assert audit.flagged and "largest for male" in audit.sentence and "site" not in audit.sentence
    assert row["score"] == pytest.approx(balanced_accuracy_score(people["target"][men], prediction[men] >= 0.5))


def test_a_groups_mix_of_classes_is_not_taken_for_unfairness(cheap):
    people = simulated_people(0, 80)
    people["sex"] = np.where((people["target"] == 1) ^ (people.index < 12), "female", "male")
    assert not audited(cheap, audit_case(people, special.expit(-2 + 0.1 * noise(80))))["subgroups"].flagged


def refitted(settings, effect, identity, protocol="subject_kfold", rerun=nearest_neighbour, windows=8):
    people = simulated_people(0, 30)
    values = (
        identity * noise((30, 1, 6)) + noise((30, windows, 6), 1) + effect * people[["target"]].to_numpy()[..., None]
    )
    case = audit_case(people, 0.5, protocol=protocol, windows=values, rerun=rerun)
    return audited(settings, replace(case, predictions=nearest_neighbour(case.samples, case.folds)))


@pytest.mark.parametrize("protocol", ["subject_kfold", "window_holdout"])
def test_a_window_split_is_caught_recognising_people(full, protocol):
    audits = refitted(full, effect=0, identity=5, protocol=protocol)
    leakage = audits["leakage"]
    assert leakage.details["windows"]["shuffled"] > 0.9 and abs(leakage.details["people"]["shuffled"] - 0.5) < 0.1
    assert "rewards recognising" in leakage.sentence and leakage.flagged == (protocol == "window_holdout")
    assert audits["permutation_refit"].flagged
    assert ("permutation" in audits) == ("calibration" in audits) == (protocol != "window_holdout")


def test_a_real_effect_beats_refits_on_targets_shuffled_within_folds(full):
    seen = []

    def rerun(samples, folds):
        if len(folds) > 1:
            targets = np.array([sample.target for sample in samples])
            seen.extend(targets.reshape(-1, 30))
            assert all(targets[fold.test].sum() == 3 and len(fold.train) == 24 for fold in folds)
        return nearest_neighbour(samples, folds)

    audits = refitted(full, effect=2, identity=0, rerun=rerun)
    assert len(np.unique(seen, axis=0)) == full.refits
    assert audits["permutation_refit"].details["p"] == 1 / (full.refits + 1) and not audits["permutation_refit"].flagged
    assert not audits["leakage"].details["leaks"]


def test_too_few_refits_and_single_windows_are_explained(full):
    audits = refitted(full.model_copy(update={"refits": 3}), effect=5, identity=0, windows=1)
    assert "audit.refits is too low" in audits["permutation_refit"].sentence
    assert "one row a person" in audits["leakage"].sentence


def test_a_refit_that_fails_costs_only_its_own_audit(full):
    def rerun(samples, folds):
        raise UserError("Too few people.")

    people = simulated_people(0)
    *others, last = run_audits(full, audit_case(people, honest(people), rerun=rerun))
    assert len(others) == 5 and last.flagged and "could not be run: Too few people." in last.sentence


@pytest.mark.parametrize("task", ["classification", "regression"])
@pytest.mark.parametrize("size", [2, 4, 7])
@pytest.mark.parametrize("constant", [True, False])
def test_tiny_cohorts_and_constant_predictions_are_audited(cheap, task, size, constant):
    people = simulated_people(size, size, task)
    people.loc[0, ["sex", "age", "month"]] = None
    assert "confounds" in audited(cheap, audit_case(people, 0.5 if constant else np.linspace(0, 1, size), task))


def test_missing_columns_repeated_recordings_and_one_class(cheap):
    people = simulated_people(0)
    case = audit_case(people, honest(people))
    assert (
        "No confound could be tried"
        in audited(cheap, replace(case, recordings=people[["subject"]]))["confounds"].sentence
    )
    twice = replace(case, recordings=pd.concat([people, people])[::-1].assign(power_60hz=None))
    once = replace(case, recordings=people.drop(columns="power_60hz"))
    assert audited(cheap, twice) == audited(cheap, once)
    assert list(audited(cheap, audit_case(people.assign(target=0.0), 0.2, protocol="external"))) == ["audits"]
