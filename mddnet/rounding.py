"""Floats whose last bits mean nothing: ``exp``, ``log`` and sums round differently on each kind of processor."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

# Far above any error of rounding, and far below any difference that is meant.
_ALIKE = 1e-9
_ROUND_DIGITS, _ROUNDING_ERROR = 9, 1e-12
_SMALLEST = float(np.finfo(float).tiny)


def alike(a: Any, b: Any) -> bool:
    """``==`` for JSON-like values and arrays, but for the rounding of floats. An array's largest sets the scale."""
    if isinstance(a, Mapping) and isinstance(b, Mapping):
        return a.keys() == b.keys() and all(alike(a[key], b[key]) for key in a)
    if isinstance(a, list | tuple) and isinstance(b, list | tuple):
        return len(a) == len(b) and all(map(alike, a, b))
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        if a.shape != b.shape or "f" not in (a.dtype.kind, b.dtype.kind) or {a.dtype.kind, b.dtype.kind} - {*"iuf"}:
            return alike(a.tolist(), b.tolist())
        scale = np.abs(a[np.isfinite(a)]).max(initial=0)
        return np.allclose(a, b, rtol=0, atol=_ALIKE * scale, equal_nan=True)
    if isinstance(a, int | float) and isinstance(b, int | float) and (isinstance(a, float) or isinstance(b, float)):
        return math.isclose(a, b, rel_tol=_ALIKE, abs_tol=_SMALLEST)
    return bool(a == b)


def snapped(value: Any) -> Any:
    """A float that misses a round number by rounding alone, as that number: 7.999999999999999 is 8.0, and 1/3 stays.

    It then falls on the same side of a limit everywhere. Lists, tuples and dictionaries are followed.
    """
    if isinstance(value, float):
        near = 0.0 if abs(value) < _SMALLEST else float(f"{value:.{_ROUND_DIGITS}g}")
        return near if math.isclose(value, near, rel_tol=_ROUNDING_ERROR, abs_tol=_SMALLEST) else value
    if type(value) in (list, tuple):
        return type(value)(map(snapped, value))
    return {key: snapped(item) for key, item in value.items()} if type(value) is dict else value
