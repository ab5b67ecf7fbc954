"""Features chosen by their NCA weight, with the threshold chosen by inner folds."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mddnet.models.classical.predictor import Predictor, load_arrays, save_arrays
from mddnet.models.classical.rows import TrainingRows
from mddnet.models.nca_knn.settings import NcaKnn
from mddnet.models.nca_knn.weighting import feature_weights


@dataclass(frozen=True)
class Selection:
    """An estimator on the features whose weight reaches the threshold. ``loss`` is the inner folds'."""

    weights: np.ndarray
    threshold: float
    loss: float
    predictor: Predictor

    @property
    def selected(self) -> np.ndarray:
        return np.flatnonzero(self.weights >= self.threshold)

    def predict(self, segments: np.ndarray) -> np.ndarray:
        return self.predictor.predict(segments[:, self.selected])

    def save(self, folder: Path, name: str) -> None:
        arrays = {"weights": self.weights, "threshold": np.array(self.threshold), "loss": np.array(self.loss)}
        save_arrays(folder / f"selection_{name}.safetensors", arrays)
        self.predictor.save(folder / f"estimator_{name}.safetensors")

    @classmethod
    def load(cls, folder: Path, name: str) -> "Selection":
        arrays = load_arrays(folder / f"selection_{name}.safetensors")
        predictor = Predictor.load(folder / f"estimator_{name}.safetensors")
        return cls(arrays["weights"], float(arrays["threshold"]), float(arrays["loss"]), predictor)


def select(rows: TrainingRows, settings: NcaKnn, seed: int) -> Selection:
    losses = _inner_losses(rows, settings, seed)
    # Of equally good thresholds, or with too few people for inner folds, take the middle one.
    tied = np.sort(np.array(settings.thresholds)[losses == losses.min()])
    threshold, weights = float(tied[(len(tied) - 1) // 2]), _weights(rows, settings)
    predictor = settings.learner(rows.task).fit(rows.columns(weights >= threshold), seed)
    return Selection(weights, threshold, float(losses.min()), predictor)


def _weights(rows: TrainingRows, settings: NcaKnn) -> np.ndarray:
    rows = rows.thinned(settings.nca_max_segments)
    return feature_weights(rows, settings.nca_penalty, settings.nca_sharing, settings.nca_iterations)


def _inner_losses(rows: TrainingRows, settings: NcaKnn, seed: int) -> np.ndarray:
    """(thresholds,). The weights are learnt again in each inner fold, or they would have seen its test people."""
    folds, learner = rows.inner_folds(settings.inner_folds, seed), settings.learner(rows.task)
    if not folds:
        return np.full(len(settings.thresholds), np.inf)
    predictions = np.empty((len(settings.thresholds), len(rows.y)))
    for subjects in folds:
        held_out = np.isin(rows.subjects, subjects)
        train, test = rows.take(~held_out), rows.x[held_out]
        weights = _weights(train, settings)
        by_count: dict[int, np.ndarray] = {}
        for threshold, predicted in zip(settings.thresholds, predictions, strict=True):
            selected = np.flatnonzero(weights >= threshold)
            if len(selected) not in by_count:
                by_count[len(selected)] = learner.fit(train.columns(selected), seed).predict(test[:, selected])
            predicted[held_out] = by_count[len(selected)]
    return np.array([rows.loss(predicted) for predicted in predictions])
