"""Files as wireless headsets write them: text with counters and stamps, and XDF with several streams."""

import struct
from dataclasses import dataclass

import numpy as np
import pandas as pd

LABELS = ("Fp1", "Fp2", "O1", "O2")
UNIX = 1_700_000_000


def noise(n_rows, seed=0):
    """(channels, rows) in microvolts."""
    return np.random.default_rng(seed).normal(0, 20, (len(LABELS), n_rows)).round(2)


def write_text(path, n_rows, before=None, after=None, header=True):
    """``before`` and ``after`` are the columns on either side of the electrodes."""
    table = pd.DataFrame({**(before or {}), **dict(zip(LABELS, noise(n_rows), strict=True)), **(after or {})})
    table.to_csv(path, index=False, header=header)
    return path


def times_of_day(seconds, form="%H:%M:%S.%f", start="2024-05-06 09:00"):
    return (pd.Timestamp(start) + pd.to_timedelta(np.round(seconds, 3), "s")).strftime(form)


@dataclass
class Stream:
    """``values`` are (channels, samples), or a list of texts. ``offsets`` are (time, offset) of its clock."""

    stamps: object
    values: object
    name: str = "amp"
    kind: str = "EEG"
    rate: float = 250
    labels: tuple = LABELS
    offsets: tuple = ()

    def chunks(self):
        is_text = isinstance(self.values, list)
        fields = {"name": self.name, "type": self.kind, "nominal_srate": self.rate}
        fields |= {"channel_count": 1 if is_text else len(self.values)}
        fields |= {"channel_format": "string" if is_text else "float32"}
        described = "".join(f"<channel><label>{label}</label></channel>" for label in self.labels)
        fields |= {"desc": described and f"<channels>{described}</channels>"}
        yield 2, ("<info>" + "".join(f"<{tag}>{text}</{tag}>" for tag, text in fields.items()) + "</info>").encode()
        if is_text:
            rows = [bytes([1, len(text.encode())]) + text.encode() for text in self.values]
        else:
            rows = [row.astype("<f4").tobytes() for row in self.values.T]
        stamped = [struct.pack("<Bd", 8, stamp) + row for stamp, row in zip(self.stamps, rows, strict=True)]
        yield 3, struct.pack("<BI", 4, len(rows)) + b"".join(stamped)
        yield from ((4, struct.pack("<dd", *offset)) for offset in self.offsets)
        yield 6, f"<info><sample_count>{len(rows)}</sample_count></info>".encode()


def markers(texts_by_stamp, **more):
    return Stream(list(texts_by_stamp), list(texts_by_stamp.values()), "cues", "Markers", 0, (), **more)


def write_streams(path, *streams):
    chunks = [(1, b"<info><version>1.0</version></info>")]
    for number, stream in enumerate(streams, 1):
        chunks += [(tag, struct.pack("<I", number) + body) for tag, body in stream.chunks()]
    path.write_bytes(b"XDF:" + b"".join(struct.pack("<BIH", 4, len(body) + 2, tag) + body for tag, body in chunks))
    return path
