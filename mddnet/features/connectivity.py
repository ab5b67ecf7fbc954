"""Coherence, phase lag index and Granger causality for every band and pair of channels (Nassehi et al.)."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from pydantic import Field

from mddnet.errors import UserError
from mddnet.features.banded import describe_bands
from mddnet.features.coupling import band_pass, granger_causality, phase_lag_index
from mddnet.features.layout import Layout
from mddnet.features.welch import WelchExtractor
from mddnet.preprocess.clean import CleanSignal
from mddnet.preprocess.settings import Preprocessing
from mddnet.words import Citations, listed

NASSEHI = 'Nassehi, Zupan, Eken, Yetkin and Erogul, "Toward Multi-Dimensional Depression Assessment"'
_NAMES = {"coherence": "coherence", "pli": "phase lag index", "granger": "Granger causality"}


class Connectivity(WelchExtractor):
    """Coherence, phase lag index and Granger causality.

    A window is (measures, bands, channels, channels), with 0 on the diagonal. The cache holds each pair once.

    Its keyword arguments are the keys of ``conf/features/connectivity.yaml``.

    Examples:
        >>> feature = features.Connectivity(measures=["coherence", "pli"])
    """

    defaults = "features/connectivity"

    measures: tuple[Literal["coherence", "pli", "granger"], ...] = Field(min_length=1)
    filter_order: int = Field(ge=1, le=12)
    granger_order: int = Field(ge=1, le=100)
    granger_noise_floor: float = Field(ge=1e-10, le=1)
    granger_directions: Literal["mean", "max"]

    def check(self, preprocessing: Preprocessing) -> None:
        super().check(preprocessing)
        if len(set(self.measures)) < len(self.measures):
            raise UserError("features.measures names a measure twice. Name each once.")
        if preprocessing.window_seconds * preprocessing.sfreq < 10 * self.granger_order:
            raise UserError(
                f"features.granger_order={self.granger_order} needs ten samples a lag in each window. "
                "Lower it, or raise preprocess.window_seconds."
            )

    def layout(self, clean: CleanSignal) -> Layout:
        return {**super().layout(clean), "measures": list(self.measures)}

    def describe(self, cite: Citations) -> str:
        measures = listed([_NAMES[name] for name in self.measures])
        return f"{measures} for each electrode pair in {describe_bands(self.used_bands)} {cite(NASSEHI)}"

    def extract(self, clean: CleanSignal) -> Iterator[np.ndarray]:
        for window in clean.windows():
            yield self._measure(window.astype(float), clean.sfreq)[None].astype(np.float32)

    def _measure(self, window: np.ndarray, sfreq: float) -> np.ndarray:
        values = {"coherence": self.coherence(window, sfreq)}
        passed = [band_pass(window, sfreq, band, self.filter_order) for band in self.used_bands.values()]
        if "pli" in self.measures:
            values["pli"] = np.stack([phase_lag_index(band) for band in passed])
        if "granger" in self.measures:
            values["granger"] = np.stack([self._granger(band) for band in passed])
        return np.stack([values[measure] for measure in self.measures])

    def _granger(self, signal: np.ndarray) -> np.ndarray:
        directed = granger_causality(signal, self.granger_order, self.granger_noise_floor)
        both = (directed + directed.T) / 2 if self.granger_directions == "mean" else np.maximum(directed, directed.T)
        return both[np.triu_indices(len(signal), 1)]


EXTRACTOR = Connectivity
