"""95% intervals that hold the refitted model's score on new people.

Cross-validated predictions depend on each other through the people that they were trained on, so the usual intervals
are widened, by factors that were fixed in simulation (``benchmarks/statistics``). A test set of its own needs little.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, stats

# Below and above the estimate. A model that is refitted on everyone tends to do better than its folds did.
_AFTER_CROSS_VALIDATION = {
    **dict.fromkeys(("accuracy", "balanced_accuracy", "f1", "mcc"), (1.15, 1.6)),
    **dict.fromkeys(("sensitivity", "specificity"), (1.3, 1.5)),
    "auroc": (1.25, 1.65),
    **dict.fromkeys(("pearson", "spearman"), (1.35, 1.55)),
    "mae": (1.3, 1.35),
    **dict.fromkeys(("brier", "rmse", "r2"), (1.6, 1.55)),
}
# Wilson's interval for a plain share holds as it is. The others rest on approximations, which skewed scores strain.
_ON_A_TEST_SET = {
    **dict.fromkeys(("balanced_accuracy", "auroc"), (1.07, 1.07)),
    **dict.fromkeys(("pearson", "spearman"), (1.15, 1.15)),
    "mae": (1.05, 1.25),
    **dict.fromkeys(("brier", "rmse", "r2"), (1.1, 1.55)),
}
PAIRED_WIDENING = 1.6
_Z = float(stats.norm.isf(0.025))
_EDGE = 1e-9


@dataclass(frozen=True)
class Evidence:
    """How many people a score rests on. Under matching these are effective numbers.

    Attributes:
        people: Less one for each column that was partialled out.
        pairs: Of a case and a control.
    """

    people: float
    cases: float = 0
    controls: float = 0
    pairs: float = 0


def _by_variance(
    estimate: float, variance: Callable[[float], float], reach: tuple[float, float]
) -> tuple[float, float]:
    """Every share in [0, 1] from which the estimate lies within so many SDs, as in Wilson's interval."""

    def end(limit: float, sds: float) -> float:
        start = np.clip(estimate, _EDGE, 1 - _EDGE)
        if abs(limit - start) <= 2 * _EDGE:
            return limit
        return optimize.brentq(lambda u: (estimate - u) ** 2 - sds**2 * variance(u), limit, start, xtol=1e-12)

    return end(0.0, reach[0]), end(1.0, reach[1])


def _share(name: str, figures: dict[str, float], evidence: Evidence, reach: tuple[float, float]) -> tuple[float, float]:
    value, cases, controls = figures[name], evidence.cases, evidence.controls

    def binomial(estimate: float, count: float) -> np.ndarray:
        return np.array(_by_variance(estimate, lambda u: u * (1 - u) / count, reach))

    def newcombe(u: float) -> float:
        shared = ((cases + controls) / 2 - 1) * ((1 - u) / (2 - u) + u / (1 + u)) / (cases * controls)
        return u * (1 - u) * (1 / evidence.pairs + shared)

    if name == "auroc":
        return _by_variance(value, newcombe, reach)
    if name == "f1":  # It is 2J / (1 + J), for the share J of hits among the cases and false alarms.
        ends = binomial(value / (2 - value), cases + controls * np.nan_to_num(1 - figures["specificity"]))
        ends = 2 * ends / (1 + ends)
    elif name == "mcc":
        ends = 2 * binomial((value + 1) / 2, 4 / (1 / cases + 1 / controls)) - 1
    elif name == "balanced_accuracy":
        ends = binomial(value, 4 / (1 / cases + 1 / controls))
    else:
        ends = binomial(value, {"accuracy": evidence.people, "sensitivity": cases, "specificity": controls}[name])
    return ends[0], ends[1]


def _correlation(name: str, value: float, people: float, reach: tuple[float, float]) -> tuple[float, float]:
    if people <= 3:
        return -1, 1
    # A perfect order counts as one with a single pair of neighbours exchanged.
    most = 1 - 12 / (people * (people**2 - 1))
    centre = np.arctanh(np.clip(value, -most, most))
    sd = np.sqrt((1 + value**2 / 2 if name == "spearman" else 1) / (people - 3))
    return min(value, np.tanh(centre - reach[0] * sd)), max(value, np.tanh(centre + reach[1] * sd))


def _error(
    value: float, draws: np.ndarray, chance: float, people: float, reach: tuple[float, float]
) -> tuple[float, float]:
    """On a log scale. It reaches at least as far as a few more people, each only guessed, would take the error."""
    logs = np.log(draws[draws > 0])
    sd = logs.std() * stats.t.isf(0.025, max(people - 1, 1)) / _Z if len(logs) else 0
    guessed = (people * value + reach[1] ** 2 * chance) / (people + reach[1] ** 2)
    return value * np.exp(-reach[0] * sd), max(value * np.exp(reach[1] * sd), guessed)


def interval(
    name: str,
    figures: dict[str, float],
    draws: np.ndarray,
    chance: dict[str, float],
    evidence: Evidence,
    cross_validated: bool,
) -> tuple[float, float]:
    """The interval of one of the ``figures``. ``draws`` are its values in resamples of people."""
    value = figures[name]
    if np.isnan(value):
        return np.nan, np.nan
    below, above = _AFTER_CROSS_VALIDATION[name] if cross_validated else _ON_A_TEST_SET.get(name, (1, 1))
    reach = (_Z * below, _Z * above)
    if name in ("pearson", "spearman"):
        low, high = _correlation(name, value, evidence.people, reach)
    elif name == "r2":
        high, low = 1 - np.array(_error(1 - value, 1 - draws, 1, evidence.people, reach))
    elif name == "rmse":
        low, high = np.sqrt(_error(value**2, draws**2, chance[name] ** 2, evidence.people, reach))
    elif name in ("mae", "brier"):
        low, high = _error(value, draws, chance[name] or 0.25 * (name == "brier"), evidence.people, reach)
    else:
        low, high = _share(name, figures, evidence, reach)
    return float(low), float(min(high, 1) if name == "brier" else high)


def paired_reach(people: float, cross_validated: bool, comparisons: int) -> float:
    """In SDs of the resampled difference. Bonferroni's rule keeps the error rate over all ``comparisons``."""
    tail = 0.025 / max(comparisons, 1)
    return float(PAIRED_WIDENING * stats.norm.isf(tail) if cross_validated else stats.t.isf(tail, max(people - 2, 1)))
