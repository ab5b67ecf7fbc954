"""Whether a recording's features, or a whole cohort's, are unlike those of the training people."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import chi2, median_abs_deviation

from mddnet.cohort.sample import Sample

_ROBUST_SDS = 3.5
# In a very uniform cohort the robust spread is near zero, and everyone new would be flagged.
_LEAST_MARGIN = 1.3
_FEWEST_RECORDINGS = 5
# The test is approximate, and in a large cohort it finds shifts too small to matter.
_SHIFT_ALPHA, _LEAST_SHIFT = 0.04, 0.2
# So many features, evenly spread, are enough to see a shift, and keep a large cohort in memory.
_MOST_FEATURES = 3000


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

    def shift(self, samples: Sequence[Sample], n_training: int, n_controls: int = 0) -> float | None:
        """How far the samples' mean lies from the training people's, in SDs a feature; None unless that is clear.

        The statistic is the mean of the features' squared t. Features that go together count as fewer, by a number
        that is estimated from the new samples, after Srivastava and Du (2008). Samples that were centred on
        ``n_controls`` people share the error of those people's mean, which is allowed for.
        """
        varies = np.flatnonzero(self.variance > 1e-10 * self.mean**2)
        chosen = varies[:: -(-len(varies) // _MOST_FEATURES) or 1]
        rows = [mean.ravel()[chosen] for sample in samples if (mean := sample.mean()).shape == self.mean.shape]
        if len(rows) < _FEWEST_RECORDINGS or n_training < _FEWEST_RECORDINGS or not len(chosen):
            return None
        z = (np.array(rows, dtype=float) - self.mean.ravel()[chosen]) / np.sqrt(self.variance.ravel()[chosen])
        count, centred = len(z), z - z.mean(axis=0)
        degrees, noise = count + n_training - 2, 1 / count + 1 / n_training + (n_controls and 1 / n_controls)
        pooled = (np.square(centred).sum(axis=0) + n_training - 1) / degrees
        statistic = np.mean(z.mean(axis=0) ** 2 / pooled) / noise
        standard = centred / np.sqrt(pooled * (count - 1))
        spread = np.square(standard).sum()
        products = np.square(standard @ standard.T).sum() - spread**2 / (count - 1)
        independent = np.clip(
            spread**2 / max(products * (count - 1) ** 2 / ((count - 2) * (count + 1)), 1e-12), 1, len(chosen)
        )
        expected = degrees / (degrees - 2)
        freedom = independent * (degrees - 4) / (degrees - 1)
        p = chi2.sf(statistic / expected * freedom, freedom)
        size = float(np.sqrt(max(statistic - expected, 0) * noise))
        return size if p <= _SHIFT_ALPHA and size >= _LEAST_SHIFT else None
