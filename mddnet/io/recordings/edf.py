"""EDF, EDF+ and BDF.

Parsed here because the libraries join the pieces of an EDF+D file, accept a truncated one, or quote the patient field
in their complaints. This module never decodes that field.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mddnet.io.recordings.stored import Event, StoredChannel, StoredFile, Unreadable, decode, month_of, truncated
from mddnet.io.recordings.units import volts_per

_SIGNAL_FIELDS = {
    "label": 16, "transducer": 80, "unit": 8, "physical_min": 8, "physical_max": 8,
    "digital_min": 8, "digital_max": 8, "filters": 80, "samples": 8, "reserved": 32,
}  # fmt: skip
_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
_TIMED_TEXTS = re.compile(rb"([+-]\d+(?:\.\d*)?)(?:\x15(\d+(?:\.\d*)?))?\x14([^\x00]*)")
_BLOCK_BYTES = 16_000_000
# A recorder that is stopped may count a last record that it never writes. A file that lacks more was cut.
_LOST_SECONDS, _LOST_SHARE = 2, 0.1


@dataclass(frozen=True)
class _Records:
    """The file's data records. ``edges`` are the byte positions of each signal within one record."""

    path: Path
    offset: int
    count: int
    seconds: float
    edges: np.ndarray
    sample_bytes: int

    def read(self, first: int, stop: int) -> np.ndarray:
        size = int(self.edges[-1])
        raw = np.fromfile(self.path, np.uint8, (stop - first) * size, offset=self.offset + first * size)
        return raw.reshape(stop - first, size)

    def signal_bytes(self, records: np.ndarray, signal: int) -> np.ndarray:
        return np.ascontiguousarray(records[:, self.edges[signal] : self.edges[signal + 1]])

    def integers(self, records: np.ndarray, signal: int) -> np.ndarray:
        raw = self.signal_bytes(records, signal).reshape(-1, self.sample_bytes)
        if self.sample_bytes == 2:
            return raw.view("<i2")[:, 0]
        return np.pad(raw, ((0, 0), (1, 0))).view("<i4")[:, 0] >> 8

    def blocks(self) -> Iterator[np.ndarray]:
        step = max(1, _BLOCK_BYTES // int(self.edges[-1]))
        for first in range(0, self.count, step):
            yield self.read(first, min(first + step, self.count))


def open_edf(path: Path) -> StoredFile:
    head, fields = _read_header(path)
    labels = [decode(label).strip() for label in fields["label"]]
    per_record = np.array([int(_number(count, "samples per record")) for count in fields["samples"]])
    records, notes = _find_records(path, head, per_record)
    signals = [index for index, label in enumerate(labels) if label not in _ANNOTATION_LABELS and per_record[index]]
    if not signals:
        raise Unreadable("it holds annotations alone. Name the EEG file that they go with.")
    calibrations = {signal: _calibration(fields, signal) for signal in signals}

    def fetch(rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        length = int(per_record[signals[rows[0]]])
        first, skip = divmod(start, length)
        block = records.read(first, -(-stop // length))
        values = np.empty((len(rows), stop - start))
        for out, row in zip(values, rows, strict=True):
            gain, offset = calibrations[signals[row]]
            out[:] = records.integers(block, signals[row])[skip : skip + stop - start] * gain + offset
        return values

    def events() -> list[Event]:
        annotations = [index for index, label in enumerate(labels) if label in _ANNOTATION_LABELS]
        # Only a file that admits to pauses is held to its clock within a sample: others may round it.
        tolerance = records.seconds / (per_record[signals].max() if head[195:197] == b"+D" else 2)
        found = _annotations(records, annotations, tolerance)
        for signal in signals:
            if labels[signal] == "Status" and records.sample_bytes == 3:
                # BioSemi stores bits, whatever range it states. Other writers scale the channel like any other.
                is_bits = fields["unit"][signal] == b"Boolean" or np.isnan(calibrations[signal][0])
                found += _status_events(records, signal, *((1, 0) if is_bits else calibrations[signal]))
        return found

    channels = [
        StoredChannel(labels[i], float(per_record[i] / records.seconds), volts_per(decode(fields["unit"][i])))
        for i in signals
    ]
    return StoredFile(channels, records.count * records.seconds, fetch, events, _month(head[168:176]), notes=notes)


def _read_header(path: Path) -> tuple[bytes, dict[str, list[bytes]]]:
    with path.open("rb") as file:
        head = file.read(256)
        # Some writers put a date where the version belongs, so the sizes may vouch for the file instead.
        is_sized = all(_content(field).isdigit() for field in (head[184:192], head[252:256]))
        if head[:8].strip(b" \0") != b"0" and not head.startswith(b"\xff") and not is_sized:
            raise Unreadable("it does not begin like an EDF or BDF file. Download or export it again.")
        if len(head) < 256:
            raise truncated("its header", len(head), 256)
        count = int(_number(head[252:256], "number of signals"))
        if count < 1:
            raise Unreadable("it holds no signals. Export the recording again.")
        if (size := path.stat().st_size) < 256 * (count + 1):
            raise truncated("its header", size, 256 * (count + 1))
        return head, {
            name: [_content(file.read(width)) for _ in range(count)] for name, width in _SIGNAL_FIELDS.items()
        }


def _content(field: bytes) -> bytes:
    """Some writers end a field with a null, and leave whatever was in memory after it."""
    return field.strip(b" \0").partition(b"\0")[0].strip()


def _find_records(path: Path, head: bytes, per_record: np.ndarray) -> tuple[_Records, tuple[str, ...]]:
    sample_bytes = 3 if head.startswith(b"\xff") else 2
    seconds = _number(head[244:252], "record duration")
    if seconds <= 0 or per_record.min() < 0 or not per_record.any():
        raise Unreadable("its header describes no samples. If it holds annotations alone, name the EEG file instead.")
    edges = np.concatenate([[0], np.cumsum(per_record)]) * sample_bytes
    offset, size, record_size = 256 * (len(per_record) + 1), path.stat().st_size, int(edges[-1])
    # The header's own length may be wrong, so a padded one is believed only if whole records follow it.
    padded = int(text) if (text := _content(head[184:192])).isdigit() else 0
    if offset < padded < size and (size - offset) % record_size and not (size - padded) % record_size:
        offset = padded
    stated, present = int(_number(head[236:244], "number of records")), (size - offset) // record_size
    notes: tuple[str, ...] = ()
    if (lost := stated - present) > 0:
        if lost > _LOST_SHARE * stated or (lost > 1 and lost * seconds > _LOST_SECONDS):
            raise truncated("the file", size, offset + stated * record_size)
        notes = (
            f"The file ends {lost * seconds:g} s before the length in its header, and was read as far as it goes.",
        )
    # A recorder writes -1 (some write 0) until it closes the file.
    count = min(stated, present) if stated > 0 else present
    if present > count:
        notes = (
            f"The file runs {(present - count) * seconds:g} s past the length in its header; that part was not read.",
        )
    return _Records(path, offset, count, seconds, edges, sample_bytes), notes


def _number(raw: bytes, name: str) -> float:
    text = _content(raw).replace(b",", b".")
    if not re.fullmatch(rb"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?0?\d{1,2})?", text):
        raise Unreadable(f"its header is damaged: the {name} is not a number. Download or export it again.")
    return float(text)


def _calibration(fields: dict[str, list[bytes]], signal: int) -> tuple[float, float]:
    """Gain and offset. Without a valid range they are NaN, which marks this channel as bad and spares the rest."""
    try:
        low, high, digital_low, digital_high = (
            _number(fields[name][signal], name)
            for name in ("physical_min", "physical_max", "digital_min", "digital_max")
        )
        gain = (high - low) / (digital_high - digital_low)
    except (Unreadable, ZeroDivisionError):
        return np.nan, np.nan
    return gain, low - gain * digital_low


def _month(start_date: bytes) -> str | None:
    parts = re.fullmatch(rb"[ \d]\d\D([ \d]\d)\D(\d\d)", start_date)
    if not parts or start_date == b"01.01.85":  # The standard's date for "unknown".
        return None
    year = int(parts[2])
    return month_of(year + (1900 if year >= 85 else 2000), int(parts[1]))


def _annotations(records: _Records, signals: list[int], tolerance: float) -> list[Event]:
    """The annotations, and a boundary wherever a record does not start as the one before it ends."""
    if not signals:
        return []
    starts: list[float] = []
    timed: list[tuple[float, float, str]] = []
    for block in records.blocks():
        for record in zip(*(records.signal_bytes(block, signal) for signal in signals), strict=True):
            entries = _TIMED_TEXTS.findall(b"\0".join(part.tobytes() for part in record))
            keeps_time = entries and entries[0][2].startswith(b"\x14")
            starts.append(float(entries[0][0]) if keeps_time else starts[-1] + records.seconds if starts else 0.0)
            for onset, duration, texts in entries:
                timed += [(float(onset), float(duration or 0), decode(text)) for text in texts.split(b"\x14") if text]

    clock_starts = np.array(starts)
    if len(set(starts)) == 1:  # The writer kept no time.
        clock_starts += records.seconds * np.arange(len(starts))

    def stored_time(clock: float) -> float:
        record = max(int(np.searchsorted(clock_starts, clock, side="right")) - 1, 0)
        return float(record * records.seconds + min(clock - clock_starts[record], records.seconds))

    pauses = np.flatnonzero(np.abs(np.diff(clock_starts) - records.seconds) > tolerance) + 1
    return [Event(float(record * records.seconds), 0.0, "boundary") for record in pauses] + [
        Event(stored_time(onset), stored_time(onset + duration) - stored_time(onset), text)
        for onset, duration, text in timed
    ]


def _status_events(records: _Records, signal: int, gain: float, offset: float) -> list[Event]:
    """BioSemi's Status channel: the low 16 bits are trigger codes, and bit 16 rises when recording resumes."""
    status = np.concatenate(
        [np.rint(records.integers(block, signal) * gain + offset).astype(np.int32) for block in records.blocks()]
    )
    period = records.count * records.seconds / len(status)
    codes, resumed = status & 0xFFFF, (status >> 16) & 1
    triggers = np.flatnonzero((np.diff(codes, prepend=0) != 0) & (codes != 0))
    return [Event(float(at * period), 0.0, str(codes[at])) for at in triggers] + [
        Event(float(at * period), 0.0, "boundary") for at in np.flatnonzero(np.diff(resumed) > 0) + 1
    ]
