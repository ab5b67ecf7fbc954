"""Noticing a feature that vanishes when a person's windows are averaged, as a waveform does."""

from collections.abc import Sequence

import numpy as np

from mddnet.cohort.sample import Sample

_PEOPLE, _WINDOWS, _FEWEST_WINDOWS, _FEWEST_VALUES = 6, 12, 4, 50
# The mean of n unrelated waveforms keeps 1 / n of their power, and a true feature keeps nearly all of it.
_BY_CHANCE = 1.6


def _cancels(sample: Sample) -> bool:
    windows = sample.subset(np.arange(min(sample.n_windows, _WINDOWS))).read().astype(float)
    if len(windows) < _FEWEST_WINDOWS or windows[0].size < _FEWEST_VALUES:
        return False
    return bool(np.square(windows.mean(axis=0)).mean() < _BY_CHANCE / len(windows) * np.square(windows).mean())


def averaging_notes(samples: Sequence[Sample]) -> list[str]:
    """For a model that is shown each person's mean window."""
    if not all(map(_cancels, samples[:_PEOPLE])):
        return []
    return [
        "These features cancel out when a person's windows are averaged, as raw signal does, so the model was shown "
        "little but noise. Set model.per=window."
    ]
