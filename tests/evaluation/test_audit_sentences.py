"""An audit's sentence must agree with its own figures, and allow for what the user named."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from mddnet.evaluation.audits import AuditSettings
from mddnet.evaluation.audits.calibration import calibration
from mddnet.evaluation.audits.confounds import confounds
from mddnet.evaluation.audits.controlled import within_groups
from mddnet.evaluation.audits.predictions import permutation, subgroups
from mddnet.presets import preset
from tests.support.audit_cases import audit_case, simulated_people

SETTINGS = AuditSettings.parse(preset("audit", "cheap") | {"permutations": 499}, "audit")
MODELS_OF_THE_MMSE = {
    "smooth": lambda mmse: expit(26 - mmse),
    "cut-off": lambda mmse: np.where(mmse < 26, 0.9, 0.1),
    "two cut-offs": lambda mmse: 0.1 + 0.4 * (mmse < 27) + 0.4 * (mmse < 24),
}


def added_value(seed, model, gap, control=("mmse",), columns=slice(None)):
    people, rng = simulated_people(seed, 80), np.random.default_rng(seed)
    target = people["target"].to_numpy()
    mmse = np.minimum(30, (28.5 - gap * target + rng.normal(size=80) * (1.2 + 2 * target)).round())
    case = audit_case(people, model(mmse) if model else expit(3 * target + rng.normal(size=80)))
    case = replace(case, recordings=people.loc[:, columns], columns=pd.DataFrame({"mmse": mmse}, people["subject"]))
    audits = confounds(SETTINGS.model_copy(update={"control": control}), case)
    return next(audit for audit in audits if audit.name == "added_value")


@pytest.mark.parametrize("model", MODELS_OF_THE_MMSE)
@pytest.mark.parametrize("gap", [3, 6, 10])
def test_a_model_of_the_named_score_alone_never_follows_the_diagnosis_beyond_it(model, gap):
    for seed in range(3):
        audit = added_value(seed, MODELS_OF_THE_MMSE[model], gap, columns=["subject", "sex"])
        assert audit.flagged and "mmse" in audit.sentence and "still follows" not in audit.sentence


def test_a_model_that_knows_more_still_does_and_every_named_fact_is_allowed_for():
    audit = added_value(0, None, 2, control=("mmse", "Site"))
    assert "still follows the diagnosis after allowing for mmse, site" in audit.sentence and not audit.flagged
    assert added_value(0, None, 2, columns=["subject"]).details["given"] == ["mmse"]


def test_the_calibration_verdict_always_agrees_with_the_figures_beside_it():
    seen = set()
    for seed in range(150):
        rng, people = np.random.default_rng(seed), simulated_people(0, 50)
        people["target"] = (np.arange(50) < rng.integers(8, 42)) * 1.0
        margins = people["target"] - 0.5 + 0.6 * rng.standard_t(2, 50) + rng.normal(0, 0.5)
        sentence = calibration(SETTINGS, audit_case(people, expit(rng.uniform(0.3, 3) * margins)))[0].sentence
        sure, right, mean, cases = map(float, re.findall(r"([\d.]+)%", sentence))
        claims = {"overconfident": sure > right, "too cautious": sure < right}
        for claim, holds in (claims | {"too high": mean > cases, "too low": mean < cases}).items():
            assert holds or claim not in sentence, sentence
        seen |= {words for words in (*claims, "too high", "too low", "surest", "moved from") if words in sentence}
    assert len(seen) == 6


def test_the_group_that_is_named_is_the_one_whose_errors_the_test_found():
    people = simulated_people(0, 81)
    people["site"] = ["north"] * 40 + ["south"] * 40 + ["alone"]
    error = np.r_[np.linspace(0.1, 0.2, 40), np.linspace(0.5, 0.6, 40), 0.9]
    people.loc[:9, "sex"] = None
    case = audit_case(people, np.abs(people["target"] - error))
    assert "raised for south" in subgroups(SETTINGS, case)[0].sentence
    assert (
        "in 71 of the 81 people"
        in subgroups(SETTINGS, replace(case, recordings=people[["subject", "sex"]]))[0].sentence
    )


def test_a_reversed_order_is_not_said_to_look_like_chance_and_a_site_of_cases_is_not_counted():
    people = simulated_people(0)
    people.loc[30:, "target"] = 1.0
    case = audit_case(people, 0.9 - 0.8 * people["target"])
    case = replace(case, predictions=case.predictions.assign(fold=np.arange(40) // 10), folds_are_sites=True)
    assert "no better than chance (AUROC 0.00 in 30 of the 40 people" in permutation(SETTINGS, case)[0].sentence


def test_a_confound_says_whom_its_score_rests_on():
    people = simulated_people(0)
    people["age"] = (30 + 20 * people["target"] + people.index / 10).mask(people.index < 10)
    sentence = confounds(SETTINGS, audit_case(people[["subject", "target", "age"]], 0.5))[0].sentence
    assert re.search(r"age alone \(balanced accuracy \S+ in 30 of the 40 people\)", sentence)


def test_the_groups_explain_no_result_where_there_is_none_and_say_whom_they_leave_out():
    people, patient = simulated_people(0, 40, "regression"), np.arange(40) % 2
    groups = pd.Series(np.where(patient, "MDD", "control"), people["subject"])[:36]

    def sentence(target, prediction):
        case = audit_case(people.assign(target=target), prediction, "regression")
        return within_groups(SETTINGS, replace(case, groups=groups))[0].sentence

    assert "explain" not in sentence(20.0 * patient, -patient) and "explain" in sentence(20.0 * patient, patient)
    assert "within the groups in 36 of the 40 people" in sentence(people["target"], patient + people["target"])
