"""Bare samples: a text table with a column for each channel, or a matrix. Their rate is stated elsewhere."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from mddnet.io.channels import canonical_name
from mddnet.io.recordings.stored import StoredChannel, StoredFile, Unreadable, array_fetch, decode
from mddnet.io.source import Source
from mddnet.io.tables.values import is_number

_HEADER_LINES = 40
# Some of the last lines of the head may carry only an event.
_LAST_LINES = 5
_HEAD_BYTES = 200_000
_FEWEST_SAMPLES = 256


def is_long(shape: Sequence[int]) -> bool:
    """Whether a matrix is more like samples than like a connectome or a table of people."""
    return max(shape) >= max(_FEWEST_SAMPLES, 4 * min(shape))


def bare_samples(data: np.ndarray, labels: Sequence[str], sfreq: float | None) -> StoredFile:
    """(channels, samples) in an unknown unit."""
    if not sfreq:
        raise Unreadable("it holds bare samples, and no sampling rate. State that in Hz, as in dataset.sfreq=500.")
    channels = [StoredChannel(label, sfreq, None) for label in labels or [""] * len(data)]
    return StoredFile(channels, data.shape[1] / sfreq, array_fetch(data), list)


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
    if not (is_wide or len(rows) == _HEADER_LINES) or not any(
        map(_is_samples, rows[:1] if is_wide else rows[-_LAST_LINES:])
    ):
        return False
    names = [cell for row in rows if not _is_samples(row) for cell in row if cell]
    electrodes = sum(bool(canonical_name(_label(name))) or bool(re.match(r"(?i)(ch|eeg|exg)", name)) for name in names)
    return electrodes > 1 or not names or names[0].startswith("%OpenBCI")


def _label(heading: str) -> str:
    """Muse's exports call a channel RAW_TP9, beside band powers such as Alpha_TP9."""
    return re.sub(r"^RAW_", "", heading.lstrip("%# "), flags=re.IGNORECASE)


def open_text(source: Source) -> StoredFile:
    """Columns that are not numbers become channels with no samples, so that the others keep their places."""
    import pandas as pd

    from mddnet.io.recordings.columns import account_of_rows, is_time_of_day

    path, sfreq = source.path, source.sfreq
    delimiter, rows, encoding = _rows(path)
    first = next((number for number, row in enumerate(rows) if _is_samples(row)), None)
    if first is None:
        raise Unreadable("it is not a table of samples, with a column of numbers for each channel.")
    has_commas = delimiter != "," and any("," in c and is_number(c.lower()) for row in rows[first:] for c in row)
    width = max(map(len, rows[first:]))
    # Rows of events may come before the first sample. They have a stamp, or the empty cells of the samples.
    while first > 1 and len(row := rows[first - 1]) > 1 and not any(canonical_name(_label(cell)) for cell in row):
        is_stamped = is_number(row[0]) or (row[0][:1].isdigit() and is_time_of_day(row[0]))
        if len(row) > width or not (is_stamped or sum(map(bool, row)) == 1):
            break
        first -= 1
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
    if not labels and numbers.shape[1] > len(numbers):
        numbers = numbers.dropna(axis=1, how="all") if numbers[width - 1].isna().all() else numbers
        return bare_samples(numbers.to_numpy(np.float32), labels, sfreq)
    columns = list(table)
    if not labels and len(source.labels) != width and numbers[width - 1].isna().all():
        columns = [column for column in table if numbers[column].notna().any()]
    data = numbers[columns].to_numpy(np.float32).T
    if not sfreq:
        return bare_samples(data, labels, sfreq)
    given = dict(zip(columns, source.labels, strict=True)) if len(source.labels) == len(columns) else {}
    names = [(labels[column] if labels else "", given.get(column, "")) for column in table]
    kept, timeline, events = account_of_rows(table, numbers, names, sfreq)
    opened = bare_samples(timeline.samples(data[:, kept]), labels, sfreq)
    return replace(opened, events=lambda: events, notes=timeline.notes)
