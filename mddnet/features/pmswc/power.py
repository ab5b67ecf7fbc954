"""The spectrum of each electrode on P-MSWC's frequencies, for the tensor's diagonal."""

import numpy as np
from scipy.fft import rfft, rfftfreq

# The SD of the Gaussian that pools a periodogram's bins, as a share of the frequency.
_RELATIVE_WIDTH = 1 / 16
_FLOOR = 1e-12
_LARGEST = 1e4  # The cache is in half precision.


def relative_amplitude(
    windows: np.ndarray, sfreq: float, frequencies: np.ndarray, band: tuple[float, float]
) -> np.ndarray:
    """(windows, channels, samples) -> (windows, frequencies, channels): the root of relative power.

    Power is that of a Hann periodogram within ``band``, against the average reference. It is divided by its geometric
    mean over the window's channels and frequencies, so that no gain, unit or reference changes it.
    """
    samples = windows.shape[-1]
    windows = windows - windows.mean(axis=1, keepdims=True)
    windows -= windows.mean(axis=2, keepdims=True)
    hz = rfftfreq(samples, 1 / sfreq)
    inside = (hz >= band[0] - hz[1] / 2) & (hz <= band[1] + hz[1] / 2)
    spectra = rfft(windows * np.hanning(samples + 1)[:-1])[..., inside]
    exponents = -0.5 * ((hz[inside, None] - frequencies) / np.maximum(_RELATIVE_WIDTH * frequencies, hz[1] / 2)) ** 2
    pooling = np.exp(exponents - exponents.max(axis=0))
    power = (spectra.real**2 + spectra.imag**2) @ (pooling / pooling.sum(axis=0))
    logs = np.log(np.maximum(power, _FLOOR * power.max(axis=(1, 2), keepdims=True) + np.finfo(float).tiny))
    return np.minimum(np.exp((logs - logs.mean(axis=(1, 2), keepdims=True)) / 2), _LARGEST).mT
