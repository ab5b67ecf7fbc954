"""Cavanagh's two releases: OpenNeuro's ds003478, and PRED+CT's."""

import json
import shutil
from pathlib import Path

import numpy as np

from tests.support.layouts.files import read_tsv, write_eeglab, write_rows
from tests.support.layouts.samples import EIGHT_BDI, microvolts

NEUROSCAN = (  # noqa: SIM905
    "FP1 FPZ FP2 AF3 AF4 F7 F5 F3 F1 FZ F2 F4 F6 F8 FT7 FC5 FC3 FC1 FCZ FC2 FC4 FC6 FT8 T7 C5 C3 C1 CZ C2 C4 C6 T8 M1 "
    "TP7 CP5 CP3 CP1 CPZ CP2 CP4 CP6 TP8 M2 P7 P5 P3 P1 PZ P2 P4 P6 P8 PO7 PO5 PO3 POZ PO4 PO6 PO8 CB1 O1 OZ O2 CB2 "
    "HEOG VEOG"
).split()


def cavanagh_events(order, block_seconds):
    """(seconds, code) for blocks in this order, with pauses of 6 s, a stray code, a cut and codes to ignore."""
    events, start = [(0.016, "keyboard0"), (0.4, "5"), (0.9, "17")], 1.0
    for block in order:
        events += [(start + tick, str(block + 10)) for tick in np.arange(0, block_seconds, 2.2)]
        events += [(start + tick, str(block)) for tick in np.arange(0.5, block_seconds + 0.1, 0.5)]
        start += block_seconds + 6
    return sorted([*events, (2.25, "boundary")])


def _cavanagh_samples(person, bdi, events, seconds, labels, kind):
    """The effect is there only between the first and last marker of each eyes-closed block."""
    options = {"reference": "CPz", "kind": kind, "mains": 60.0}
    data = microvolts(labels, 500, seconds, person, 0.0, condition="open", **options)
    for block in (1, 3, 5):
        onsets = np.array([onset for onset, code in events if code in (str(block), str(block + 10))])
        for run in np.split(onsets, np.flatnonzero(np.diff(onsets) > 3) + 1):
            if len(run) > 1:
                piece = microvolts(
                    labels, 500, np.ceil(run[-1] - run[0]), person, min(bdi / 30, 1), take=block, **options
                )
                start, stop = round(run[0] * 500), round(run[-1] * 500)
                data[:, start:stop] = piece[:, : stop - start]
    return data


def _cavanagh_people(scores):
    """(number, original id, sex, BDI): the given scores, then one in between, then the invalid participant."""
    people = [(n + 1, 507 + n, 1 + n // 2 % 2, bdi) for n, bdi in enumerate([*scores, 13])]
    return [*people, (38, 544, None, None)]


def write_ds003478(root, scores=EIGHT_BDI, block_seconds=12):
    rows = [["participant_id", "Original_ID", "sex", "age", "BDI", "STAI", "SCID", "SCID_notes", "HamD"]]
    for n, original, sex, bdi in _cavanagh_people(scores):
        subject = f"sub-{n:03}"
        numbers = ["NaN"] * 4 if bdi is None else [sex, 18 + n % 3, bdi, 30 + bdi]
        rows.append([subject, original, *numbers, "No Interview", "n/a", "NaN"])
        events = cavanagh_events((1, 2) if n % 2 else (2, 1), block_seconds)
        labels = NEUROSCAN + ["EKG"] * (n % 2)
        data = _cavanagh_samples(n, bdi or 0, events, 2 * block_seconds + 8, labels, "power")
        for run in (1, 2) if n == 1 else (1,):
            stem = root / subject / "eeg" / f"{subject}_task-Rest_run-0{run}"
            write_eeglab(Path(f"{stem}_eeg.set"), labels, data, 500, events)
            values = [(onset, f"{code}.0" if code.isdigit() and n % 3 == 0 else code) for onset, code in events]
            header = ["onset", "duration", "sample", "trial_type", "value"]
            write_rows(
                Path(f"{stem}_events.tsv"), [header, *([f"{t:.3f}", "n/a", "n/a", "STATUS", v] for t, v in values)]
            )
            write_rows(
                Path(f"{stem}_channels.tsv"), [["name", "type", "units"], *([name, "n/a", "n/a"] for name in labels)]
            )
    write_rows(root / "participants.tsv", rows)
    return root


def write_real_ds003478(real, root, subjects):
    """The real table, sidecars and events of these people's first runs, over simulated samples."""
    root.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(real / "participants.tsv", root / "participants.tsv")
    scores = {row["participant_id"]: row["BDI"] for row in read_tsv(real / "participants.tsv")}
    for subject in subjects:
        folder, stem = root / subject / "eeg", f"{subject}_task-Rest_run-01"
        folder.mkdir(parents=True)
        for ending in ("events.tsv", "channels.tsv", "eeg.json"):
            shutil.copyfile(real / subject / "eeg" / f"{stem}_{ending}", folder / f"{stem}_{ending}")
        events = [
            (float(row["onset"]), row["value"].removesuffix(".0")) for row in read_tsv(folder / f"{stem}_events.tsv")
        ]
        labels = [row["name"] for row in read_tsv(folder / f"{stem}_channels.tsv")]
        seconds = np.ceil(json.loads((folder / f"{stem}_eeg.json").read_text())["RecordingDuration"])
        data = _cavanagh_samples(int(subject[4:]), float(scores[subject]), events, seconds, labels, "coupling")
        write_eeglab(folder / f"{stem}_eeg.set", labels, data, 500, events)
    return root


def write_predict(root, scores=EIGHT_BDI, block_seconds=12):
    rows = [["id", "MDD", "MDD_note", "HamD", "sex", "age", "BDI", "BDI_Anh", "BDI_Mel", "TAI"]]
    for n, original, sex, bdi in _cavanagh_people(scores):
        if bdi is None:
            rows.append([original, 99, "INVALID PARTICIPANT", *["#NULL!"] * 7])
            continue
        rows.append([original, (1, 2, 50)[n % 3] if bdi > 13 else 99, None, "#NULL!", sex, 19, bdi, 1, 2, 30 + bdi])
        events = cavanagh_events((1, 2) if n % 2 else (2, 1), block_seconds)
        data = _cavanagh_samples(n, bdi, events, 2 * block_seconds + 8, NEUROSCAN, "power")
        if n % 2:
            events = [(onset, float(code)) for onset, code in events if code.isdigit()]
        write_eeglab(
            root / "Matlab Files" / f"{original}_Depression_REST.mat", NEUROSCAN, data, 500, events, inline=True
        )
    write_rows(root / "Data_4_Import_REST.xlsx", rows)
    return root
