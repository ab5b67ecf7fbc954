"""Simulated recordings in memory, and preprocessing settings to run them through."""

from functools import cache

import numpy as np

from mddnet.cli.config import compose_config
from mddnet.datasets.simulation import simulate_eeg
from mddnet.io.channels import STANDARD_19, template_positions
from mddnet.io.signal import Signal
from mddnet.preprocess.settings import Preprocessing

UV = 1e-6


@cache
def _preset(name):
    return compose_config([f"preprocess={name}"])["preprocess"]


def preprocessing(preset="default", **changes):
    return Preprocessing.parse({**_preset(preset), "notch": [50], **changes}, "preprocess")


def make_signal(data, channels=STANDARD_19, sfreq=256.0, **changes):
    fields = {
        "data": data,
        "sfreq": sfreq,
        "channels": tuple(channels),
        "positions": template_positions(channels),
        "stretches": ((0, data.shape[1]),),
        "reference": "linked_ears",
        "eog": np.empty((0, data.shape[1])),
        "bad_channels": (),
        "native_sfreq": sfreq,
    }
    return Signal(**fields | changes)


def quiet_eeg(seconds=20, channels=STANDARD_19, sfreq=256.0, **options):
    """Simulated volts with neither blinks nor mains."""
    return simulate_eeg(channels, sfreq, seconds, **{"blinks": False, "mains": None} | options)


def relative_error(actual, expected):
    return np.linalg.norm(actual - expected) / np.linalg.norm(expected)
