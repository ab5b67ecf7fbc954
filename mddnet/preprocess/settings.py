"""The keys of ``conf/preprocess``."""

from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, field_validator, model_validator

from mddnet.io.channels import canonical_name
from mddnet.io.signal import Signal
from mddnet.io.source import Source
from mddnet.preprocess.clean import CleanSignal
from mddnet.presets import preset
from mddnet.settings import Component

if TYPE_CHECKING:
    from mne.io import BaseRaw

# The average of fewer electrodes is no reference: it takes away too much of each one's own signal.
FEWEST_FOR_AVERAGE = 5


class Preprocessing(Component):
    """Filtering, cleaning and windowing. Frequencies are in Hz.

    A run decides ``channels``, ``reference``, ``high_hz`` and ``notch`` for its whole cohort where they are ``"auto"``.

    Its keyword arguments are the keys of ``conf/preprocess/default.yaml``.

    Examples:
        >>> clean = preprocess.Preprocessing(high_hz=40, asr_cutoff=None).apply(raws[0])
    """

    defaults = "preprocess/default"

    # Raise it whenever the output changes: it is part of the cache key.
    version: ClassVar[int] = 4

    channels: Literal["all"] | tuple[str, ...]
    # `auto` is read as the value of its auto_ key. Where the user gave a value, that key becomes None.
    auto_channels: tuple[str, ...] | None = Field(exclude=True)
    flat_uv: NonNegativeFloat
    noisy_z: PositiveFloat | None
    noisy_correlation: float = Field(gt=0, le=1)
    max_interpolated_share: float = Field(ge=0, lt=1)
    reference: Literal["auto", "linked_ears", "average", "as_recorded"]

    sfreq: PositiveFloat
    notch: Literal["auto"] | tuple[PositiveFloat, ...]
    notch_width_hz: float = Field(gt=0, le=8)
    low_hz: PositiveFloat
    high_hz: PositiveFloat
    auto_high_hz: PositiveFloat | None = Field(exclude=True)
    butterworth_order: int | None = Field(ge=1, le=12)

    eog_regression: bool
    asr_cutoff: PositiveFloat | None
    asr_min_seconds: float = Field(ge=2, le=120)
    ica_threshold: PositiveFloat | None
    ica_detection: PositiveFloat

    window_seconds: float = Field(ge=0.25)
    window_overlap: float = Field(ge=0, lt=1)
    reject_uv: PositiveFloat | None
    retry_seconds: PositiveFloat | None
    min_windows: PositiveInt
    max_windows: PositiveInt | None

    @model_validator(mode="before")
    @classmethod
    def _start_from_usual(cls, values: dict[str, Any]) -> dict[str, Any]:
        for key in ("channels", "high_hz"):
            given = isinstance(values.get(key), str) and values[key] == "auto"
            values = values | ({key: values.get(f"auto_{key}")} if given else {f"auto_{key}": None})
        return values

    @field_validator("channels", mode="before")
    @classmethod
    def _canonical_channels(cls, labels: object) -> object:
        if labels == "all":
            return labels
        if not isinstance(labels, list | tuple) or len(labels) < 2:
            raise ValueError("give `auto`, `all`, or a list of at least two electrodes such as [F3,F4]")
        names = [canonical_name(str(label)) for label in labels]
        for label, name in zip(labels, names, strict=True):
            if name is None:
                raise ValueError(f"{label} is not an electrode's name; rename it with dataset.channel_map")
            if names.count(name) > 1:
                raise ValueError(f"{name} is listed twice")
        return tuple(names)

    @field_validator("notch", mode="before")
    @classmethod
    def _notch_as_list(cls, value: object) -> object:
        if value is None:
            return ()
        if isinstance(value, int | float) and not isinstance(value, bool):
            return (value,)
        if value != "auto" and not isinstance(value, list | tuple):
            raise ValueError("give `auto`, frequencies such as [50,60], or [] for none")
        return value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.low_hz >= self.high_hz:
            raise ValueError(f"preprocess.low_hz={self.low_hz:g} must be below preprocess.high_hz={self.high_hz:g}")
        if 2 * self.high_hz >= self.sfreq:
            raise ValueError(
                f"preprocess.sfreq={self.sfreq:g} must be more than twice preprocess.high_hz={self.high_hz:g}"
            )
        if self.notch != "auto" and any(hz <= self.notch_width_hz / 2 + 1 for hz in self.notch):
            raise ValueError("preprocess.notch is for mains frequencies; remove slow drift with preprocess.low_hz")
        if self.max_windows is not None and self.max_windows < self.min_windows:
            raise ValueError(
                f"preprocess.max_windows={self.max_windows} must be at least preprocess.min_windows={self.min_windows}"
            )
        return self

    def section(self) -> dict[str, Any]:
        keys, usual = super().section(), preset("preprocess", "default")
        for key in ("channels", "high_hz"):
            is_auto = getattr(self, f"auto_{key}") is not None
            keys |= {key: "auto", f"auto_{key}": keys[key]} if is_auto else {f"auto_{key}": usual[f"auto_{key}"]}
        return keys

    def apply(self, recording: "BaseRaw | str | Path") -> CleanSignal:
        """Clean one file or mne Raw. With no cohort, ``auto`` means the usual band and electrodes, and both mains."""
        from mddnet.io.raws import as_path
        from mddnet.preprocess.pipeline import preprocess

        with TemporaryDirectory() as folder:
            return preprocess(self.read(Source(as_path(recording, Path(folder)))), self)

    def read(self, source: Source) -> Signal:
        """A fault in an electrode that these settings do not use costs no time."""
        from mddnet.io.recordings import read_signal

        return read_signal(source, None if self.channels == "all" else self.channels)

    def reference_for(self, electrodes: int) -> str:
        """What ``reference`` means for a montage of this size."""
        if self.reference != "auto":
            return self.reference
        return "average" if electrodes >= FEWEST_FOR_AVERAGE else "linked_ears"

    @property
    def window_samples(self) -> int:
        return max(1, round(self.window_seconds * self.sfreq))

    def idle_figures(self) -> list[str]:
        """The quality figures of steps that are off, whose 0 would read as "nothing needed doing"."""
        cleans = self.eog_regression or self.asr_cutoff is not None or self.ica_threshold is not None
        return ["rejected_share"] * (self.reject_uv is None) + ["removed_variance"] * (not cleans)

    def for_dry_run(self) -> Self:
        """The cheapest settings that leave out the same recordings and give as many windows."""
        if self.reject_uv is not None:
            return self  # Which windows pass depends on how they were cleaned.
        return self.model_copy(update={"eog_regression": False, "asr_cutoff": None, "ica_threshold": None})


def preprocessing_of(values: Mapping[str, Any] | Preprocessing) -> Preprocessing:
    return values if isinstance(values, Preprocessing) else Preprocessing(**values)
