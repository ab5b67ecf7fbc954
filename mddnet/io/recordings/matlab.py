"""MATLAB files of any version: EEGLAB datasets (``.set``, or a ``.mat`` with a struct ``EEG``) and EGI exports."""

import struct
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from mddnet.io.channels import EGI_SITES
from mddnet.io.recordings.files import check_present, companion, no_samples
from mddnet.io.recordings.plain import bare_samples, is_long
from mddnet.io.recordings.stored import (
    Event,
    Fetch,
    StoredChannel,
    StoredFile,
    Unreadable,
    array_fetch,
    binary_fetch,
    channel_kinds,
    epoch_joins,
    mismatched,
    truncated,
)
from mddnet.io.recordings.timeline import check_rate
from mddnet.io.recordings.units import VOLTS

_HEADER_FIELDS = ("nbchan", "pnts", "trials", "srate", "chanlocs", "event", "ref")
_LARGE_FIELDS = ("data", "icaact", "times", "urevent", "epoch")
_RATE_NAMES = ("fs", "srate", "sfreq", "fsample", "samplingrate", "samplerate", "samplingfrequency")
_LABEL_NAMES = ("labels", "label", "channels", "chnames", "channelnames", "channellabels", "chanlabels")
_NUMERIC_BOUNDARY = "-99"
_HEADER_BYTES = 128
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}


def open_matlab(path: Path, sfreq: float | None = None) -> StoredFile:
    variables = _variables(path)
    if _is_eeglab(variables):
        return _open_eeglab(path, variables)
    if name := _egi_variable(variables):
        return _open_egi(path, name, variables[name][0])
    if len(names := _sample_matrices(variables)) == 1:
        return _open_matrix(path, names[0], variables, sfreq)
    raise Unreadable(
        "it holds neither an EEGLAB dataset (a struct EEG) nor an EGI export (sensors by samples, with samplingRate), "
        f"and {len(names)} matrices of samples where one is needed. Save it from EEGLAB, or export it as EDF."
    )


def holds_recording(path: Path) -> bool:
    """A struct may be another toolbox's recording, which is then refused by name."""
    variables = _variables(path)
    has_struct = any(kind == "struct" for _, kind in variables.values())
    return has_struct or _is_eeglab(variables) or bool(_egi_variable(variables) or _sample_matrices(variables))


def _sample_matrices(variables: dict[str, Any]) -> list[str]:
    return [
        name
        for name, (shape, kind) in variables.items()
        if len(shape) == 2 and kind not in ("char", "cell", "struct") and min(shape) > 1 and is_long(shape)
    ]


def _open_matrix(path: Path, name: str, variables: dict[str, Any], sfreq: float | None) -> StoredFile:
    """The longer axis is time. A rate and labels under their usual names are taken."""
    rate, labels = (
        next((one for one in variables if one.lower().replace("_", "") in usual), "")
        for usual in (_RATE_NAMES, _LABEL_NAMES)
    )
    values = _load(path, [one for one in (name, rate, labels) if one])
    data = np.asarray(values[name])
    data = data.T if data.shape[0] > data.shape[1] else data
    texts = [_text(label) for label in np.ravel(values[labels])] if labels else []
    own = _scalar(np.asarray(values.get(rate, np.nan)))
    if own and sfreq:
        check_rate(sfreq, own, "dataset.sfreq")
    return bare_samples(data, texts if len(texts) == len(data) else [], own or sfreq)


def matlab_companions(path: Path) -> list[Path]:
    if path.suffix.lower() != ".set":
        return []
    # The usual case is settled without parsing a header of megabytes.
    found = companion(path, (".fdt",), "")
    if found is None and isinstance(named := _eeglab_fields(path, _variables(path), ["data"]).get("data"), str):
        found = _data_file(path, named)
    return [found] if found else []


def _variables(path: Path) -> dict[str, tuple[tuple[int, ...], str]]:
    """Name -> (shape, MATLAB class), without loading values."""
    from pymatreader.pymatreader import whosmat

    _check_complete(path)
    return {name: (tuple(shape), kind) for name, shape, kind in whosmat(path)}


def _check_complete(path: Path) -> None:
    """Up to v7, a cut file just seems to hold fewer variables. Each states its length, so add those up."""
    size = path.stat().st_size
    with path.open("rb") as file:
        order = _BYTE_ORDERS.get(file.read(_HEADER_BYTES)[-4:])
        end = _HEADER_BYTES
        while order and end + 8 <= size:
            file.seek(end)
            end += 8 + struct.unpack(f"{order}II", file.read(8))[1]
    if order and end > size:
        raise truncated("the file", size, end)


def _load(path: Path, names: Sequence[str], skip: Sequence[str] = ()) -> dict[str, Any]:
    """Only v7.3 files can ``skip`` fields of a struct."""
    import h5py
    from pymatreader import read_mat
    from scipy.io import loadmat

    if h5py.is_hdf5(path):
        return read_mat(path, variable_names=list(names), ignore_fields=list(skip))
    # pymatreader reads these too, but holds three copies of the samples while it does.
    return loadmat(path, variable_names=list(names), simplify_cells=True, appendmat=False)


def _hdf5_samples(path: Path, name: str, shape: tuple[int, ...]) -> Fetch | None:
    """Fetch from a v7.3 file's array of this shape without loading it whole. None for any other file or value."""
    import h5py

    if not h5py.is_hdf5(path):
        return None
    with h5py.File(path) as file:
        if file[name].shape != shape[::-1] or file[name].attrs["MATLAB_class"] == b"char":
            return None

    def fetch(rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        with h5py.File(path) as file:
            return file[name][start:stop].T[list(rows)]

    return fetch


def _is_eeglab(variables: dict[str, Any]) -> bool:
    return ("EEG" in variables and variables["EEG"][1] == "struct") or {"srate", "data", "chanlocs"} <= variables.keys()


def _egi_variable(variables: dict[str, Any]) -> str | None:
    """The one array with a row for each sensor of a net. Net Station names it after the file."""
    names = [
        name
        for name, (shape, _) in variables.items()
        if len(shape) == 2 and shape[1] > shape[0] and (shape[0] in EGI_SITES or shape[0] - 1 in EGI_SITES)
    ]
    return names[0] if len(names) == 1 and "samplingRate" in variables else None


def _open_egi(path: Path, name: str, shape: tuple[int, ...]) -> StoredFile:
    sfreq = float(_load(path, ["samplingRate"])["samplingRate"])
    channels = [StoredChannel(f"E{row + 1}", sfreq, VOLTS["uV"]) for row in range(shape[0])]
    data = cache(lambda: _load(path, [name])[name])
    fetch = _hdf5_samples(path, name, shape) or (lambda rows, start, stop: data()[list(rows), start:stop])
    return StoredFile(channels, shape[1] / sfreq, fetch, list)


def _eeglab_fields(path: Path, variables: dict[str, Any], names: Sequence[str]) -> dict[str, Any]:
    """Older versions of EEGLAB save one struct, which before v7.3 loads only whole; newer ones, its fields apart."""
    if "EEG" not in variables:
        return _load(path, names)
    return _load(path, ["EEG"], skip=[name for name in _LARGE_FIELDS if name not in names])["EEG"]


def _open_eeglab(path: Path, variables: dict[str, Any]) -> StoredFile:
    eeg = _eeglab_fields(path, variables, _HEADER_FIELDS)
    sfreq, trials, per_trial = float(eeg["srate"]), int(eeg.get("trials", 1)), int(eeg["pnts"])
    shape = int(eeg["nbchan"]), trials * per_trial
    labels = [_text(label) for label in _column(eeg.get("chanlocs"), "labels")] or [""] * shape[0]
    if len(labels) != shape[0]:
        raise Unreadable(
            f"it has {shape[0]} channels and {len(labels)} channel labels. Load the channel locations in EEGLAB "
            "and save it again."
        )
    kinds = channel_kinds([_text(kind) for kind in _column(eeg.get("chanlocs"), "type")] or [""] * len(labels))
    channels = [StoredChannel(label, sfreq, VOLTS["uV"], kind=kind) for label, kind in zip(labels, kinds, strict=True)]

    @cache
    def samples() -> Fetch:
        if fetch := _hdf5_samples(path, "EEG/data" if "EEG" in variables else "data", shape):
            return fetch
        data = eeg["data"] if "data" in eeg else _eeglab_fields(path, variables, ["data"])["data"]
        return _external_samples(path, data, shape) if isinstance(data, str) else _inline_samples(data, shape)

    joins, notes = epoch_joins(trials, per_trial / sfreq)
    return StoredFile(
        channels,
        shape[1] / sfreq,
        lambda rows, start, stop: samples()(rows, start, stop),
        lambda: _events(eeg.get("event"), sfreq) + joins,
        reference=_text(eeg.get("ref")).replace("averef", "average"),
        notes=notes,
    )


def _data_file(path: Path, named: str) -> Path | None:
    return companion(path, (".dat",) if named.lower().endswith(".dat") else (".fdt",), named)


def _external_samples(path: Path, named: str, shape: tuple[int, int]) -> Fetch:
    data_path = _data_file(path, named)
    if data_path is None:
        raise no_samples(path, ".fdt", named)
    check_present(data_path)
    size, expected = data_path.stat().st_size, 4 * shape[0] * shape[1]
    if size < expected:
        raise truncated(data_path.name, size, expected)
    if size > expected:
        raise mismatched(data_path.name, size, expected)
    return binary_fetch(data_path, "<f4", shape, multiplexed=data_path.suffix.lower() != ".dat")


def _inline_samples(values: Any, shape: tuple[int, int]) -> Fetch:
    data = np.asarray(values)
    if data.size != shape[0] * shape[1] or (shape[0] > 1 and len(data) != shape[0]):
        raise Unreadable("its samples do not have the shape that its header gives. Save it from EEGLAB again.")
    data = data.reshape(shape, order="F")  # Epochs, on the last axis, go end to end.
    return array_fetch(data)


def _events(array: Any, sfreq: float) -> list[Event]:
    latencies = _column(array, "latency")
    durations = _column(array, "duration") or [0] * len(latencies)
    texts = [_text(kind) for kind in _column(array, "type")] or [""] * len(latencies)
    return [
        # Latencies count samples from 1.
        Event((at - 1) / sfreq, (_scalar(duration) or 0) / sfreq, "boundary" if text == _NUMERIC_BOUNDARY else text)
        for latency, duration, text in zip(latencies, durations, texts, strict=True)
        if (at := _scalar(latency)) is not None
    ]


def _column(array: Any, name: str) -> list[Any]:
    """One field of a struct array, which comes as a list of dicts, a dict of lists, or one dict if it has one row."""
    if isinstance(array, list):
        return [row.get(name) for row in array]
    if not isinstance(array, dict) or name not in array:
        return []
    values = array[name]
    return list(values) if isinstance(values, list) or np.ndim(values) else [values]


def _scalar(value: Any) -> float | None:
    if value is None or isinstance(value, str) or np.size(value) != 1:
        return None
    number = np.ravel(value)[0]
    return float(number) if isinstance(number, np.number) and np.isfinite(number) else None


def _text(value: Any) -> str:
    """Text as it is, and numbers as a person would type them: an event of type 1.0 is ``1``."""
    if isinstance(value, str):
        return value.strip()
    number = _scalar(value)
    return "" if number is None else f"{number:.12g}"
