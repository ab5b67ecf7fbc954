"""Lab Streaming Layer's XDF, through pyxdf: one EEG stream, and the markers of the others."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from mddnet.io.recordings.plain import check_rate, clock_gaps, stamped_rate
from mddnet.io.recordings.stored import Event, StoredChannel, StoredFile, Unreadable, array_fetch, channel_kinds
from mddnet.io.recordings.units import volts_per


def _at(tree: Any, *keys: str) -> Any:
    """pyxdf gives each XML element as a list of its occurrences. This is the first at a path, or None."""
    for key in keys:
        tree = tree[key][0] if tree and tree.get(key) else None
    return tree


def open_xdf(path: Path) -> StoredFile:
    import pyxdf

    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    filled = [stream for stream in streams if len(stream["time_stamps"])]
    eeg = [one for one in filled if str(_at(one["info"], "type")).upper() in ("EEG", "EXG")]
    if len(eeg) != 1:
        raise Unreadable(f"it holds {len(eeg)} streams of type EEG, and one is needed. Export the person's own as EDF.")
    info, stamps, data = eeg[0]["info"], eeg[0]["time_stamps"], eeg[0]["time_series"].T
    if not (sfreq := float(_at(info, "nominal_srate"))):
        raise Unreadable("its EEG stream has no regular sampling rate. Export it as EDF.")
    check_rate(sfreq, stamped_rate(stamps), "its header")
    described = (_at(info, "desc", "channels") or {}).get("channel") or [None] * len(data)
    if len(described) != len(data):
        raise Unreadable(f"it has {len(data)} channels and describes {len(described)}. Export it as EDF.")
    kinds = channel_kinds([_at(one, "type") or "" for one in described])
    channels = [
        StoredChannel(_at(one, "label") or "", sfreq, volts_per((_at(one, "unit") or "").removesuffix("s")), kind=kind)
        for one, kind in zip(described, kinds, strict=True)
    ]
    events = clock_gaps(stamps, sfreq) + [
        Event(float(np.searchsorted(stamps, stamp) / sfreq), 0.0, str(values[0]).removesuffix(".0"))
        for one in filled
        if not float(_at(one["info"], "nominal_srate"))
        for stamp, values in zip(one["time_stamps"], one["time_series"], strict=True)
    ]
    notes = () if "footer" in eeg[0] else ("The file was not closed or is cut short, and was read as far as it goes.",)
    return StoredFile(channels, data.shape[1] / sfreq, array_fetch(data), lambda: events, notes=notes)
