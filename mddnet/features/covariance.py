"""The spatial covariance of each window."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field, PositiveFloat
from scipy.fft import irfft, rfft, rfftfreq

from mddnet.errors import UserError
from mddnet.features.banded import window_batches
from mddnet.features.base import Extractor
from mddnet.features.centring import OF_COVARIANCES
from mddnet.features.layout import Layout
from mddnet.preprocess.clean import CleanSignal
from mddnet.preprocess.settings import Preprocessing
from mddnet.words import Citations

# In square microvolts, far below any amplifier's noise: even a flat window is positive definite.
_VARIANCE_FLOOR = 1e-8


class Covariance(Extractor):
    """Spatial covariance in square microvolts. A window is (channels, channels), and positive definite.

    Its keyword arguments are the keys of ``conf/features/covariance.yaml``.

    Examples:
        >>> matrices = features.Covariance().transform(preprocess.Preprocessing().apply(raws[0]))
    """

    defaults = "features/covariance"
    centring = OF_COVARIANCES

    shrinkage: float = Field(ge=1e-4, le=1)
    max_hz: PositiveFloat | None

    def check(self, preprocessing: Preprocessing) -> None:
        if self.max_hz and self.max_hz <= max(preprocessing.low_hz, 1 / preprocessing.window_seconds):
            raise UserError(f"features.max_hz={self.max_hz:g} leaves no signal. Raise it, or set it to null.")

    def layout(self, clean: CleanSignal) -> Layout:
        return {"channels": list(clean.channels)}

    def describe(self, cite: Citations) -> str:
        return "the covariance of the channels"

    def extract(self, clean: CleanSignal) -> Iterator[np.ndarray]:
        samples, identity = clean.window_samples, np.eye(len(clean.channels))
        for windows in window_batches(clean):
            windows = (windows - windows.mean(axis=-1, keepdims=True)) * 1e6
            if self.max_hz:
                windows = irfft(rfft(windows) * (rfftfreq(samples, 1 / clean.sfreq) <= self.max_hz), samples)
            covariance = windows @ windows.mT / samples
            variance = np.trace(covariance, axis1=1, axis2=2)[:, None, None] / len(identity)
            diagonal = self.shrinkage * variance + _VARIANCE_FLOOR
            yield ((1 - self.shrinkage) * covariance + diagonal * identity).astype(np.float32)


EXTRACTOR = Covariance
