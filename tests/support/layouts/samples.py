"""The simulated signals and scores that fill the layouts."""

import numpy as np

from mddnet.datasets.simulation import simulate_eeg
from mddnet.io.channels import canonical_name

EIGHT_BDI = (0, 22, 3, 28, 5, 17, 1, 25)


def microvolts(labels, sfreq, seconds, person, strength, reference=None, kind="power", **more):
    """Simulated EEG under a file's labels; a label that is no electrode gets noise."""
    names = [label if label in ("VEOG", "HEOG") else canonical_name(label) for label in labels]
    known = [row for row, name in enumerate(names) if name]
    sites = [names[row] for row in known]
    sites += [reference] if reference and reference not in sites else []
    signal = 1e6 * simulate_eeg(sites, sfreq, seconds, person, strength, kind=kind, **more)
    if reference:
        signal -= signal[sites.index(reference)].copy()
    data = np.random.default_rng(person).normal(0, 10, (len(labels), signal.shape[1]))
    data[known] = signal[: len(known)]
    return data
