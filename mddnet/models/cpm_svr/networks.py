"""The procedure on plain arrays: choose edges, sum them into strengths, and fit a line to each strength."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import expit
from sklearn.svm import SVC, SVR

from mddnet.models.cpm_svr.selection import partial_correlation, strongest, survive_fdr
from mddnet.models.cpm_svr.settings import CpmSvr
from mddnet.settings import Task

# What a positive and a negative edge each count for in a network's strength.
NETWORKS = {"positive": (1, 0), "negative": (0, 1), "combined": (1, -1)}
_STEEPEST_SIGMOID = 50.0


@dataclass(frozen=True)
class EdgeRows:
    """One row a person: ``edges`` (people, edges), ``target`` (people,), ``covariates`` (people, any), NaN unknown."""

    edges: np.ndarray
    target: np.ndarray
    covariates: np.ndarray


@dataclass(frozen=True)
class Networks:
    """The chosen edges, as indices, with the sign of their correlation and their training mean and SD."""

    chosen: np.ndarray
    sign: np.ndarray
    mean: np.ndarray
    sd: np.ndarray

    @classmethod
    def of(cls, edges: np.ndarray, signs: np.ndarray) -> "Networks":
        """From training ``edges`` and each edge's sign, which is 0 for one that was not chosen."""
        chosen = np.flatnonzero(signs)
        values = edges[:, chosen].astype(float)
        sd = values.std(axis=0)
        return cls(chosen, signs[chosen].astype(np.int8), values.mean(axis=0), np.where(sd > 0, sd, 1.0))

    def strength(self, edges: np.ndarray, network: str) -> np.ndarray:
        """(people,): the sum of the network's z-scored edges; combined is positive minus negative."""
        weights = np.where(self.sign > 0, *NETWORKS[network])
        return ((edges[:, self.chosen] - self.mean) / self.sd * weights).sum(axis=1)


@dataclass(frozen=True)
class NetworkLines:
    """``lines`` holds each network's (slope, intercept): of the score, or of the log odds of a case."""

    networks: Networks
    lines: dict[str, np.ndarray]
    task: Task

    def predict(self, edges: np.ndarray, network: str = "combined") -> np.ndarray:
        slope, intercept = self.lines[network]
        value = slope * self.networks.strength(edges, network) + intercept
        return expit(value) if self.task == "classification" else value


def correlations(people: EdgeRows) -> tuple[np.ndarray, int]:
    """Each edge's partial correlation with the target, and its degrees of freedom."""
    return partial_correlation(people.edges, people.target, _filled(people.covariates))


def choose_edges(people: EdgeRows, settings: CpmSvr) -> np.ndarray:
    """(edges,): +1 for the positive network, -1 for the negative, 0 for neither."""
    r, freedom = correlations(people)
    kept = survive_fdr(r, freedom, settings.fdr) if settings.top_k is None else strongest(r, settings.top_k)
    return np.sign(r) * kept


def fit_predictor(
    people: EdgeRows, signs: np.ndarray, settings: CpmSvr, task: Task, names: Sequence[str] = tuple(NETWORKS)
) -> NetworkLines:
    networks = Networks.of(people.edges, signs)
    fit_line = _log_odds_line if task == "classification" else _score_line
    lines = {name: fit_line(networks.strength(people.edges, name), people.target, settings) for name in names}
    return NetworkLines(networks, lines, task)


def _filled(covariates: np.ndarray) -> np.ndarray:
    """Unknown values become the mean of the known; a column with none becomes a constant."""
    known = np.isfinite(covariates)
    means = np.where(known, covariates, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    return np.where(known, covariates, means)


def _score_line(strength: np.ndarray, score: np.ndarray, settings: CpmSvr) -> np.ndarray:
    """A linear SVR between the standardised strength, whose training mean is 0, and the z-scored score."""
    spread, mean, sd = strength.std(), score.mean(), score.std()
    if spread == 0 or sd == 0:
        return np.array([0.0, mean])
    svr = SVR(kernel="linear", C=settings.c, epsilon=settings.epsilon)
    svr.fit(strength[:, None] / spread, (score - mean) / sd)
    return np.array([svr.coef_.item() * sd / spread, svr.intercept_.item() * sd + mean])


def _log_odds_line(strength: np.ndarray, diagnosis: np.ndarray, settings: CpmSvr) -> np.ndarray:
    """A linear SVM with equal weight on both groups, scaled into log odds with its boundary kept at 0.5."""
    spread, patients, controls = strength.std(), diagnosis.sum(), (1 - diagnosis).sum()
    if patients == 0 or controls == 0:
        return np.array([0.0, _STEEPEST_SIGMOID if patients else -_STEEPEST_SIGMOID])
    if spread == 0:
        return np.array([0.0, np.log(patients / controls)])
    weight = np.where(diagnosis == 1, 1 / patients, 1 / controls) * len(diagnosis) / 2
    svm = SVC(kernel="linear", C=settings.c).fit(strength[:, None] / spread, diagnosis, sample_weight=weight)
    line = np.array([svm.coef_.item() / spread, svm.intercept_.item()])
    margin = line[0] * strength + line[1]
    # Platt's softened labels keep the scale finite when the training people are separable.
    soft = np.where(diagnosis == 1, (patients + 1) / (patients + 2), 1 / (controls + 2))

    def cross_entropy(scale: float) -> float:
        return weight @ (np.logaddexp(0, scale * margin) - soft * scale * margin)

    return line * minimize_scalar(cross_entropy, bounds=(0, _STEEPEST_SIGMOID), method="bounded").x
