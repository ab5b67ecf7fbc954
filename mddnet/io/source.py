"""A file, and how to read it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal


@dataclass(frozen=True)
class Source:
    """A file and all that decides which samples are read from it. Every field but ``path`` enters cache keys.

    Attributes:
        spans: (start, stop) seconds to keep, such as the eyes-closed blocks. None keeps everything.
        channel_map: File label -> 10-20 name, tried before the built-in spellings.
        reference: The recording reference where the labels do not give it: an electrode, or ``linked_ears``.
        bad_channels: Labels that the dataset itself marks as bad.
        unit: Overrides the file's unit: ``V``, ``mV``, ``uV`` or ``nV``.
        kind: ``matrix`` for a ready-made connectome.
    """

    path: Path
    spans: tuple[tuple[float, float], ...] | None = None
    channel_map: Mapping[str, str] = field(default_factory=dict)
    reference: str | None = None
    bad_channels: tuple[str, ...] = ()
    unit: str | None = None
    kind: Literal["eeg", "matrix"] = "eeg"
