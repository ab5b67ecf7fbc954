"""A recording as read from its file, in one form whatever the format."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Signal:
    """Samples in volts under canonical names, with nothing from the header that could identify a person.

    Attributes:
        data: (channels, samples), finite. Unwanted and BAD spans are left out, so a column is not a time in the file.
        sfreq: The fastest EEG channel's rate. Above 1024 Hz it is lowered to between 500 and 750 Hz.
        channels: Canonical electrode names (``Fp1``, ``T7``, ``M1``, ``E17``), scalp and ear or mastoid. The
            reference electrode, where known and absent from the file, is added as a row of zeros.
        positions: (channels, 3) template positions in metres, in MNE's head frame.
        stretches: (start, stop) samples of each continuous piece. Nothing may be computed across two of them.
        reference: ``linked_ears``, ``average``, an electrode's name, or None when unknown.
        eog: (EOG channels, samples); it may have no rows.
        bad_channels: Marked as bad in the file or by the dataset, or without finite samples (then zeros).
        native_sfreq: The lowest rate at which an EEG channel was stored, or ``sfreq`` if that is lower, Hz.
        facts: ``file_channels``, ``file_sfreq``, ``file_seconds`` and ``month`` (``YYYY-MM`` or None).
        notes: What was assumed or mended while reading, as sentences for the user.
        spans: The (start, stop) seconds of the file that were read.
        unknown_labels: Those of the file that were not recognised.
    """

    data: np.ndarray
    sfreq: float
    channels: tuple[str, ...]
    positions: np.ndarray
    stretches: tuple[tuple[int, int], ...]
    reference: str | None
    eog: np.ndarray
    bad_channels: tuple[str, ...]
    native_sfreq: float
    facts: dict[str, float | str | None] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    spans: tuple[tuple[float, float], ...] = ()
    unknown_labels: tuple[str, ...] = ()
