"""What the features that are measured in frequency bands share."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from mddnet.errors import UserError
from mddnet.features.base import Extractor
from mddnet.features.layout import Layout
from mddnet.preprocess.clean import CleanSignal
from mddnet.preprocess.settings import Preprocessing
from mddnet.words import counted

Band = tuple[float, float]
_VALUES_AT_ONCE = 1 << 20


def window_batches(clean: CleanSignal) -> Iterator[np.ndarray]:
    """The accepted windows in order, as float64 (windows, channels, samples) of a few megabytes each."""
    windows, size = clean.windows(), max(1, _VALUES_AT_ONCE // (len(clean.channels) * clean.window_samples))
    while batch := list(islice(windows, size)):
        yield np.stack(batch, dtype=np.float64)


def in_band(frequencies: np.ndarray, band: Band) -> np.ndarray:
    """A band holds its lower edge but not its upper, so that neighbours share no frequency."""
    return (frequencies >= band[0] - 1e-9) & (frequencies < band[1] - 1e-9)


class BandedExtractor(Extractor):
    bands: dict[str, tuple[NonNegativeFloat, PositiveFloat]] = Field(min_length=1)
    max_hz: PositiveFloat | None

    @field_validator("bands")
    @classmethod
    def _edges_rise(cls, bands: dict[str, Band]) -> dict[str, Band]:
        for name, (low, high) in bands.items():
            if low >= high:
                raise ValueError(f"give {name} as [low, high] in Hz")
        return bands

    @model_validator(mode="after")
    def _a_band_remains(self) -> Self:
        if not self.used_bands:
            raise ValueError(f"max_hz={self.max_hz:g} leaves no band. Raise it, or set it to null")
        return self

    @property
    def used_bands(self) -> dict[str, Band]:
        """The bands cut off at ``max_hz``, from low to high: the order of their keys is not in the cache key."""
        top = self.max_hz or np.inf
        ordered = sorted(self.bands.items(), key=lambda item: (item[1], item[0]))
        return {name: (low, min(high, top)) for name, (low, high) in ordered if low < top}

    def layout(self, clean: CleanSignal) -> Layout:
        return {"channels": list(clean.channels), "bands": list(self.used_bands)}

    def check_bands(self, preprocessing: Preprocessing, seconds: float) -> None:
        """Every band must hold a frequency that the filter passes, in a spectrum of ``seconds`` of signal."""
        frequencies = np.fft.rfftfreq(max(1, round(seconds * preprocessing.sfreq)), 1 / preprocessing.sfreq)
        for name, (low, high) in self.used_bands.items():
            band = f"features.bands.{name} ({low:g}-{high:g} Hz)"
            if low >= preprocessing.high_hz or high <= preprocessing.low_hz:
                raise UserError(
                    f"{band} is outside the {preprocessing.low_hz:g}-{preprocessing.high_hz:g} Hz that preprocessing "
                    f"keeps. Widen preprocess.low_hz and preprocess.high_hz, or drop it with '~features.bands.{name}'."
                )
            if not in_band(frequencies, (low, high)).any():
                raise UserError(f"{band} is too narrow for a spectrum of {seconds:g} s. Widen it, or lengthen that.")


def describe_bands(bands: Mapping[str, Band]) -> str:
    edges = [f"{name} {low:g}-{high:g}" for name, (low, high) in bands.items()]
    return f"{counted(len(edges), 'band')} ({', '.join(edges)} Hz)"
