"""Whether a recording's features are unlike those of the training people."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import median_abs_deviation

from mddnet.cohort.sample import Sample

_ROBUST_SDS = 3.5
# In a very uniform cohort the robust spread is near zero, and everyone new would be flagged.
_LEAST_MARGIN = 1.3


def _distance(features: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> float:
    varies = variance > 1e-10 * mean**2
    return float(np.mean(np.abs(features - mean)[varies] / np.sqrt(variance[varies]))) if varies.any() else 0.0


@dataclass(frozen=True)
class Reference:
    """Mean and variance, over training people, of each feature's mean; and the distance beyond which one is unusual."""

    mean: np.ndarray
    variance: np.ndarray
    limit: np.ndarray

    @classmethod
    def of(cls, samples: Sequence[Sample]) -> "Reference":
        count = len(samples)
        mean = sum((sample.mean().astype(float) for sample in samples), np.zeros(1)) / count
        squares = sum(((sample.mean() - mean) ** 2 for sample in samples), np.zeros(1))
        limit = np.inf
        if count > 3:
            # Each person is measured against the others, as a new person will be.
            distances = []
            for sample in samples:
                offset = sample.mean() - mean
                others = (squares - offset**2 * count / (count - 1)) / (count - 2)
                distances.append(_distance(sample.mean(), mean - offset / (count - 1), others))
            logs = np.log(np.maximum(distances, 1e-12))
            margin = max(_ROBUST_SDS * median_abs_deviation(logs, scale="normal"), np.log(_LEAST_MARGIN))
            limit = np.exp(np.median(logs) + margin)
        return cls(mean.astype(np.float32), (squares / max(count - 1, 1)).astype(np.float32), np.array([limit]))

    def is_unlike(self, sample: Sample) -> bool:
        """Whether its mean absolute z-score is far above those of the training people."""
        features = sample.mean()
        return features.shape == self.mean.shape and _distance(features, self.mean, self.variance) > self.limit.item()
