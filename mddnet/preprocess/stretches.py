"""Statistics pooled over the continuous stretches of one recording."""

from collections.abc import Sequence

import numpy as np

# The first sample of a piece, and the one after its last.
Span = tuple[int, int]

MICROVOLT = 1e-6
# Directions with a thousandth of the largest amplitude hold only rounding error.
_RANK_TOLERANCE = 1e-6


def sample_seconds(stretches: Sequence[np.ndarray], sfreq: float, seconds: int) -> np.ndarray:
    """(channels, samples): up to ``seconds`` whole seconds, spread evenly over the recording and joined."""
    size = min(round(sfreq), max(stretch.shape[1] for stretch in stretches))
    pieces = [
        stretch[:, start : start + size]
        for stretch in stretches
        for start in range(0, stretch.shape[1] - size + 1, size)
    ]
    chosen = np.linspace(0, len(pieces) - 1, min(seconds, len(pieces))).round().astype(int)
    return np.concatenate([pieces[index] for index in chosen], axis=1)


def robust_sd(data: np.ndarray) -> np.ndarray:
    """The SD along the last axis of a zero-mean Gaussian with the same median magnitude."""
    return np.median(np.abs(data), axis=-1) / 0.6745


def energy(stretches: Sequence[np.ndarray]) -> float:
    return float(sum(np.einsum("ct,ct->", stretch, stretch) for stretch in stretches))


def signal_subspace(data: np.ndarray) -> np.ndarray:
    """(channels, rank) orthonormal basis of the data.

    An average reference, an interpolated electrode and a silent one each cost a dimension, and both ASR and ICA
    amplify rounding error in the dimensions that are lost.
    """
    # Each sample counts alike, so that one huge artifact cannot make the brain's dimensions look empty.
    lengths = np.linalg.norm(data, axis=0)
    directions = data / np.where(lengths > 0, lengths, 1)
    variances, vectors = np.linalg.eigh(directions @ directions.T)
    basis = vectors[:, variances > _RANK_TOLERANCE * variances[-1]]
    basis[~data.any(axis=1)] = 0
    return basis * np.sign(basis[np.abs(basis).argmax(axis=0), np.arange(basis.shape[1])])
