"""Who was studied, and how good their recordings were."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from mddnet.report.files import RunFiles
from mddnet.report.tables import PageTable, from_frame
from mddnet.report.words import MISSING, cell, number
from mddnet.words import counted

_QUALITY = {
    "file_seconds": "Recording length (s)",
    "clean_seconds": "Clean signal (s)",
    "windows": "Windows",
    "rejected_share": "Share of windows rejected",
    "removed_variance": "Share of variance removed by cleaning",
    "asr_share": "Share of samples rebuilt by ASR",
    "n_interpolated": "Electrodes interpolated",
    "clipped_share": "Share of samples clipped",
    "repeated_share": "Share of samples repeated",
    "step_ratio": "Digital step, as a share of the signal's SD",
    "amplitude_uv": "Amplitude after cleaning (µV)",
    "file_channels": "Channels in the file",
    "file_sfreq": "Sampling rate (Hz)",
    "power_50hz": "50 Hz power (µV²)",
    "power_60hz": "60 Hz power (µV²)",
}
_LISTED = (
    "subject",
    "file",
    "condition",
    "target",
    "windows",
    "clean_seconds",
    "rejected_share",
    "removed_variance",
    "notes",
)


def cohort_sentence(run: RunFiles) -> str:
    if "subject" not in run.cohort or run.kind == "recordings":
        return ""
    people = counted(run.used["subject"].nunique(), "person", "people")
    return f"{len(run.used):,} of {counted(len(run.cohort), 'recording')} were used, from {people}."


def cohort_tables(run: RunFiles) -> Iterator[PageTable]:
    if "subject" not in run.cohort or run.kind == "recordings":
        return
    groups = {"Everyone": run.used}
    if run.task == "classification" and "target" in run.used:
        groups = {name: run.used[run.used["target"] == value] for value, name in run.classes.labels.items()}
    columns = pd.DataFrame({name: _describe(run, rows) for name, rows in groups.items()})
    rows = [[str(label), *row] for label, row in columns.iterrows() if set(row) != {MISSING}]
    yield PageTable("People and recordings", ["", *groups], rows, "Recordings are given as median (lowest to highest).")
    left_out = run.cohort.drop(run.used.index)
    if len(left_out):
        yield from_frame("Left out", left_out.reindex(columns=["subject", "file", "reason"]), "cohort.csv")
    yield replace(from_frame("Recordings used", run.used.reindex(columns=_LISTED), "cohort.csv"), folded=True)


def _describe(run: RunFiles, recordings: pd.DataFrame) -> dict[str, str]:
    recordings = recordings.reindex(columns=["subject", "sex", "age", "target", *_QUALITY])
    people = recordings.groupby("subject").first()
    known = people["sex"].count()
    rows = {
        "People": f"{len(people):,}",
        "Women": f"{(people['sex'] == 'female').sum()} of {known}" if known else MISSING,
        "Age, mean (SD)": _mean(people["age"]),
    }
    if run.task == "regression":
        rows[f"{run.target_name}, mean (SD)"] = _mean(people["target"])
    rows["Recordings"] = f"{len(recordings):,}"
    return rows | {label: _median(recordings[name].dropna()) for name, label in _QUALITY.items()}


def _mean(values: pd.Series) -> str:
    return f"{number(values.mean(), 1)} ({number(values.std(), 1)})" if values.count() else MISSING


def _median(values: pd.Series) -> str:
    if values.empty:
        return MISSING
    middle, low, high = (cell(value) for value in (values.median(), values.min(), values.max()))
    return middle if low == high else f"{middle} ({low} to {high})"
