"""What every format's reader returns: a file's header, and a way to fetch its samples."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np


class Unreadable(Exception):
    """A cause and its way out. The file's name is put in front where this becomes a RecordingError."""


class Event(NamedTuple):
    """Seconds count stored samples from the first, so a pause in the recording takes no time.

    ``channels`` has the labels that it is about, if it is not about all.
    """

    onset: float
    duration: float
    text: str
    channels: tuple[str, ...] = ()


ChannelKind = Literal["eog", "other"] | None
_NOT_EEG = re.compile(
    r"e[ck]g|emg|misc|trig|stim|status|resp|gsr|eda|ppg|temp|bio|audio|pd|pupil|eyegaze|sysclock|adc|dac|other"
    r"|ecog|seeg|dbs|mag|grad|meg|acc|gyro"
)


def channel_kinds(types: Sequence[str]) -> list[ChannelKind]:
    """From types as MNE, EEGLAB or BIDS spell them. Where all are ``misc``, MNE's default, nobody declared them."""
    words = [text.strip().lower() for text in types]
    if set(words) <= {"misc", "stim", "trig"}:
        return [None] * len(words)
    return ["eog" if "eog" in word else "other" if _NOT_EEG.match(word) else None for word in words]


@dataclass(frozen=True)
class StoredChannel:
    """``volts`` is the size of the channel's unit, or None. ``reference`` is for formats that store it apart.

    ``kind`` is its declared type, if that is not EEG. Writers call everything EEG unless told, so that says nothing.
    """

    label: str
    sfreq: float
    volts: float | None
    is_bad: bool = False
    kind: ChannelKind = None
    reference: str = ""


# (indices of channels that share a rate, first sample, stop sample) -> (channels, samples) in their own units
Fetch = Callable[[Sequence[int], int, int], np.ndarray]


@dataclass(frozen=True)
class StoredFile:
    """An opened recording.

    Attributes:
        events: Read on demand, since EDF spreads them through the whole file. Joins are ``boundary`` events.
        reference: As the header gives it, in any spelling.
    """

    channels: Sequence[StoredChannel]
    seconds: float
    fetch: Fetch
    events: Callable[[], list[Event]]
    month: str | None = None
    reference: str | None = None
    notes: tuple[str, ...] = ()


def decode(raw: bytes) -> str:
    """Text from a header or annotation, whichever encoding the recorder's computer had."""
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def month_of(year: int | str, month: int | str) -> str | None:
    try:
        return date(int(year), int(month), 1).isoformat()[:7]
    except ValueError:
        return None


def epoch_joins(count: int, seconds: float) -> tuple[list[Event], tuple[str, ...]]:
    """The boundaries between ``count`` epochs of ``seconds`` each, and a note if there are any."""
    joins = [Event(epoch * seconds, 0.0, "boundary") for epoch in range(1, count)]
    note = f"It holds {count} epochs of {seconds:g} s, and no window may cross from one to the next."
    return joins, (note,) if joins else ()


def truncated(what: str, found: int, expected: int) -> Unreadable:
    return Unreadable(f"{what} is truncated: {found:,} of {expected:,} bytes are there. Copy or download it again.")


def mismatched(what: str, found: int, expected: int) -> Unreadable:
    return Unreadable(
        f"{what} has {found:,} bytes where the header describes {expected:,}, so they do not belong together. "
        "Copy or save both again."
    )


def binary_fetch(path: Path, dtype: str, shape: tuple[int, int], multiplexed: bool) -> Fetch:
    """Fetch from a file of bare numbers. ``shape`` is (channels, samples); multiplexed files vary channel fastest."""
    n_channels, n_samples = shape
    width = np.dtype(dtype).itemsize

    def fetch(rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        if multiplexed:
            block = np.fromfile(path, dtype, (stop - start) * n_channels, offset=start * n_channels * width)
            return block.reshape(stop - start, n_channels).T[list(rows)]
        return np.stack(
            [np.fromfile(path, dtype, stop - start, offset=(row * n_samples + start) * width) for row in rows]
        )

    return fetch


def array_fetch(data: np.ndarray) -> Fetch:
    """Fetch from (channels, samples) in memory."""
    return lambda rows, start, stop: data[list(rows), start:stop]
