"""A file, and how to read it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from mddnet.io.recordings.stored import Event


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
        labels: One for each of the file's channels, in the place of its own.
        sfreq: Hz, for a file of bare samples.
        marks: BAD spans and joins that a sidecar adds to the file's own.
        stream: The name or number of an XDF file's EEG stream.
    """

    path: Path
    spans: tuple[tuple[float, float], ...] | None = None
    channel_map: Mapping[str, str] = field(default_factory=dict)
    reference: str | None = None
    bad_channels: tuple[str, ...] = ()
    unit: str | None = None
    kind: Literal["eeg", "matrix"] = "eeg"
    labels: tuple[str, ...] = ()
    sfreq: float | None = None
    marks: tuple["Event", ...] = ()
    stream: str | None = None

    def identity(self) -> dict[str, Any]:
        """Runs store its digest, so a field that release 0.2 lacked is left out while it is unset."""
        fields = asdict(self) | {"path": self.path.suffix.lower()}
        later = ("labels", "sfreq", "marks", "stream")
        return {name: value for name, value in fields.items() if value or name not in later}
