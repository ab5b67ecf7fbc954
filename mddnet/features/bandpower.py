"""Log power per channel and band."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.signal import periodogram

from mddnet.features.banded import Band, BandedExtractor, describe_bands, in_band, window_batches
from mddnet.preprocess.clean import CleanSignal
from mddnet.preprocess.settings import Preprocessing
from mddnet.words import Citations

# In square microvolts, far below any amplifier's noise: a flat channel keeps a finite logarithm.
_POWER_FLOOR = 1e-8


def log_band_power(signal: np.ndarray, sfreq: float, bands: Iterable[Band]) -> np.ndarray:
    """(..., samples) in volts -> (..., bands): log10 of the power in square microvolts, by a Hann periodogram."""
    frequencies, density = periodogram(signal * 1e6, sfreq, window="hann")
    power = np.stack([density[..., in_band(frequencies, band)].sum(axis=-1) for band in bands], axis=-1)
    return np.log10(np.maximum(power * frequencies[1], _POWER_FLOOR))


class BandPower(BandedExtractor):
    """Log power in square microvolts. A window is (channels, bands).

    Its keyword arguments are the keys of ``conf/features/bandpower.yaml``.

    Examples:
        >>> feature = features.BandPower(bands={"alpha": [8, 13], "beta": [13, 30]})
    """

    defaults = "features/bandpower"

    def check(self, preprocessing: Preprocessing) -> None:
        self.check_bands(preprocessing, preprocessing.window_seconds)

    def describe(self, cite: Citations) -> str:
        return f"each channel's log power in {describe_bands(self.used_bands)}"

    def extract(self, clean: CleanSignal) -> Iterator[np.ndarray]:
        for windows in window_batches(clean):
            yield log_band_power(windows, clean.sfreq, self.used_bands.values()).astype(np.float32)


EXTRACTOR = BandPower
