"""A regularised linear model on covariance matrices, in the tangent space at the training people's mean."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mddnet.cohort.sample import Sample
from mddnet.features.centring import of_eigenvalues
from mddnet.features.layout import Layout
from mddnet.models.base import Account, FitContext
from mddnet.models.classical.learners import Learner
from mddnet.models.classical.predictor import load_arrays, save_arrays
from mddnet.models.classical.rows import TrainingRows
from mddnet.models.classical.vector_model import FittedOnVectors, PenalisedModel
from mddnet.settings import Task

_FILE = "tangent_space.safetensors"
_BARACHANT = (
    "Barachant, Bonnet, Congedo and Jutten 2012, IEEE Transactions on Biomedical Engineering 59:920, "
    "doi:10.1109/TBME.2011.2172210"
)
_MAX_STEPS = 50
_TOLERANCE = 1e-7


def _inverse_root(matrix: np.ndarray) -> np.ndarray:
    return of_eigenvalues(lambda values: values**-0.5, matrix)


def riemannian_mean(covariances: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(n, channels, channels) -> the matrix at which their tangent vectors average to zero.

    pyRiemann has the same, but importing it loads torch.
    """
    mean, pace, previous = np.average(covariances, axis=0, weights=weights), 1.0, np.inf
    for _ in range(_MAX_STEPS):
        root, whitener = of_eigenvalues(np.sqrt, mean), _inverse_root(mean)
        step = np.average(of_eigenvalues(np.log, whitener @ covariances @ whitener), axis=0, weights=weights)
        size = float(np.linalg.norm(step))
        if size < _TOLERANCE:
            break
        # Whole steps overshoot when the matrices are far apart.
        pace, previous = pace / 2 if size >= previous else pace, size
        mean = root @ of_eigenvalues(np.exp, pace * step) @ root
    return mean


def tangent_vectors(covariances: np.ndarray, whitener: np.ndarray) -> np.ndarray:
    """(n, channels, channels) -> (n, channels (channels + 1) / 2): the upper triangle of log(W C W).

    ``whitener`` is W, the inverse square root of the reference. A vector's norm is C's distance from the reference.
    """
    logarithm = of_eigenvalues(np.log, whitener @ covariances @ whitener)
    first, second = np.triu_indices(len(whitener))
    return logarithm[:, first, second] * np.where(first == second, 1, np.sqrt(2))


class Riemann(PenalisedModel):
    """Logistic or ridge regression on (channels, channels) covariances, in their tangent space.

    Its keyword arguments are the keys of ``conf/model/riemann.yaml``.

    Examples:
        >>> run = mddnet.cross_validate(models.Riemann(), cohort)
    """

    defaults = "model/riemann"
    title = "a linear model of covariance"
    accepts = ("covariance",)

    def build(self, task: Task, layout: Layout) -> "FittedRiemann":
        return FittedRiemann(self, task, layout)

    def describe(self, account: Account, space: str = "") -> str:
        return super().describe(account, f" in the Riemannian tangent space {account.cite(_BARACHANT)}")


class FittedRiemann(FittedOnVectors[PenalisedModel]):
    whitener: np.ndarray

    def fit(self, samples: Sequence[Sample], context: FitContext) -> None:
        people = self.rows(samples, super().vectors(samples)).person_means()
        channels = len(self.layout["channels"])
        self.whitener = _inverse_root(riemannian_mean(people.x.reshape(-1, channels, channels), people.weights))
        super().fit(samples, context)

    def vectors(self, samples: Sequence[Sample]) -> np.ndarray:
        # Averaging after the logarithm keeps one loud window from deciding a person's vector.
        return np.stack([tangent_vectors(sample.read(), self.whitener).mean(axis=0) for sample in samples])

    def choose(self, rows: TrainingRows, seed: int) -> Learner:
        return self.settings.choose(rows, seed)

    def save(self, folder: Path) -> None:
        super().save(folder)
        save_arrays(folder / _FILE, {"whitener": self.whitener})

    def load(self, folder: Path) -> None:
        super().load(folder)
        self.whitener = load_arrays(folder / _FILE)["whitener"]


MODEL = Riemann
