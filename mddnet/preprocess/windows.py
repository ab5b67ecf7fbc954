"""Choosing the windows of each stretch."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mddnet.preprocess.settings import Preprocessing
from mddnet.preprocess.stretches import MICROVOLT


@dataclass(frozen=True)
class WindowChoice:
    """``starts`` has one array a stretch, in multiples of ``grid``. ``rejected_share`` does not count the cap."""

    starts: tuple[np.ndarray, ...]
    grid: int
    rejected_share: float
    seconds: float


def _accepted(stretch: np.ndarray, size: int, step: int, retry: int, limit: float | None) -> np.ndarray:
    beyond = np.zeros(stretch.shape[1], dtype=bool)
    if limit is not None:
        beyond = (stretch.max(axis=0) > limit) | (stretch.min(axis=0) < -limit)
    faults = np.concatenate([[0], np.cumsum(beyond)])
    starts, start = [], 0
    while start + size <= stretch.shape[1]:
        if faults[start + size] == faults[start]:
            starts.append(start)
            start += step
        else:
            start += retry
    return np.array(starts, dtype=np.int64)


def choose_windows(stretches: Sequence[np.ndarray], settings: Preprocessing) -> WindowChoice:
    """The first ``max_windows`` windows that lie within one stretch and within ``reject_uv``."""
    size = settings.window_samples
    step = max(1, round(size * (1 - settings.window_overlap)))
    limit = None if settings.reject_uv is None else settings.reject_uv * MICROVOLT
    retry = step
    if limit is not None and settings.retry_seconds is not None:
        retry = min(step, max(1, round(settings.retry_seconds * settings.sfreq)))
    accepted = [_accepted(stretch, size, step, retry, limit) for stretch in stretches]
    possible = sum(len(range(0, stretch.shape[1] - size + 1, step)) for stretch in stretches)
    total = sum(map(len, accepted))

    kept, room = [], settings.max_windows or total
    for starts in accepted:
        kept.append(starts[:room])
        room -= len(kept[-1])
    covered = sum(size + np.minimum(np.diff(starts), size).sum() for starts in kept if len(starts))
    return WindowChoice(
        tuple(kept), math.gcd(step, retry), 1 - total / max(possible, 1), float(covered / settings.sfreq)
    )
