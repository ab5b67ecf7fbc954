"""The file formats that the layouts are made of."""

import csv
import struct

import edfio
import numpy as np
import openpyxl
from scipy.io import savemat


def write_rows(path, rows, delimiter=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(list(row))
        book.save(path)
        return
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=delimiter or ("\t" if path.suffix == ".tsv" else ",")).writerows(rows)


def read_tsv(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def write_edf(path, labels, data, sfreq, identity=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    signals = [
        edfio.EdfSignal(row, sfreq, label=label, physical_dimension="uV")
        for label, row in zip(labels, data, strict=True)
    ]
    edfio.Edf(signals, annotations=[]).write(path)
    if identity:
        with path.open("r+b") as file:
            file.seek(8)
            file.write(identity.encode().ljust(80))


def write_eeglab(path, labels, data, sfreq, events, inline=False, named=None):
    """One struct ``EEG``; ``events`` are (seconds, type), and ``named`` is the .fdt that the header claims."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if not inline:
        data.T.astype("<f4").tofile(path.with_suffix(".fdt"))
    eeg = {
        "nbchan": float(len(labels)),
        "pnts": float(data.shape[1]),
        "trials": 1.0,
        "srate": float(sfreq),
        "xmin": 0.0,
        "ref": "common",
        "data": data.astype("f4") if inline else named or path.with_suffix(".fdt").name,
        "chanlocs": np.array([(label,) for label in labels], dtype=[("labels", object)]),
        "event": np.array(
            [(kind, onset * sfreq + 1) for onset, kind in events], dtype=[("type", object), ("latency", object)]
        ),
    }
    savemat(path, {"EEG": eeg}, appendmat=False)


def write_big_endian_mat(path, arrays):
    """A version 5 MAT file of doubles, as Net Station exports it; scipy writes only the machine's byte order."""

    def element(kind, content):
        return struct.pack(">II", kind, len(content)) + content + bytes(-len(content) % 8)

    content = b"MATLAB 5.0 MAT-file".ljust(124) + b"\x01\x00MI"
    for name, values in arrays.items():
        flags, shape = element(6, struct.pack(">II", 6, 0)), element(5, struct.pack(">ii", *values.shape))
        content += element(
            14, flags + shape + element(1, name.encode()) + element(9, values.astype(">f8").tobytes("F"))
        )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
