"""Whether predictions claim more than they deliver."""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit, logit

from mddnet.evaluation.audits.base import Audit, AuditCase, AuditSettings
from mddnet.evaluation.audits.scoring import say_p
from mddnet.words import listed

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
    return [_probabilities(target, prediction, settings.alpha, external=case.protocol == "external")]


def _level(target: np.ndarray, probability: np.ndarray) -> float:
    """By how many SDs there are more cases than the probabilities promise."""
    return float((target - probability).sum() / max(np.sqrt(probability @ (1 - probability)), 1e-9))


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
    faults = [f"too {'low' if level > 0 else 'high'} for this cohort"] if abs(level) > edge else []
    flagged = bool(faults) or (p <= alpha and z > 0)
    if p <= alpha and not (faults and z < 0):
        faults.append("overconfident" if z > 0 else "too cautious")
    confidence, right = np.maximum(probability, 1 - probability).mean(), np.mean((probability >= 0.5) == target)
    sentence = (
        f"The probabilities {f'are {listed(faults)}' if faults else 'show no clear miscalibration'}: the model is "
        f"{confidence:.0%} sure on average and right for {right:.0%} of people (Spiegelhalter's test, {say_p(p)}). "
        f"Their mean is {probability.mean():.0%}, and {share:.0%} of the people are cases."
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
        f"The predicted scores are {listed(found) or 'not clearly biased or too spread out'}: the mean error is "
        f"{error.mean():+.2f}, and the observed score changes by {line.slope:.2f} for each predicted point (ideally 1)."
    )
    return Audit("calibration", sentence, bool(found), {"slope": line.slope, "mean_error": error.mean()})
