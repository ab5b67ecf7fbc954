"""A BIDS folder with sessions, runs and inherited sidecars."""

import json
import shutil
from pathlib import Path

from mddnet.io.channels import STANDARD_19
from tests.support.layouts.files import write_edf, write_rows
from tests.support.layouts.samples import EIGHT_BDI, microvolts


def write_bids(root, seconds=26):
    """Eight people; the eyes close half way. sub-01 has two sessions, and sub-02 two runs and a bad O2."""
    rows = [["participant_id", "group", "sex", "age", "BDI-II"]]
    for n, bdi in enumerate(EIGHT_BDI, 1):
        subject = f"sub-0{n}"
        rows.append([subject, "A" if bdi > 13 else "B", "FM"[n // 2 % 2], 30 + n, bdi])
        for take, (session, run) in enumerate([(1, 1), *([(2, 1)] if n == 1 else [(1, 2)] if n == 2 else [])]):
            stem = root / subject / f"ses-0{session}" / "eeg" / f"{subject}_ses-0{session}_task-rest_run-{run}"
            data = microvolts(STANDARD_19, 200, seconds, 300 + n, bdi / 30, take=take, mains=60.0)
            write_edf(Path(f"{stem}_eeg.edf"), STANDARD_19, data, 200)
            statuses = [[name, "EEG", "bad" if (n, name) == (2, "O2") else "good"] for name in STANDARD_19]
            write_rows(Path(f"{stem}_channels.tsv"), [["name", "type", "status"], *statuses])
            events = [[0, seconds / 2 - 1, "eyes_open"], [3, 0, "beep"], [seconds / 2, "n/a", "Eyes Closed"]]
            write_rows(Path(f"{stem}_events.tsv"), [["onset", "duration", "trial_type"], *events])
    first = root / "sub-01/ses-01/eeg/sub-01_ses-01_task-rest_run-1_eeg.edf"
    shutil.copy(first, first.with_name("sub-01_ses-01_task-oddball_eeg.edf"))
    shutil.copytree(root / "sub-03", root / "derivatives/clean/sub-03")
    write_rows(root / "participants.tsv", rows)
    sidecars = {
        "participants.json": {"group": {"Levels": {"A": "major depressive disorder", "B": "healthy control"}}},
        "task-rest_eeg.json": {"PowerLineFrequency": 60, "EEGReference": "linked ears"},
        "dataset_description.json": {"Name": "A simulated cohort", "License": "CC0"},
    }
    for name, content in sidecars.items():
        (root / name).write_text(json.dumps(content))
    return root
