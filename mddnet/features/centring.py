"""How each kind of feature is moved from one site's mean to another's, and stays a feature of its kind."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from mddnet.features.layout import LOG_FLOOR

# Of the mean variance. The average reference and interpolated electrodes make a window's covariance singular.
_RIDGE = 1e-3
_VARIANCE_FLOOR = 1e-8


@dataclass(frozen=True)
class Centring:
    """A space in which a site is a shift.

    Attributes:
        how: What follows "centred" in a methods paragraph.
        coordinates: Windows (windows, ...) -> their points (windows, ...) in that space.
        between: (one point, another) -> the move that takes the first to the second.
        moved: (windows, move) -> float32 windows of the same shape.
        by_value: Each coordinate can be moved without the others.
    """

    how: str
    coordinates: Callable[[np.ndarray], np.ndarray]
    between: Callable[[np.ndarray, np.ndarray], np.ndarray]
    moved: Callable[[np.ndarray, np.ndarray], np.ndarray]
    by_value: bool = True


def _difference(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    return (end - start).astype(np.float32)


def _added(windows: np.ndarray, shift: np.ndarray) -> np.ndarray:
    return np.add(windows, shift, dtype=np.float32)


@cache
def _halves() -> np.ndarray:
    """Every half-precision value in single precision. Looking one up is faster than NumPy's conversion."""
    return np.arange(1 << 16, dtype=np.uint16).view(np.float16).astype(np.float32)


def _above_floor(windows: np.ndarray) -> np.ndarray:
    values = _halves().take(windows.view(np.uint16)) if windows.dtype == np.float16 else windows.astype(np.float32)
    return np.add(values, np.float32(LOG_FLOOR), out=values)


def _logarithm(windows: np.ndarray) -> np.ndarray:
    values = _above_floor(windows)
    return np.log(values, out=values)


def _ratio(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    return np.exp(end - start).astype(np.float32)


def _scaled(windows: np.ndarray, gains: np.ndarray) -> np.ndarray:
    values = _above_floor(windows)
    values *= gains
    values -= np.float32(LOG_FLOOR)
    return np.maximum(values, 0, out=values)


def of_eigenvalues(function: Callable[[np.ndarray], np.ndarray], matrices: np.ndarray) -> np.ndarray:
    """A function of symmetric matrices (..., channels, channels)."""
    values, axes = np.linalg.eigh(matrices)
    return (axes * function(values)[..., None, :]) @ axes.mT


def _matrix_logarithm(covariances: np.ndarray) -> np.ndarray:
    return of_eigenvalues(lambda values: np.log(np.maximum(values, _VARIANCE_FLOOR)), covariances.astype(float))


def _log_covariance(windows: np.ndarray) -> np.ndarray:
    windows = windows - windows.mean(axis=-1, keepdims=True, dtype=float)
    covariances, identity = windows @ windows.mT / windows.shape[-1], np.eye(windows.shape[-2])
    variance = np.trace(covariances, axis1=1, axis2=2)[:, None, None] / len(identity)
    return _matrix_logarithm(covariances + _RIDGE * variance * identity)


def _recolouring(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """(channels, channels): it whitens by the covariance exp(start), and then colours by exp(end)."""
    return of_eigenvalues(np.exp, end / 2) @ of_eigenvalues(np.exp, -start / 2)


def _mixed_covariances(covariances: np.ndarray, mixing: np.ndarray) -> np.ndarray:
    mixed = mixing @ covariances @ mixing.T
    return ((mixed + mixed.mT) / 2).astype(np.float32)


def _mixed_signals(windows: np.ndarray, mixing: np.ndarray) -> np.ndarray:
    return mixing.astype(np.float32) @ windows.astype(np.float32)


_RECOLOURED = "by whitening and recolouring with the log-Euclidean mean covariance"
ADDITIVE = Centring("by subtraction", np.asarray, _difference, _added)
LOGARITHMIC = Centring("on a log scale", _logarithm, _ratio, _scaled)
OF_COVARIANCES = Centring(_RECOLOURED, _matrix_logarithm, _recolouring, _mixed_covariances, by_value=False)
OF_SIGNALS = Centring(_RECOLOURED, _log_covariance, _recolouring, _mixed_signals, by_value=False)
