"""Whether predictions claim more than they deliver."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit, logit

from mddnet.evaluation.audits.base import Audit, AuditCase, AuditSettings
from mddnet.evaluation.audits.scoring import say_p
from mddnet.evaluation.metrics import THRESHOLD
from mddnet.words import counted, listed

_BINS = 5
_FEWEST_PEOPLE = 6
# Cross-validated predictions depend on each other, which widens a slope's error by about this much.
_WIDENING = 1.3


def calibration(settings: AuditSettings, case: AuditCase) -> list[Audit]:
    """Flag predictions that claim more than they deliver. Each person's are averaged over repeats first."""
    target, prediction = case.people["target"].to_numpy(), case.people["prediction"].to_numpy()
    if len(target) < _FEWEST_PEOPLE or np.ptp(prediction) < 1e-9:
        return [Audit("calibration", "Calibration was not judged: there are too few people or distinct predictions.")]
    if case.task == "regression":
        return [_scores(target, prediction, settings.alpha, _WIDENING if case.protocol != "external" else 1)]
    audit = _probabilities(target, prediction, settings.alpha, external=case.protocol == "external")
    if len(case.predictions) > len(target):
        audit = replace(audit, sentence=f"{audit.sentence} Each person's repeats were averaged for these figures.")
    return [audit]


def _level(target: np.ndarray, probability: np.ndarray) -> float:
    """By how many SDs there are more cases than the probabilities promise."""
    return float((target - probability).sum() / max(np.sqrt(probability @ (1 - probability)), 1e-9))


def _percentages(first: float, second: float, differ: bool) -> tuple[str, str]:
    """Two shares. If they are said to ``differ``, with the decimals that show it."""
    pairs = [(f"{first:.{digits}%}", f"{second:.{digits}%}") for digits in range(6)]
    return next((pair for pair in pairs if differ and pair[0] != pair[1]), pairs[0])


def _sureness(target: np.ndarray, probability: np.ndarray, judged: np.ndarray, claim: int) -> str:
    """Figures that show the ``claim``: 1 for overconfident, -1 for too cautious, and 0 for neither.

    Spiegelhalter's z sums each person's sureness less being right, weighted by how sure the model is. So where
    everyone's mean does not show the claim, the mean of some number of the surest people must.
    """

    def sure_and_right(values: np.ndarray) -> np.ndarray:
        return np.array([np.maximum(values, 1 - values), (values >= THRESHOLD) == target])

    def shown(people: np.ndarray) -> bool:
        sure, right = people.mean(axis=1).round(2)
        return not claim or claim * (sure - right) > 0

    people, start, whom = sure_and_right(probability), "", "people"
    if not shown(people) and not np.allclose(judged, probability):
        people, start = sure_and_right(judged), "once they are moved from even odds to this cohort's, "
    if not shown(people):
        people = people[:, np.argsort(-people[0], kind="stable")]
        evidence = claim * np.cumsum(people[0] - people[1]) / np.sqrt(np.arange(1, len(target) + 1))
        # People of whom it is equally sure stay together.
        evidence[:-1][np.diff(people[0]) == 0] = -np.inf
        people, whom = people[:, : evidence.argmax() + 1], "them"
        start += f"in the {counted(people.shape[1], 'person', 'people')} of whom it is surest, "
    sure, right = _percentages(people[0].mean(), people[1].mean(), differ=bool(claim))
    return f"{start}the model is {sure} sure on average and right for {right} of {whom}"


def _probabilities(target: np.ndarray, probability: np.ndarray, alpha: float, external: bool) -> Audit:
    """Two tests share alpha: of the mean probability, and of how sure the model is."""
    share, edge = target.mean(), stats.norm.isf(alpha / 4)
    # Our models weigh the classes alike. In their own cohort that is no fault, so they are judged at its odds.
    at_cohort_odds = expit(logit(np.clip(probability, 1e-9, 1 - 1e-9)) + logit(share))
    even_odds = abs(_level(target, at_cohort_odds)) < abs(_level(target, probability))
    judged = at_cohort_odds if even_odds and not external else probability
    # Spiegelhalter's z: the Brier score against the one that these probabilities promise.
    lean, level = 1 - 2 * judged, _level(target, judged)
    z = (target - judged) @ lean / max(np.sqrt(lean**2 @ (judged * (1 - judged))), 1e-9)
    p = float(2 * stats.norm.sf(abs(z)))
    # The direction is that of the model's own probabilities, which are no nearer to the truth than the judged ones.
    faults = [f"too {'low' if probability.mean() < share else 'high'} for this cohort"] if abs(level) > edge else []
    flagged = bool(faults) or (p <= alpha and z > 0)
    mean, cases = _percentages(probability.mean(), share, differ=bool(faults))
    claim = 0
    if p <= alpha and not (faults and z < 0):
        claim = 1 if z > 0 else -1
        faults.append("overconfident" if z > 0 else "too cautious")
    sentence = (
        f"The probabilities {f'are {listed(faults)}' if faults else 'show no clear miscalibration'}: "
        f"{_sureness(target, probability, judged, claim)} (Spiegelhalter's test, {say_p(p)}). "
        f"Their mean is {mean}, and {cases} of the people are cases."
    )
    if even_odds and abs(_level(target, probability)) > edge >= abs(_level(target, at_cohort_odds)):
        sentence += " They fit even odds beforehand, so do not read them as risks in this cohort."
    table = pd.DataFrame({"predicted": probability, "observed": target})
    groups = table.groupby(np.minimum((probability * _BINS).astype(int), _BINS - 1))
    bins = groups.mean().assign(people=groups.size()).to_dict("records")
    return Audit("calibration", sentence, bool(flagged), {"z": z, "p": p, "level_z": level, "bins": bins})


def _scores(target: np.ndarray, prediction: np.ndarray, alpha: float, widening: float) -> Audit:
    line, error = stats.linregress(prediction, target), prediction - target
    # Two tests share alpha.
    reach = stats.t.isf(alpha / 4, len(target) - 2)
    faults = {
        "too spread out": line.slope + widening * reach * line.stderr < 1 - 1e-9,
        "too high" if error.mean() > 0 else "too low": abs(error.mean()) > reach * stats.sem(error) + 1e-9,
    }
    found = [fault for fault, present in faults.items() if present]
    sentence = (
        f"The predicted scores are {listed(found) or 'not clearly biased, and not clearly too spread out'}: the mean "
        f"error is {error.mean():+.{'2g' if found and abs(error.mean()) < 0.1 else '2f'}}, and the observed score "
        f"changes by {line.slope:.2f} for each predicted point (ideally 1)."
    )
    return Audit("calibration", sentence, bool(found), {"slope": line.slope, "mean_error": error.mean()})
