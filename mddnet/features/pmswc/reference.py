"""P-MSWC as it is defined, on ssqueezepy. `folded.py` gives the same values faster."""

import math
from functools import cache
from typing import Any

import numpy as np
from scipy import fft

from mddnet.features.pmswc.method import FLOOR, REACH
from mddnet.features.pmswc.segments import Segment
from mddnet.process_state import left_as_found


def fill(segment: Segment, out: np.ndarray) -> None:
    """Write the segment's windows to `out`: (windows, parts, frequencies, channels, channels) or (..., pairs)."""
    method = segment.method
    transforms = [transform(segment, channel) for channel in range(segment.n_channels)]
    w, t = (np.stack(each, axis=1) for each in zip(*transforms, strict=True))
    i, j = np.triu_indices(segment.n_channels, 1)
    for window, starts in zip(out, segment.blocks, strict=True):
        blocks = [slice(start, start + method.block_reads) for start in starts]
        plv = phase_locking(w[..., blocks[0].start : blocks[-1].stop])
        mswc = np.mean([coherence((t if method.squeeze else w)[..., b], method.smooth_bins) for b in blocks], axis=0)
        parts = {"plv": plv, "mswc": mswc, "sum": (plv + mswc) / 2}
        pairs = np.stack([parts[name][method.rows, i, j] for name in method.parts]).clip(0, 1)
        if window.ndim == 3:
            window[:] = pairs
        else:
            window[:] = 1
            window[..., i, j] = window[..., j, i] = pairs


@cache
def _ssq_cwt() -> Any:
    with left_as_found():  # Its import gives the root logger a handler, and needs a folder for numba.
        from ssqueezepy import ssq_cwt
    return ssq_cwt


def transform(segment: Segment, channel: int) -> tuple[np.ndarray, np.ndarray]:
    """One channel's Morlet transform W and its synchrosqueezed form T, each (frequencies, reads), low to high."""
    method = segment.method
    signal, stride = _on_the_read_grid(segment, channel)
    sfreq = stride * method.read_hz
    t, w, *_ = _ssq_cwt()(
        signal,
        ("morlet", {"mu": method.mu, "dtype": "float64"}),
        scales=method.mu * sfreq / (2 * np.pi * method.grid[::-1]),
        fs=sfreq,
        ssq_freqs=method.grid,
        flipud=False,
        padtype=None,  # The segment has its margins already.
        gamma=FLOOR,
    )
    w, t = w[::-1, ::stride], t[:, ::stride]
    return np.where(np.abs(w) > FLOOR, w, 0), t.copy()


def phase_locking(w: np.ndarray) -> np.ndarray:
    """PLV_ij = |mean of exp(i (arg W_i - arg W_j))|, from (frequencies, channels, reads)."""
    phasors = np.where(w != 0, np.exp(1j * np.angle(w)), 0)
    return np.abs(phasors @ phasors.conj().mT) / w.shape[-1]


def coherence(t: np.ndarray, smooth_bins: int) -> np.ndarray:
    """SWC_ij = |S_ij|^2 / (S_ii S_jj), where S sums T_i conj(T_j) over one block and the neighbouring bins."""
    products = t @ t.conj().mT
    s = np.stack([products[max(k - smooth_bins, 0) : k + smooth_bins + 1].sum(axis=0) for k in range(len(t))])
    power = np.einsum("kii->ki", s).real
    denominator = power[:, :, None] * power[:, None, :]
    return np.divide(np.abs(s) ** 2, denominator, out=np.zeros(s.shape), where=denominator > 0)


def _on_the_read_grid(segment: Segment, channel: int) -> tuple[np.ndarray, int]:
    """The channel at a multiple of the read rate that has room for the highest wavelet, and that multiple."""
    method, sfreq, one = segment.method, segment.stretch.sfreq, slice(channel, channel + 1)
    enough = 2 * method.high_hz * (1 + (REACH - 0.5) / method.mu)
    if sfreq >= enough and sfreq % method.read_hz == 0:
        return segment.samples(one)[0], round(sfreq / method.read_hz)
    stride = math.ceil(enough / method.read_hz)
    length = stride * segment.n_reads
    return fft.irfft(segment.spectrum(one, length // 2)[0], length, norm="forward"), stride
