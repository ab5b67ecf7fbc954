"""Recordings that cleaning changed beyond recognition, or that stand out afterwards."""

import pandas as pd

from mddnet.evaluation.audits.base import Audit, AuditCase, AuditSettings
from mddnet.words import counted, few

# Column of cohort.csv -> the share above which a recording is named, and what happened to it.
_SHARES = {
    "removed_variance": (0.9, "{:.0%} of its variance removed"),
    "asr_share": (0.5, "{:.0%} of its samples rebuilt"),
    "rejected_share": (0.5, "{:.0%} of its windows rejected"),
}
_TIMES_THE_USUAL = 4


def cleaning_outliers(recordings: pd.DataFrame) -> list[str]:
    """At most one sentence, from the used rows of ``cohort.csv``."""
    table = recordings.reindex(columns=[*_SHARES, "amplitude_uv"]).astype(float)
    times, named = table["amplitude_uv"] / table["amplitude_uv"].median(), []
    for row in table.sort_values("removed_variance", ascending=False).index:
        faults = [text.format(table[name][row]) for name, (most, text) in _SHARES.items() if table[name][row] > most]
        if times[row] > _TIMES_THE_USUAL or times[row] < 1 / _TIMES_THE_USUAL:
            faults.append(f"{times[row]:.2g} times the median amplitude")
        if faults:
            named.append(f"{recordings.get('file', recordings['subject'])[row]} ({', '.join(faults)})")
    count = counted(len(named), "recording stands", "recordings stand")
    return [f"{count} out after cleaning, and should be looked at: {few(named)}."] if named else []


def cleaning(settings: AuditSettings, case: AuditCase) -> list[Audit]:
    return [Audit("cleaning", sentence, True) for sentence in cleaning_outliers(case.recordings.reset_index(drop=True))]
