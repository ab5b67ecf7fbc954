"""The recording reference, and changing it."""

from collections.abc import Sequence

import numpy as np

from mddnet.io.channels import EAR_CHANNELS, EAR_PAIRS
from mddnet.io.signal import Signal
from mddnet.preprocess.electrodes import interpolation_weights
from mddnet.preprocess.stretches import robust_sd, sample_seconds

_USUAL_REFERENCES = ("Cz", "FCz", "CPz")


def ear_pair(signal: Signal, read: Sequence[str] = ()) -> tuple[str, ...]:
    """The two electrodes whose mean stands for linked ears, or none. Two that are ``read`` would mirror each other."""
    pairs = [pair for pair in EAR_PAIRS if set(pair) <= set(signal.channels) - set(read)]
    unmarked = [pair for pair in pairs if not set(pair) & set(signal.bad_channels)]
    return next(iter(unmarked + pairs), ())


def reference_electrode(signal: Signal) -> str | None:
    """The electrode that the samples are measured against, if it is one of the rows.

    Where the file does not say, a lone row of zeros is the reference if it is an ear, or if it lies at a usual
    site and the signal interpolated there is quieter than the median electrode. At a dead one it is louder.
    """
    if signal.reference is not None:
        return signal.reference if signal.reference in signal.channels else None
    usable = [row for row, name in enumerate(signal.channels) if name not in signal.bad_channels]
    pieces = [signal.data[:, start:stop] for start, stop in signal.stretches if stop - start > 1]
    if not pieces:
        return None
    # Differences, because offsets and drift belong to single electrodes.
    sample = np.diff(sample_seconds(pieces, signal.sfreq, 30)[:, :: max(1, round(signal.sfreq / 50))])
    silent = [row for row in usable if not sample[row].any()]
    others = [row for row in usable if row not in silent]
    if len(silent) != 1 or len(others) < 4:
        return None
    name = signal.channels[silent[0]]
    if name in EAR_CHANNELS:
        return name
    if name not in _USUAL_REFERENCES:
        return None
    expected = interpolation_weights(signal.positions[others], signal.positions[silent]) @ sample[others]
    return name if robust_sd(expected)[0] < np.median(robust_sd(sample[others])) else None


def rereference(stretches: Sequence[np.ndarray], rows: Sequence[int]) -> None:
    """Subtract the mean of ``rows`` from every row, in place."""
    for stretch in stretches:
        stretch -= sum(stretch[row] for row in rows) / len(rows)
