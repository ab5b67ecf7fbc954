"""Which columns of a text recording are clocks, counters and events, and which rows carry only an event."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mddnet.io.channels import canonical_name
from mddnet.io.recordings.clocks import counter_skips, rough_rate
from mddnet.io.recordings.stored import Event
from mddnet.io.recordings.timeline import Timeline, work_out_time
from mddnet.io.tables.values import is_missing

_CLOCK = re.compile(
    r"((unix|lsl|elapsed|(?P<owner>device|system|sample|local))[\W_]*)?"
    r"(time|time[ _]?stamps?|ts?|seconds|sec|elapsed|millis)"
    r"([\W_]*(?P<unit>s|sec|seconds|ms|msec|milliseconds|us|\d+ ?hz))?\W*",
    re.IGNORECASE,
)
_SECONDS_PER = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "milliseconds": 1e-3, "us": 1e-6}
_COUNTER = re.compile(r"index|count|packet|package|seq", re.IGNORECASE)
_EVENTS = re.compile(r"(marker|event|annotation|trigger|element)s?(\d*| channel)", re.IGNORECASE)
_NUMBERED_CHANNEL = re.compile(r"(ch|chan|channel|eeg|exg)([\W_]*channel)?[\W_]*\d+", re.IGNORECASE)
# A spreadsheet may have dropped the hours. The date is not needed, so it may be written in any country's way.
_TIME_OF_DAY = r"(?<![\d:+])(?:(\d{1,2}):)?(\d{1,2}):(\d{2})(?!\d)(?:[.,:](\d+))?"
_UNIX_SECONDS = (9e8, 4e9)


def account_of_rows(
    cells: pd.DataFrame, numbers: pd.DataFrame, names: Sequence[Sequence[str]], sfreq: float
) -> tuple[np.ndarray, Timeline, list[Event]]:
    """Which rows are samples, their timeline, and the events.

    Args:
        cells: (rows, columns) as they were read.
        numbers: The same, with NaN for all that is not a number.
        names: For each column, its heading and the name that the user gave it, as far as it has them.
    """
    electrodes = [c for c in cells if any(canonical_name(n) or _NUMBERED_CHANNEL.fullmatch(n) for n in names[c])]
    marked = [c for c in cells if any(map(_EVENTS.fullmatch, names[c]))]
    others = [c for c in cells if c not in electrodes and c not in marked]
    clocks = {c: stamps for c in others if (stamps := _seconds(cells[c], numbers[c], names[c], sfreq)) is not None}
    others = [c for c in others if c not in clocks]
    # Beside a column of seconds, one that starts again every second is only its fraction.
    clocks = {c: stamps for c, stamps in clocks.items() if not pd.Series(stamps).between(0, 0.9999).all()} or clocks

    is_empty = numbers[electrodes or others].isna().all(axis=1).to_numpy()
    events, is_event = _marked_events(cells[marked], is_empty)
    # A column that has text beside the samples too, such as a person's id, holds no remarks.
    free = [c for c in electrodes + others if is_empty.any() and _text_share(cells[c], numbers[c], ~is_empty) < 0.5]
    for row, text in _remarks(cells.loc[is_empty, free], numbers):
        events.append((row, text))
        is_event[row] = True
    # Without a clock, nothing shows that a line of text in the place of the samples stands for no time.
    if not clocks:
        is_event &= cells[electrodes or others[:1]].isna().all(axis=1).to_numpy()
    kept = np.flatnonzero(~is_event)

    skips = []
    for column in others:
        # pandas' own row numbers jump wherever somebody has dropped the rows of events.
        is_row_number = bool(clocks) and column == 0 and not any(names[0]) and any(map(any, names))
        values = numbers[column].to_numpy(float)[kept]
        may_repeat = any(map(_COUNTER.search, names[column]))
        if not is_row_number and (found := counter_skips(values, may_repeat=may_repeat)) is not None:
            if numbers.loc[is_event, column].notna().all():  # It may count the rows of events too.
                between = np.diff(kept, prepend=kept[0] - 1) - 1
                found[(between > 0) & (found == between)] = np.nan
            skips.append(found)
    timeline = work_out_time(len(kept), sfreq, [stamps[kept] for stamps in clocks.values()], skips)
    placed = [Event(timeline.onset(int(np.searchsorted(kept, row))), 0.0, text) for row, text in sorted(events)]
    return kept, timeline, timeline.boundaries() + placed


def is_time_of_day(text: str) -> bool:
    return bool(re.search(_TIME_OF_DAY, text))


def _seconds(cells: pd.Series, numbers: pd.Series, names: Sequence[str], sfreq: float) -> np.ndarray | None:
    """The column in seconds if it is a clock: by its name, or as it holds Unix times or times of day."""
    named = next(filter(None, map(_CLOCK.fullmatch, names)), None)
    if numbers.isna().all():
        is_filled = named or cells.notna().mean() > 0.9
        return _times_of_day(cells) if is_filled and is_time_of_day(str(cells.dropna().head(1).tolist())) else None
    stamps, middle = numbers.to_numpy(float), numbers.median()
    unix = next((tick for tick in (1, 1e-3, 1e-6, 1e-9) if _UNIX_SECONDS[0] < middle * tick < _UNIX_SECONDS[1]), None)
    if not (named or unix):
        return None
    if not (rate := rough_rate(stamps, sfreq)):
        return stamps if named else None
    fitting = 1000.0 ** round(np.log10(rate / sfreq) / 3)
    if not named:  # A device's own ticks can be as large as a Unix time.
        return stamps * fitting if unix == fitting and abs(rate / fitting / sfreq - 1) < 0.5 else None
    stated = _SECONDS_PER.get((named["unit"] or "").lower(), unix)
    # In steps of one it counts samples, unless those are milliseconds too.
    if not stated and sfreq != 1000 and counter_skips(stamps) is not None and np.median(np.diff(stamps)) == 1:
        return None
    if abs(rate / fitting / sfreq - 1) < 0.5:
        return stamps * fitting
    if stated:
        return stamps * stated
    # A device's or a system's own time may be in any unit, such as ticks or days.
    return None if named["owner"] else stamps * fitting


def _times_of_day(cells: pd.Series) -> np.ndarray:
    parts = cells.astype(str).str.extract(_TIME_OF_DAY)
    hours, minutes, seconds = (parts[part].astype(float) for part in range(3))
    stamps = 3600 * hours.fillna(0) + 60 * minutes + seconds + ("0." + parts[3].fillna("0")).astype(float)
    values = stamps.to_numpy(float, copy=True)
    known = np.isfinite(values)
    # Midnight, noon on a 12-hour clock, and the full hour where there are no hours.
    values[known] = np.unwrap(values[known], period=12 * 3600 if hours.notna().any() else 3600)
    return values


def _marked_events(cells: pd.DataFrame, is_empty: np.ndarray) -> tuple[list[tuple[int, str]], np.ndarray]:
    """(row, text) wherever an event starts, and which of the rows without samples are there for an event alone."""
    events, is_event = [], np.zeros(len(cells), bool)
    for column in cells:
        texts = cells[column].fillna("").astype(str).str.strip().str.removesuffix(".0").replace("0", "")
        # A text that is repeated for as long as its event lasts also stands beside samples that were lost.
        is_held = texts == texts.mask(is_empty).ffill()
        is_event |= is_empty & ((texts != "") & ~is_held).to_numpy()
        events += [(int(row), texts.iloc[row]) for row in np.flatnonzero((texts != texts.shift()) & (texts != ""))]
    return events, is_event


def _text_share(cells: pd.Series, numbers: pd.Series, rows: np.ndarray) -> float:
    return float((cells.notna() & numbers.isna())[rows].mean())


def _remarks(cells: pd.DataFrame, numbers: pd.DataFrame) -> list[tuple[int, str]]:
    """(row, text) for those of these rows that hold one text, in whichever column."""
    is_text = cells.notna() & numbers.loc[cells.index, cells.columns].isna()
    found = []
    for row in cells.index[is_text.sum(axis=1) == 1]:
        text = str(cells.loc[row, is_text.loc[row].idxmax()]).strip()
        if not is_missing(text):
            found.append((int(row), text))
    return found
