"""Mumtaz's flat folder of EDF files."""

import shutil

import numpy as np

from mddnet.io.channels import STANDARD_19
from tests.support.layouts.files import write_edf
from tests.support.layouts.samples import microvolts


def write_mumtaz(root, seconds=14):
    """Four controls and four patients; H S30 repeats H S1, and H S15's eyes-open file is there twice."""
    old_names = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}
    scalp = [f"EEG {old_names.get(name, name)}-LE" for name in STANDARD_19]
    people = ["H S1", "H S2", "H S3", "H S15", "MDD S1", "MDD S2", "MDD S3", "MDD S7 "]
    for person, subject in enumerate(people):
        extra = ["EEG A2-A1", *(["EEG 23A-23R", "EEG 24A-24R"] if subject.startswith("H") else [])]
        for suffix, condition in (("EC", "closed"), ("EO", "open")):
            data = microvolts(scalp, 256, seconds, person, float(subject[0] == "M"), condition=condition)
            data = np.vstack([data, np.random.default_rng(person).normal(0, 5, (len(extra), data.shape[1]))])
            write_edf(root / f"{subject} {suffix}.edf", scalp + extra, data, 256, "X F 01-XXX-1980 Simulated_Name")
    for suffix in ("EC", "EO"):
        shutil.copy(root / f"H S1 {suffix}.edf", root / f"H S30 {suffix}.edf")
    shutil.copy(root / "H S2 EO.edf", root / "H S2 TASK.edf")
    shutil.copy(root / "H S15 EO.edf", root / "6921143_H S15 EO.edf")
    (root / "H S15 EO.edf").rename(root / "6921959_H S15 EO.edf")
    return root
