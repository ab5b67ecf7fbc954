"""Bare samples: a text table with a column for each channel, or a matrix. Their rate is stated elsewhere."""

import re
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from mddnet.io.channels import canonical_name
from mddnet.io.recordings.stored import Event, StoredChannel, StoredFile, Unreadable, array_fetch, decode
from mddnet.io.tables.values import is_number

_HEADER_LINES = 40
_HEAD_BYTES = 200_000
_FEWEST_SAMPLES = 256
# Wireless headsets stamp their packets on arrival, so a shorter jump may be only delay.
_GAP_SECONDS = 0.25
_RATE_TOLERANCE = 0.05
_TIME = re.compile(r"(time|timestamps?|t|seconds|sec)([\W_]*(s|ms|sec))?\W*", re.IGNORECASE)
_EVENTS = re.compile(r"(marker|event|annotation|trigger)s?\d*", re.IGNORECASE)


def is_long(shape: Sequence[int]) -> bool:
    """Whether a matrix is more like samples than like a connectome or a table of people."""
    return max(shape) >= max(_FEWEST_SAMPLES, 4 * min(shape))


def bare_samples(
    data: np.ndarray, labels: Sequence[str], sfreq: float | None, events: Sequence[Event] = ()
) -> StoredFile:
    """(channels, samples) in an unknown unit."""
    if not sfreq:
        raise Unreadable("it holds bare samples, and no sampling rate. State that in Hz, as in dataset.sfreq=500.")
    channels = [StoredChannel(label, sfreq, None) for label in labels or [""] * len(data)]
    return StoredFile(channels, data.shape[1] / sfreq, array_fetch(data), lambda: list(events))


def clock_gaps(stamps: np.ndarray, sfreq: float, tick: float = 1.0) -> list[Event]:
    """A boundary wherever time stamps, in units of ``tick`` seconds, jump."""
    jumps = np.flatnonzero(np.abs(np.diff(stamps) * tick - 1 / sfreq) > _GAP_SECONDS) + 1
    return [Event(float(at / sfreq), 0.0, "boundary") for at in jumps]


def stamped_rate(stamps: np.ndarray) -> float:
    """Samples per unit of the clock, over stretches long enough to even out jitter. 0 if it does not advance."""
    lag = max(1, min(_FEWEST_SAMPLES, len(stamps) // 4))
    step = float(np.nanmedian(stamps[lag:] - stamps[:-lag])) / lag
    return 1 / step if step > 0 else 0.0


def check_rate(stated: float, shown: float, where: str) -> None:
    if abs(shown / stated - 1) > _RATE_TOLERANCE:
        raise Unreadable(
            f"{where} says {stated:g} Hz, but the file itself gives {shown:.4g} Hz. Correct the one that is wrong."
        )


def _rows(path: Path) -> tuple[str, list[list[str]], str]:
    """The delimiter, the cells of the first lines, and the encoding."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    is_wide = head[:2] in (b"\xff\xfe", b"\xfe\xff")
    lines = list(islice((head.decode("utf-16", "replace") if is_wide else decode(head)).splitlines(), _HEADER_LINES))
    last = next((line for line in reversed(lines) if line.strip()), "")
    delimiter = next((mark for mark in ("\t", ";", ",") if mark in last and not _is_spaced(last, mark)), r"\s+")
    cells = [re.split(delimiter, line.strip(" ")) for line in lines]
    encoding = "utf-16" if is_wide else "utf-8-sig" if decode(head) == head.decode("utf-8-sig", "ignore") else "cp1252"
    return delimiter, [[cell.strip(" \"'") for cell in row] for row in cells], encoding


def _is_spaced(line: str, mark: str) -> bool:
    """Whether the commas are decimal ones, in numbers that spaces part."""
    return mark == "," and len(words := line.split()) > 1 and all(is_number(w.lower()) and "," in w for w in words)


def _is_samples(cells: Sequence[str]) -> bool:
    filled = [cell.lower() for cell in cells if cell]
    return len(filled) > 1 and sum(is_number(cell) or cell == "nan" for cell in filled) > len(filled) / 2


def holds_samples(path: Path) -> bool:
    """Whether a text file looks like EEG: it names electrodes above numbers, or is nothing but many numbers."""
    _, rows, _ = _rows(path)
    is_wide = bool(rows) and len(rows[0]) >= 4 * _FEWEST_SAMPLES
    if not (is_wide or len(rows) == _HEADER_LINES) or not _is_samples(rows[0 if is_wide else -1]):
        return False
    names = [cell for row in rows if not _is_samples(row) for cell in row if cell]
    electrodes = sum(bool(canonical_name(_label(name))) or bool(re.match(r"(?i)(ch|eeg|exg)", name)) for name in names)
    return electrodes > 1 or not names


def _label(heading: str) -> str:
    """Muse's exports call a channel RAW_TP9, beside band powers such as Alpha_TP9."""
    return re.sub(r"^RAW_", "", heading.lstrip("%# "), flags=re.IGNORECASE)


def open_text(path: Path, sfreq: float | None) -> StoredFile:
    """Columns that are not numbers become channels with no samples, so that the others keep their places."""
    import pandas as pd

    delimiter, rows, encoding = _rows(path)
    first = next((number for number, row in enumerate(rows) if _is_samples(row)), None)
    if first is None:
        raise Unreadable("it is not a table of samples, with a column of numbers for each channel.")
    has_commas = delimiter != "," and any("," in c and is_number(c.lower()) for row in rows[first:] for c in row)
    width = max(map(len, rows[first:]))
    # Where spaces part the columns, a label with a space in it would shift all the later ones.
    headings = [row for row in rows[:first] if len(row) >= width - 1 and (len(row) <= width or delimiter != r"\s+")]
    # Of several rows of headings, such as names and units, the one with most electrodes.
    header = max(reversed(headings), key=lambda row: sum(bool(canonical_name(_label(c))) for c in row), default=[])
    if len(header) == width - 1 and any(row[-1] for row in rows[first:] if len(row) == width):
        header = ["", *header]  # R leaves the column of row names without a heading.
    width = max(width, len(header))
    table = pd.read_csv(
        path,
        sep=delimiter,
        names=range(width),
        skiprows=first,
        decimal="," if has_commas else ".",
        encoding=encoding,
        encoding_errors="replace",
        low_memory=False,
    )
    labels = [_label(cell) for cell in header] + [""] * (width - len(header)) if header else []
    numbers = table.apply(pd.to_numeric, errors="coerce")
    if not labels:
        numbers = numbers.dropna(axis=1, how="all") if numbers[width - 1].isna().all() else numbers
        if numbers.shape[1] > len(numbers):
            numbers = numbers.T
    events: list[Event] = []
    for column, label in enumerate(labels) if sfreq else ():
        assert sfreq
        if _TIME.fullmatch(label):
            stamps = numbers[column]
            if stamps.isna().all():
                dates = pd.to_datetime(table[column], errors="coerce", format="ISO8601", utc=True)
                # Whole seconds are too coarse to show a gap.
                stamps = (dates - dates.min()).dt.total_seconds() if dates.dt.microsecond.max() > 0 else stamps
            events += _time_gaps(stamps.to_numpy(float), sfreq)
        elif _EVENTS.fullmatch(label):
            texts = table[column].fillna("").astype(str).str.removesuffix(".0")
            starts = np.flatnonzero((texts != texts.shift()) & ~texts.isin(["", "0"]))
            events += [Event(at / sfreq, 0.0, texts.iloc[at]) for at in starts]
    return bare_samples(numbers.to_numpy(np.float32).T, labels, sfreq, events)


def _time_gaps(stamps: np.ndarray, sfreq: float) -> list[Event]:
    """The column counts samples, or seconds or a thousandth of them; in the latter case it checks the stated rate."""
    if not np.isfinite(stamps).any() or not (rate := stamped_rate(stamps)):
        return []
    tick = 1 / sfreq if rate == 1 else 1000.0 ** round(np.log10(rate / sfreq) / 3)
    check_rate(sfreq, rate / tick, "dataset.sfreq")
    return clock_gaps(stamps, sfreq, tick)
