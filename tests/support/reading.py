"""A simulated recording, and the check that a file reads back as it."""

import numpy as np

from mddnet.io.recordings import read_signal
from mddnet.io.source import Source
from tests.support.formats import simulated_eeg

EEG = simulated_eeg()


def assert_holds(path, eeg=EEG):
    signal = read_signal(Source(path))
    assert (signal.channels, signal.sfreq) == (eeg.labels, eeg.sfreq)
    np.testing.assert_allclose(signal.data * 1e6, eeg.data, atol=0.011)
    return signal
