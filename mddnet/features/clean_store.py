"""A `CleanSignal` as a cache entry."""

import numpy as np

from mddnet.features.cache import Content, Entry
from mddnet.preprocess.clean import CleanSignal


def pack(clean: CleanSignal) -> Content:
    """The stretches one after another, float32 (samples, channels), and everything else as the description."""
    description = {**vars(clean), "stretches": [stretch.shape[1] for stretch in clean.stretches]}
    return description, (stretch.T.astype(np.float32, order="C") for stretch in clean.stretches)


def unpack(entry: Entry) -> CleanSignal:
    fields, samples = dict(entry.description), entry.array
    assert samples is not None, "a clean signal has at least one stretch"
    parts = np.split(samples[:], np.cumsum(fields["stretches"])[:-1])
    fields["stretches"] = tuple(part.T.astype(float, order="C") for part in parts)
    fields["window_starts"] = tuple(np.array(starts, dtype=int) for starts in fields["window_starts"])
    fields["positions"] = np.array(fields["positions"], dtype=float)
    fields |= {name: tuple(value) for name, value in fields.items() if isinstance(value, list)}
    return CleanSignal(**fields)
