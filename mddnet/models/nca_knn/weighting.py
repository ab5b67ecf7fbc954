"""Neighbourhood component feature weighting, for classes and for scores.

With one weight w a feature, rows are d_ij = sum_r w_r^2 |x_ir - x_jr| apart, and row i picks row j as its neighbour
with a probability p_ij proportional to exp(-d_ij). The weights minimise

    mean_i sum_j p_ij |y_i - y_j| / chance + penalty * sum_r w_r^2 + sharing * sum_r w_r^4,

where ``chance`` is the first term for neighbours picked at random. Without the last term, a few of several
features that say the same thing take all the weight. Rows count, on both sides, by `TrainingRows.weights`.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.special import softmax

from mddnet.compiling import compiled
from mddnet.models.classical.rows import TrainingRows


# The differences of all pairs of rows would fill gigabytes, so both kernels form them as they go.
@compiled(fastmath=True)
def _distances(x: np.ndarray) -> np.ndarray:
    distances = np.zeros((len(x), len(x)))
    for i in range(len(x)):
        for j in range(i):
            total = x.dtype.type(0)
            for r in range(x.shape[1]):
                total += abs(x[i, r] - x[j, r])
            distances[i, j] = distances[j, i] = total
    return distances


@compiled(fastmath=True)
def _weighted_differences(x: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """(features,): the sum over i > j of factors_ij |x_i - x_j|."""
    total = np.zeros(x.shape[1])
    for i in range(len(x)):
        row = np.zeros(x.shape[1], x.dtype)
        for j in range(i):
            factor = factors[i, j]
            if abs(factor) > 1e-12:
                for r in range(x.shape[1]):
                    row[r] += factor * abs(x[i, r] - x[j, r])
        total += row
    return total


@dataclass(frozen=True)
class Objective:
    """The function above, of the squared weights. ``errors`` and ``log_prior`` are (rows, rows)."""

    x: np.ndarray
    shares: np.ndarray
    errors: np.ndarray
    log_prior: np.ndarray
    penalty: float
    sharing: float

    @classmethod
    def of(cls, rows: TrainingRows, penalty: float, sharing: float, dtype: type = np.float32) -> "Objective":
        mean, scale = rows.moments(rows.x)
        shares, errors = rows.weights / rows.weights.sum(), np.abs(rows.y[:, None] - rows.y)
        # With a person's own rows as neighbours, the weights would learn who is who.
        log_prior = np.where(rows.people[:, None] == rows.people, -np.inf, np.log(shares))
        x: np.ndarray = np.ascontiguousarray((rows.x - mean) / scale, dtype)
        return cls(x, shares, errors / (shares @ errors @ shares), log_prior, penalty, sharing)

    def __call__(self, squared: np.ndarray) -> tuple[float, np.ndarray]:
        """The value and its gradient."""
        used = np.flatnonzero(squared)
        distances = _distances(self.x.take(used, axis=1) * squared[used].astype(self.x.dtype))
        # softmax subtracts each row's largest term (log-sum-exp); a plain exp(-d) is 0 for thousands of features.
        chances = softmax(self.log_prior - distances, axis=1)
        expected = (chances * self.errors).sum(axis=1)
        factors = self.shares[:, None] * chances * (expected[:, None] - self.errors)
        gradient = _weighted_differences(self.x, (factors + factors.T).astype(self.x.dtype))
        value = self.shares @ expected + self.penalty * squared.sum() + self.sharing * squared @ squared
        return float(value), gradient + self.penalty + 2 * self.sharing * squared


def feature_weights(rows: TrainingRows, penalty: float, sharing: float, iterations: int) -> np.ndarray:
    """(features,), as shares of the largest weight; all 0 if no feature is worth its penalty."""
    features = rows.x.shape[1]
    if rows.n_people < 2 or np.ptp(rows.y) == 0:
        return np.zeros(features)
    # From weights of 1, each row would see only its one nearest neighbour, and the gradient would vanish.
    start = np.full(features, 1 / features)
    options = {"maxiter": iterations, "maxfun": 2 * iterations, "ftol": 1e-5}
    objective, bounds = Objective.of(rows, penalty, sharing), Bounds(0, np.inf)
    weights = np.sqrt(minimize(objective, start, method="L-BFGS-B", jac=True, bounds=bounds, options=options).x)
    return weights / weights.max() if weights.any() else weights
