"""P-MSWC of an array, for use from Python."""

import math
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mddnet.errors import UserError
from mddnet.features.pmswc.backends import filler
from mddnet.features.pmswc.method import MAX_CHANNELS, Backend, Fusion, Method
from mddnet.features.pmswc.segments import Stretch, segments
from mddnet.io.raws import is_raw

if TYPE_CHECKING:
    from mne.io import BaseRaw

# What `pmswc` means must not follow edits to conf/. A test holds the shipped YAML to the same numbers.
_FIXED = {"max_hz": None, "mu": 6, "read_hz": 32, "block_seconds": 1, "smooth_bins": 4}
_WINDOW_SECONDS = 4
_STEP_SECONDS = 3


def pmswc(
    signal: "ArrayLike | BaseRaw",
    sfreq: float | None = None,
    *,
    fusion: Fusion = "sum",
    band: str | tuple[float, float] | None = None,
    squeeze: bool = True,
    backend: Backend = "folded",
    frequency_range: tuple[float, float] = (0.5, 70.0),
    n_frequencies: int = 225,
) -> np.ndarray:
    """Connectivity between all channels, at each frequency, in 4 s windows that start every 3 s.

    No preprocessing is applied. A channel's unit and offset do not matter.

    Args:
        signal: (channels, samples), one continuous stretch of at least 4 s, with up to 128 channels. Or an mne Raw,
            of which all EEG channels are taken in their order, bad ones and BAD spans too.
        sfreq: The sampling rate in Hz, above twice the top of `frequency_range`. A Raw has its own.
        fusion: "sum" is (PLV + MSWC) / 2; "plv" and "mswc" are one measure; "stacked" is both.
        band: Keep only the frequencies of "delta", "theta", "alpha", "beta", "gamma", or (low, high) in Hz.
        squeeze: False replaces the synchrosqueezed coherence with plain wavelet coherence.
        backend: "ssqueezepy" is the slow, plain definition that "folded" is tested against.
        frequency_range: The first and last frequency of the transform, in Hz.
        n_frequencies: How many frequencies, evenly spaced in their logarithm. `frequencies` lists them.

    Returns:
        float32 (windows, frequencies, channels, channels), or for "stacked" (windows, 2, frequencies, channels,
        channels) with PLV first. Each matrix is symmetric, within [0, 1] and 1 on the diagonal. A flat channel
        has 0 with all others.

    Raises:
        UserError: If an argument cannot be used. The message says why.

    Examples:
        >>> tensors = mddnet.pmswc(raws[0])
    """
    if is_raw(signal):
        signal, sfreq = _from_raw(signal, sfreq)
    method = _method(frequency_range, n_frequencies, fusion=fusion, band=band, squeeze=squeeze, backend=backend)
    sfreq = _checked_rate(sfreq, method)
    samples = _checked_signal(signal)
    n_channels, n_samples = samples.shape
    # Half a sample of grace: at 173.61 Hz no count of samples is exactly 4 s.
    n_windows = math.floor(((n_samples + 0.5) / sfreq - _WINDOW_SECONDS) / _STEP_SECONDS) + 1
    if n_windows < 1:
        raise UserError(
            f"The signal is too short: {n_samples} samples at {sfreq:g} Hz are {n_samples / sfreq:.4g} s, and one "
            f"window needs {_WINDOW_SECONDS} s. Pass a longer one, as (channels, samples)."
        )
    stretch = Stretch.measure(samples, sfreq)
    shape = (n_windows, len(method.parts), len(method.frequencies), n_channels, n_channels)
    try:
        out = np.empty(shape, np.float32)
    except MemoryError:
        raise UserError(
            f"The result needs {4 * math.prod(shape) / 1e9:.0f} GB, which is more memory than there is. "
            "Pass a shorter signal, fewer channels or one band."
        ) from None
    starts = np.arange(n_windows) * _STEP_SECONDS * method.read_hz
    done = 0
    for segment in segments(stretch, method, starts, round(_WINDOW_SECONDS / method.block_seconds)):
        filler(method.backend)(segment, out[done : done + len(segment.blocks)])
        done += len(segment.blocks)
    return out if fusion == "stacked" else out[:, 0]


def frequencies(
    *,
    band: str | tuple[float, float] | None = None,
    frequency_range: tuple[float, float] = (0.5, 70.0),
    n_frequencies: int = 225,
) -> np.ndarray:
    """The frequency in Hz of each row that `pmswc` returns for the same arguments, low to high."""
    return _method(frequency_range, n_frequencies, fusion="sum", band=band, squeeze=True, backend="folded").frequencies


def _method(frequency_range: tuple[float, float], n_frequencies: int, **choices: Any) -> Method:
    try:
        low, high = (float(edge) for edge in frequency_range)
    except (TypeError, ValueError):
        low = high = math.nan
    if not 0.05 <= low < high < math.inf:
        raise UserError(f"frequency_range={frequency_range!r}: give (low, high) in Hz, from 0.05 Hz upwards.")
    return Method.parse({**_FIXED, **choices, "low_hz": low, "high_hz": high, "n_frequencies": n_frequencies}, "")


def _from_raw(raw: Any, sfreq: float | None) -> tuple[np.ndarray, float]:
    if sfreq not in (None, raw.info["sfreq"]):
        raise UserError(f"sfreq={sfreq} is not the Raw's own {raw.info['sfreq']:g} Hz. Leave it out.")
    if not (rows := [row for row, kind in enumerate(raw.get_channel_types()) if kind == "eeg"]):
        raise UserError("The Raw has no channel of the type eeg. Set the types with raw.set_channel_types.")
    return raw.get_data(picks=rows, verbose="error"), raw.info["sfreq"]


def _checked_rate(sfreq: Any, method: Method) -> float:
    if isinstance(sfreq, np.ndarray) and sfreq.size == 1:  # As read from a MATLAB or NumPy file.
        sfreq = sfreq.item()
    if not isinstance(sfreq, Real) or not 0 < float(sfreq) < math.inf:
        raise UserError(f"sfreq={sfreq!r}: give the sampling rate in Hz, as a positive number.")
    if float(sfreq) <= 2 * method.high_hz:
        raise UserError(
            f"The sampling rate is too low: sfreq={float(sfreq):g} Hz cannot hold {method.high_hz:g} Hz, which needs "
            f"more than {2 * method.high_hz:g} Hz. Use a faster recording, or end frequency_range below sfreq / 2."
        )
    return float(sfreq)


def _checked_signal(signal: Any) -> np.ndarray:
    expected = "The signal must be an array of real numbers, (channels, samples)"
    if hasattr(signal, "get_data"):
        raise UserError(f"{expected}. From MNE, pass a Raw, or one epoch's data and its rate.")
    if np.ma.is_masked(signal):
        raise UserError("The signal has masked samples. Interpolate them, or pass each whole stretch on its own.")
    try:
        samples = np.asarray(signal)
    except (TypeError, ValueError):
        raise UserError(f"{expected}, with the same number of samples in every channel.") from None
    if samples.dtype.kind not in "iuf":
        raise UserError(f"{expected}, but it holds {samples.dtype.name}.")
    if samples.ndim != 2 or not len(samples):
        raise UserError(f"{expected}, but its shape is {samples.shape}. Pass one recording or epoch at a time.")
    if len(samples) > max(samples.shape[1], MAX_CHANNELS):
        raise UserError(f"{expected}, but its shape is {samples.shape}, which looks transposed. Pass signal.T.")
    if len(samples) > MAX_CHANNELS:
        raise UserError(f"The signal has {len(samples)} channels, and the limit is {MAX_CHANNELS}. Pick fewer.")
    return samples
