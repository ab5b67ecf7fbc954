"""Vendors' formats, through MNE's readers. Each function adds only what its reader leaves unchecked."""

import io
import shutil
from collections.abc import Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from itertools import pairwise
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from mddnet.io.recordings.brainvision import ini_entries
from mddnet.io.recordings.files import beside, check_present, companion, no_samples, suffix_of
from mddnet.io.recordings.stored import Event, StoredChannel, StoredFile, Unreadable, channel_kinds, month_of, truncated

# By a recording's suffix, those of the files that go with it, as MNE spells them.
COMPANIONS = {
    ".eeg": (".21E", ".LOG", ".PNT"),
    ".cdt": (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo"),
    ".dat": (".dap", ".rs3", ".cef", ".ceo"),
    ".data": (".head",),
    ".cnt": (".evt", ".seg"),
}
# Where a Neuroscan header gives the position of its events, which follow the samples.
_EVENT_TABLE = slice(886, 890)
# 16-bit samples that are read as 32-bit come out 65,536 times too large, and far above this.
_MOST_VOLTS = 0.01


def from_raw(raw: Any, types: Sequence[str] = (), keep: object = None) -> StoredFile:
    """``types`` are given where the file declares them: vendors' readers guess from labels, and take FZ for misc.

    ``keep`` lives as long as the samples can be fetched.
    """
    info, marks = raw.info, raw.annotations
    channels = [
        StoredChannel(label, float(info["sfreq"]), 1.0, is_bad=label in info["bads"], kind=kind)
        for label, kind in zip(raw.ch_names, channel_kinds(types or [""] * len(raw.ch_names)), strict=True)
    ]

    def fetch(rows: Sequence[int], start: int, stop: int, _keep: object = keep) -> np.ndarray:
        with redirect_stdout(io.StringIO()):
            return raw.get_data(picks=list(rows), start=start, stop=stop, verbose="error")

    def events() -> list[Event]:
        return [
            Event(float(onset - raw.first_time), float(duration), str(text), tuple(map(str, labels)))
            for onset, duration, text, labels in zip(
                marks.onset, marks.duration, marks.description, marks.ch_names, strict=True
            )
        ]

    start = info["meas_date"]
    month = month_of(start.year, start.month) if start else None
    return StoredFile(channels, float(raw.n_times / info["sfreq"]), fetch, events, month)


def vendor_companions(path: Path) -> list[Path]:
    if path.is_dir():
        return sorted(file for file in path.iterdir() if file.suffix in (".bin", ".xml") and file.name[0] != ".")
    if suffix_of(path) == ".lay":
        return [found] if (found := companion(path, (".dat",), _persyst_names(path))) else []
    return list(beside(path, COMPANIONS.get(suffix_of(path), ())).values())


def _read(reader: str, path: Path, others: dict[str, Path] | None = None, **options: Any) -> tuple[Any, object]:
    """A Raw, and what to ``keep``. MNE looks for exact names, so files spelt otherwise are linked under them."""
    import mne

    suffix, links = suffix_of(path), None
    wanted = {path.stem + ending: file for ending, file in beside(path, COMPANIONS.get(suffix, ())).items()}
    wanted |= {path.stem + suffix: path} | (others or {})
    for file in wanted.values():
        if not file.exists():
            check_present(file)
    if not all((path.parent / name).exists() and file.samefile(path.parent / name) for name, file in wanted.items()):
        links = TemporaryDirectory()
        for name, file in wanted.items():
            try:
                Path(links.name, name).symlink_to(file.absolute())
            except OSError:  # On Windows a link needs a privilege.
                (shutil.copytree if file.is_dir() else shutil.copyfile)(file, Path(links.name, name))
        path = Path(links.name, path.stem + suffix)
    with redirect_stdout(io.StringIO()):
        raw = getattr(mne.io, f"read_raw_{reader}")(path, verbose="error", **options)
    if not isinstance(raw, mne.io.BaseRaw):
        raise Unreadable("it holds epochs or averages. Export the continuous recording.")
    return raw, links


def _opened(reader: str, path: Path, others: dict[str, Path] | None = None, **options: Any) -> StoredFile:
    raw, links = _read(reader, path, others, **options)
    return from_raw(raw, keep=links)


def _needs(path: Path, *suffixes: str) -> None:
    if not beside(path, suffixes):
        raise Unreadable(f"its header is missing. Put {path.stem}{suffixes[0]} beside it.")


def is_ant(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in (b"RIFF", b"RF64")


def open_ant(path: Path) -> StoredFile:
    from antio import read_cnt
    from antio.parser import read_info

    with path.open("rb") as file:
        head = file.read(12)
    # Its library is written in C, and may crash on a file that is not whole.
    stated = int.from_bytes(head[4:12] if head.startswith(b"RF64") else head[4:8], "little")
    if stated > (size := path.stat().st_size):
        raise truncated("the file", size, stated)
    raw, links = _read("ant", path, impedance_annotation="BAD_impedance")
    opened = from_raw(raw, keep=links)
    references = read_info(read_cnt(raw.filenames[0]))[2]
    channels = [replace(one, reference=name) for one, name in zip(opened.channels, references, strict=True)]
    return replace(opened, channels=channels)


def open_neuroscan(path: Path) -> StoredFile:
    with path.open("rb") as file:
        end = int.from_bytes(file.read(_EVENT_TABLE.stop)[_EVENT_TABLE], "little")
    if not _EVENT_TABLE.stop < end <= path.stat().st_size:
        raise EOFError
    # MNE's header="auto" marks every channel with a label of five letters as bad.
    options: dict[str, Any] = {"header": "new", "recompute_n_samples": True}
    # The header's count of samples, from which MNE would work out their width, is often 0 or wrong.
    opened = _opened("cnt", path, data_format="int32", **options)
    start = opened.fetch(range(len(opened.channels)), 0, round(min(opened.seconds, 2) * opened.channels[0].sfreq))
    if np.percentile(np.diff(start).std(axis=1), 75) > _MOST_VOLTS:
        opened = _opened("cnt", path, data_format="int16", **options)
    return replace(opened, month=None)  # The header does not say whether day or month comes first.


def open_egi(path: Path) -> StoredFile:
    raw, links = _read("egi", path)
    opened = from_raw(raw, keep=links)
    net = (raw.info["device_info"] or {}).get("type") or ""
    if "geodesic" in net.lower() and "hydrocel" not in net.lower():
        # The earlier nets number their sensors differently, so they need a map.
        return replace(opened, channels=[replace(one, label=f"GSN {one.label}") for one in opened.channels])
    return opened


def open_nihon(path: Path) -> StoredFile:
    opened = _opened("nihon", path, encoding="latin-1")
    if beside(path, (".21E",)):
        return opened
    return replace(opened, notes=("There is no .21E file, so the labels are Nihon Kohden's factory ones.",))


def open_curry(path: Path) -> StoredFile:
    _needs(path, *COMPANIONS[suffix_of(path)][: 2 if suffix_of(path) == ".cdt" else 1])
    return _opened("curry", path)


def open_gdf(path: Path) -> StoredFile:
    return _opened("gdf", path)


def open_nicolet(path: Path) -> StoredFile:
    _needs(path, ".head")
    return _opened("nicolet", path, ch_type="eeg")


def _persyst_names(path: Path) -> str:
    return next((value for section, key, value in ini_entries(path) if (section, key) == ("fileinfo", "file")), "")


def open_persyst(path: Path) -> StoredFile:
    if not (named := _persyst_names(path)):
        raise KeyError
    if (samples := companion(path, (".dat",), named)) is None:
        raise no_samples(path, ".dat", named)
    # MNE takes the name apart as this system would, which leaves a Windows path whole.
    opened = _opened("persyst", path, {Path(named).name: samples, PureWindowsPath(named).name: samples})
    sfreq = opened.channels[0].sfreq
    # MNE ignores this section, which gives the clock at each sample where recording began again.
    clock = sorted((int(key) / sfreq, float(value)) for part, key, value in ini_entries(path) if part == "sampletimes")
    pauses = [
        Event(at, 0.0, "boundary")
        for (before, then), (at, now) in pairwise(clock)
        if abs((now - then) - (at - before)) > 0.5
    ]
    return replace(opened, events=lambda: opened.events() + pauses)
