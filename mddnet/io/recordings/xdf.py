"""Lab Streaming Layer's XDF, through pyxdf: one EEG stream, and the markers of the others."""

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mddnet.io.channels import parse_label
from mddnet.io.recordings.montage import map_targets
from mddnet.io.recordings.stored import Event, StoredChannel, StoredFile, Unreadable, array_fetch, channel_kinds
from mddnet.io.recordings.timeline import work_out_time
from mddnet.io.recordings.units import volts_per
from mddnet.io.source import Source

Stream = dict[str, Any]
# Headsets send impedances, contact quality and band powers under the electrodes' labels too.
_ABOUT_ELECTRODES = re.compile(r"imped|quality|contact|power|fft", re.IGNORECASE)
_SLOWEST_HZ = 50


def open_xdf(source: Source) -> StoredFile:
    streams = [stream for stream in _load(source.path) if len(stream["time_stamps"])]
    eeg = _eeg_stream([stream for stream in streams if not _is_text(stream)], source)
    if not (stated := _rate(eeg) or source.sfreq):
        raise Unreadable("its EEG stream states no sampling rate. State that in Hz, as in dataset.sfreq=500.")
    stamps, rows = eeg["time_stamps"], eeg["time_series"].T
    timeline = work_out_time(len(stamps), stated, [stamps], rate_from_header=bool(_rate(eeg)))
    described = _described(eeg)
    if len(described) != len(rows):
        raise Unreadable(f"it has {len(rows)} channels and describes {len(described)}. Export it as EDF.")
    kinds = channel_kinds([_at(one, "type") or "" for one in described])
    units = [volts_per((_at(one, "unit") or "").removesuffix("s")) for one in described]
    channels = [
        StoredChannel(label, timeline.sfreq, unit, kind=kind)
        for label, unit, kind in zip(_labels(eeg), units, kinds, strict=True)
    ]
    events = timeline.boundaries()
    for stream in streams:
        if stream is not eeg and _holds_markers(stream):
            if timeline.times is None:
                raise Unreadable(
                    "the time stamps of its EEG stand still, so its markers have no place. Record it anew."
                )
            texts = [str(values[0]).removesuffix(".0") for values in stream["time_series"]]
            events += map(Event, timeline.onsets(stream["time_stamps"]), [0.0] * len(texts), texts)
    notes = () if "footer" in eeg else ("The file was not closed or is cut short, and was read as far as it goes.",)
    data = timeline.samples(rows)
    return StoredFile(
        channels, data.shape[1] / timeline.sfreq, array_fetch(data), lambda: events, notes=(*notes, *timeline.notes)
    )


def _load(path: Path) -> list[Stream]:
    import pyxdf

    with _silenced(logging.getLogger("pyxdf")):
        return pyxdf.load_xdf(path, dejitter_timestamps=False)[0]


@contextmanager
def _silenced(logger: logging.Logger) -> Iterator[None]:
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def _eeg_stream(streams: Sequence[Stream], source: Source) -> Stream:
    """The one that the user chose; or else the one with electrodes' labels or the type EEG, and best with both."""
    if wanted := (source.stream or "").casefold():
        found = (
            [one for one in streams if _text(one, "name").casefold() == wanted]
            or [one for one in streams if str(one["info"]["stream_id"]) == wanted]
            or [one for one in streams if not wanted.isdecimal() and wanted in _text(one, "name").casefold()]
        )
        problem = f"{len(found) or 'none'} of its streams fit dataset.stream={source.stream}"
    else:
        typed = [one for one in streams if _text(one, "type").upper() in ("EEG", "EXG")]
        found = (
            [one for one in typed if _has_electrodes(one, source)]
            or [one for one in streams if _has_electrodes(one, source) and _may_be_eeg(one)]
            or typed
        )
        problem = f"{len(found) or 'none'} of its streams have electrodes' labels or the type EEG"
    if len(found) == 1:
        return found[0]
    if not streams:
        raise Unreadable("it holds no stream with samples. Check that the EEG was selected in the recorder.")
    choices = "; ".join(
        f"{one['info']['stream_id']} is {_text(one, 'name')!r}, with {one['time_series'].shape[1]} channels at "
        f"{_rate(one):g} Hz"
        for one in found or streams
    )
    raise Unreadable(f"{problem}. Choose one by its name or number, as in dataset.stream=1. Stream {choices}.")


def _has_electrodes(stream: Stream, source: Source) -> bool:
    labels = source.labels if len(source.labels) == stream["time_series"].shape[1] else _labels(stream)
    targets = map_targets(labels, source.channel_map)
    return sum(bool(parse_label(target or label)) for target, label in zip(targets, labels, strict=True)) > 1


def _may_be_eeg(stream: Stream) -> bool:
    is_about_eeg = _ABOUT_ELECTRODES.search(f"{_text(stream, 'name')} {_text(stream, 'type')}")
    return _rate(stream) >= _SLOWEST_HZ and not is_about_eeg


def _holds_markers(stream: Stream) -> bool:
    """Texts, or whole numbers that come at no regular rate."""
    return _is_text(stream) or not (_rate(stream) or np.any(stream["time_series"][:, 0] % 1))


def _is_text(stream: Stream) -> bool:
    return _text(stream, "channel_format") == "string"


def _rate(stream: Stream) -> float:
    return float(_text(stream, "nominal_srate") or 0)


def _described(stream: Stream) -> list[Any]:
    return (_at(stream["info"], "desc", "channels") or {}).get("channel") or [None] * stream["time_series"].shape[1]


def _labels(stream: Stream) -> list[str]:
    return [_at(one, "label") or "" for one in _described(stream)]


def _text(stream: Stream, field: str) -> str:
    return str(_at(stream["info"], field) or "")


def _at(tree: Any, *keys: str) -> Any:
    """pyxdf gives each XML element as a list of its occurrences. This is the first at a path, or None."""
    for key in keys:
        tree = tree[key][0] if tree and tree.get(key) else None
    return tree
