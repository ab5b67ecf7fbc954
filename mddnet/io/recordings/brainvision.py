"""BrainVision: a text header, a marker file and a file of samples.

Parsed here so that a set can be read under any name and case, without its markers, and checked for truncation.
"""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path, PureWindowsPath

import numpy as np

from mddnet.io.recordings.files import check_present, companion, no_samples
from mddnet.io.recordings.stored import (
    Event,
    Fetch,
    StoredChannel,
    StoredFile,
    Unreadable,
    array_fetch,
    binary_fetch,
    decode,
    epoch_joins,
    mismatched,
    month_of,
    truncated,
)
from mddnet.io.recordings.units import volts_per

_DTYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_EXTRA_BYTES = ("dataoffset", "channeloffset", "segmentheadersize", "trailersize")
_Sections = dict[str, dict[str, str]]


def open_brainvision(path: Path) -> StoredFile:
    header = _sections(path)
    common = header.get("common infos", {})
    if not {"numberofchannels", "samplinginterval"} <= common.keys():
        raise Unreadable("it is not a whole BrainVision header. Copy or export it again.")
    if common.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN":
        raise Unreadable("it holds spectra, not a recording. Export the continuous EEG.")
    data_path, marker_path = _companions(path, common)
    if data_path is None:
        raise no_samples(path, ".eeg", common.get("datafile", ""))
    check_present(data_path)

    sfreq = _rate(float(common["samplinginterval"].replace(",", ".")))
    entries = [_channel(header["channel infos"][f"ch{n + 1}"]) for n in range(int(common["numberofchannels"]))]
    resolutions = np.array([float(resolution or 1) for _, _, resolution, _ in entries])
    is_text = common.get("dataformat", "BINARY").upper() == "ASCII"
    fetch_stored, n_samples = (_text_samples if is_text else _binary_samples)(data_path, header, len(entries))

    markers = _markers(marker_path) if marker_path else []
    label_of = {str(number): (entry[0],) for number, entry in enumerate(entries, 1)}
    events = [
        Event((at - 1) / sfreq, (_finite(size) or 0) / sfreq, f"{kind}/{text}", label_of.get(channel, ()))
        for kind, text, position, size, channel, _ in markers
        if (at := _finite(position)) is not None
    ]
    # The header seldom states a length, so a cut between two samples shows only in the markers.
    if (last := max((event.onset for event in events), default=0)) > n_samples / sfreq + 1:
        raise Unreadable(
            f"{data_path.name} is truncated: it ends at {n_samples / sfreq:.1f} s, and its markers go on to "
            f"{last:.1f} s. Copy or download it again."
        )

    is_segmented = common.get("segmentationtype", "").upper() in ("MARKERBASED", "FIXTIME")
    per_epoch = int(common.get("segmentdatapoints") or 0) if is_segmented else 0
    joins, notes = epoch_joins(math.ceil(n_samples / per_epoch) if per_epoch else 1, per_epoch / sfreq)
    if marker_path is None:
        notes += ("There is no marker file, so any pauses in the recording are unknown.",)

    def fetch(rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        return fetch_stored(rows, start, stop) * resolutions[list(rows), None]

    # The format's default unit is the microvolt.
    channels = [
        StoredChannel(label, sfreq, volts_per(unit or "uV"), reference=reference)
        for label, reference, _, unit in entries
    ]
    stamp = next((marker[5] for marker in markers if marker[5]), "")
    month = month_of(stamp[:4], stamp[4:6])
    return StoredFile(channels, n_samples / sfreq, fetch, lambda: events + joins, month, notes=notes)


def brainvision_companions(path: Path) -> list[Path]:
    return [found for found in _companions(path, _sections(path).get("common infos", {})) if found is not None]


def _companions(path: Path, common: dict[str, str]) -> tuple[Path | None, Path | None]:
    named = common.get("datafile", "")
    suffixes = (PureWindowsPath(named).suffix.lower() or ".eeg", ".eeg", ".dat", ".seg")
    return companion(path, suffixes, named), companion(path, (".vmrk",), common.get("markerfile", ""))


def ini_entries(path: Path) -> Iterator[tuple[str, str, str]]:
    """Lower-case section, lower-case key and value. Recorders append free text, which configparser would refuse."""
    section = ""
    for line in map(str.strip, decode(path.read_bytes()).splitlines()):
        if title := re.fullmatch(r"\[(.+)\]", line):
            section = title[1].lower()
        elif "=" in line and not line.startswith(";"):
            key, value = line.split("=", 1)
            yield section, key.strip().lower(), value.strip()


def _sections(path: Path) -> _Sections:
    sections: _Sections = {}
    for section, key, value in ini_entries(path):
        sections.setdefault(section, {})[key] = value
    return sections


def _markers(path: Path) -> list[list[str]]:
    """Type, description, position, size, channel and date of every marker, even if two share a number."""
    if not path.exists() or path.stat().st_size:  # An empty file just holds no markers.
        check_present(path)
    return [_fields(value, 6) for section, _, value in ini_entries(path) if section == "marker infos"]


def _finite(text: str) -> float | None:
    """EEGLAB's latencies and durations need not be whole or known, and exporters pass on 1.0245e+03 or NaN."""
    try:
        return number if math.isfinite(number := float(text)) else None
    except ValueError:
        return None


def _fields(line: str, count: int) -> list[str]:
    return [field.strip().replace(r"\1", ",") for field in (line.split(",") + [""] * count)[:count]]


def _channel(line: str) -> list[str]:
    """Label, reference, resolution and unit. A decimal comma splits the resolution in two."""
    label, reference, resolution, unit, fifth = _fields(line, 5)
    if resolution.isdecimal() and _finite(unit) is not None:
        resolution, unit = f"{resolution}.{unit}", fifth
    return [label, reference, resolution.replace(",", "."), unit]


def _rate(microseconds: float) -> float:
    """The interval is stored rounded: 3333.33 means 300 Hz."""
    sfreq = 1e6 / microseconds
    return float(round(sfreq)) if abs(sfreq - round(sfreq)) < 1e-5 * sfreq else sfreq


def _is_multiplexed(header: _Sections) -> bool:
    return header["common infos"].get("dataorientation", "MULTIPLEXED").upper() == "MULTIPLEXED"


def _binary_samples(path: Path, header: _Sections, n_channels: int) -> tuple[Fetch, int]:
    binary = header.get("binary infos", {})
    order = ">" if binary.get("usebigendianorder", "").upper() == "YES" else "<"
    if (kind := binary.get("binaryformat", "INT_16").upper()) not in _DTYPES:
        raise Unreadable(f"its BinaryFormat is not one of {', '.join(_DTYPES)}. Export it again in one of those.")
    if any(_finite(binary.get(key, "")) for key in _EXTRA_BYTES):
        raise Unreadable(f"{path.name} holds other bytes among its samples. Export it again, as plain binary or EDF.")
    dtype = order + _DTYPES[kind]
    size, frame = path.stat().st_size, n_channels * np.dtype(dtype).itemsize
    n_samples = int(header["common infos"].get("datapoints") or 0)
    if size < n_samples * frame:
        raise truncated(path.name, size, n_samples * frame)
    # Where each channel starts depends on the length, so there the header and the file must agree.
    if size > n_samples * frame > 0 and not _is_multiplexed(header):
        raise mismatched(path.name, size, n_samples * frame)
    if size % frame:
        raise Unreadable(
            f"{path.name} is truncated or belongs to another header: it ends in the middle of a sample. "
            "Copy or download it again."
        )
    return binary_fetch(path, dtype, (n_channels, size // frame), _is_multiplexed(header)), size // frame


def _text_samples(path: Path, header: _Sections, n_channels: int) -> tuple[Fetch, int]:
    import pandas as pd

    layout = header.get("ascii infos", {})
    skipped, decimal = int(layout.get("skiplines") or 0), layout.get("decimalsymbol") or "."
    with path.open(encoding="latin-1") as file:
        has_commas = decimal != "," and bool(re.search(r"\d,\s*[-+.\d]", next(islice(file, skipped, None), "")))
    table = pd.read_csv(
        path, sep="," if has_commas else r"\s+", header=None, skiprows=skipped, decimal=decimal, encoding="latin-1"
    )
    values = table.iloc[:, int(layout.get("skipcolumns") or 0) :].to_numpy(np.float32)
    data = values.T if _is_multiplexed(header) else values
    if len(data) != n_channels or data.shape[1] < int(header["common infos"].get("datapoints") or 0):
        raise Unreadable(f"{path.name} is truncated or belongs to another header. Copy or export it again.")
    return array_fetch(data), data.shape[1]
