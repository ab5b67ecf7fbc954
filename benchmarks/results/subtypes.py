"""Simulated cohorts in which half of the cases have a stronger coupling than controls, and half a weaker one."""

from pathlib import Path

import mne
import numpy as np
import pandas as pd

from benchmarks.results.runs import SUBTYPE_SECONDS, SUBTYPE_STRENGTHS
from mddnet.datasets.simulation import simulate_eeg
from mddnet.io.channels import STANDARD_19

_SFREQ = 160
_SPREAD = 0.05


def write_cohort(folder: Path, people: int) -> None:
    """A smaller cohort holds the first people of a larger one."""
    folder.mkdir(parents=True, exist_ok=True)
    weaker, usual, stronger = SUBTYPE_STRENGTHS
    info, rows = mne.create_info(list(STANDARD_19), _SFREQ, "eeg"), []
    for person in range(people):
        mean, file = (usual, weaker, usual, stronger)[person % 4], f"p{person}_raw.fif"
        strength = float(np.clip(np.random.default_rng(person).normal(mean, _SPREAD), 0, 1))
        volts = simulate_eeg(STANDARD_19, _SFREQ, SUBTYPE_SECONDS, person, strength, effect_hz=20, blinks=False)
        mne.io.RawArray(volts, info, verbose="error").save(folder / file, overwrite=True, verbose="error")
        rows.append({"subject": f"p{person}", "file": file, "diagnosis": "MDD" if person % 2 else "HC"})
    pd.DataFrame(rows).to_csv(folder / "participants.csv", index=False)
