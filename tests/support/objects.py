"""Small simulated cohorts and quick runs, through the Python interface."""

from unittest import mock

import mne
import pandas as pd

import mddnet
from mddnet import datasets
from tests.support.tables import lab_folder

FAST = {"asr_cutoff": None}


def tiny():
    return datasets.Synthetic(people=8, seconds=20)


def lab_raws(folder):
    table = pd.read_csv(lab_folder(folder) / "participants.csv")
    raws = [mne.io.read_raw(folder / file, preload=True, verbose="error") for file in table["file"]]
    return [raw.set_channel_types({"EOG VEOG": "eog"}) for raw in raws], table


def cross_validate(output_dir, model, cohort=None, **keys):
    """Two folds, with no ASR and no report."""
    with mock.patch("mddnet.report.write_report"):
        keys = {"preprocess": FAST, "cv": 2, "workers": 1, **keys}
        return mddnet.cross_validate(model, cohort or tiny(), output_dir=output_dir, **keys)
