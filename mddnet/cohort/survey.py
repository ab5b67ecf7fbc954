"""A first look at a recording, the same for every model: what it holds, its mains line, and its fingerprint."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel, ConfigDict

from mddnet.cohort.fingerprint import duplicate_groups, matrix_fingerprint, signal_fingerprint
from mddnet.io.channels import STANDARD_19
from mddnet.io.recordings import read_matrix, read_signal
from mddnet.io.signal import Signal
from mddnet.io.source import Source

__all__ = ["SURVEY_VERSION", "Survey", "detect_mains", "duplicate_groups", "survey"]

# Raise it whenever the same Signal would give a different Survey: it is part of cache keys.
SURVEY_VERSION = 2

_MAINS_HZ = (50, 60)
_SEGMENT_SECONDS = 2
_MAX_SEGMENTS = 150
_SURROUNDINGS_HZ = 4
CLEAR_LINE = 3.0
_STRONG_LINE = 30.0
_COHORT_SHARE = 0.1


class Survey(BaseModel):
    """What is known of a recording before preprocessing. A matrix has channels ``1``..``n``, 0 Hz and 0 seconds.

    Attributes:
        sfreq: ``Signal.native_sfreq``.
        facts: ``Signal.facts``, with ``power_50hz`` and ``power_60hz``: uV^2 within 1 Hz of the line, in the median
            channel and segment, or None where the rate is too low or no stretch lasts 2 s.
        line_ratios: Hz -> how many times the spectrum there exceeds its surroundings, beyond what chance would give.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    channels: tuple[str, ...]
    sfreq: float
    usable_seconds: float
    facts: dict[str, int | float | str | None]
    notes: tuple[str, ...]
    fingerprint: str
    line_ratios: dict[int, float]
    spans: tuple[tuple[float, float], ...] = ()
    unknown_labels: tuple[str, ...] = ()


def survey(source: Source) -> Survey:
    """Read a source once and describe it. Any fault of the file is a RecordingError."""
    if source.kind == "matrix":
        matrix = read_matrix(source)
        return Survey(
            channels=tuple(str(region + 1) for region in range(len(matrix))),
            sfreq=0,
            usable_seconds=0,
            facts={},
            notes=(),
            fingerprint=matrix_fingerprint(matrix),
            line_ratios={},
        )
    signal = read_signal(source, STANDARD_19)
    powers, ratios = _mains_lines(signal)
    return Survey(
        channels=signal.channels,
        sfreq=signal.native_sfreq,
        usable_seconds=sum(stop - start for start, stop in signal.stretches) / signal.sfreq,
        facts=signal.facts | {f"power_{hz}hz": powers.get(hz) for hz in _MAINS_HZ},
        notes=signal.notes,
        fingerprint=signal_fingerprint(signal),
        line_ratios=ratios,
        spans=signal.spans,
        unknown_labels=signal.unknown_labels,
    )


def detect_mains(surveys: Sequence[Survey]) -> tuple[float, ...]:
    """The mains frequencies of a cohort: none, one, or both where it was recorded in two countries.

    Each recording votes for its higher line, if that is clear. The most frequent wins. The other needs a tenth of the
    cohort or one strong line, since a screen can leave a faint 60 Hz anywhere.
    """
    lines = [max(one.line_ratios.items(), key=lambda line: line[1]) for one in surveys if one.line_ratios]
    votes = Counter(hz for hz, ratio in lines if ratio >= CLEAR_LINE)
    strong = {hz for hz, ratio in lines if ratio >= _STRONG_LINE}
    enough = min(max(votes.values(), default=0), _COHORT_SHARE * len(lines))
    return tuple(float(hz) for hz in sorted(votes) if votes[hz] >= enough or hz in strong)


def _mains_lines(signal: Signal) -> tuple[dict[int, float], dict[int, float]]:
    """Power in uV^2 and prominence of each line that the rate can show, from segments spread over the recording."""
    length = round(_SEGMENT_SECONDS * signal.sfreq)
    starts = [at for start, stop in signal.stretches for at in range(start, stop - length + 1, length)]
    visible = [hz for hz in _MAINS_HZ if hz + 1 < signal.native_sfreq / 2]
    if not starts or not visible:
        return {}, {}
    starts = starts[:: -(-len(starts) // _MAX_SEGMENTS)]
    columns = np.add.outer(starts, np.arange(length))
    # The median over segments, so that a few artifacts neither hide a line nor pass for one.
    frequencies, taper = np.fft.rfftfreq(length, 1 / signal.sfreq), np.hanning(length + 1)[:-1]
    near = np.abs(frequencies[:, None] - visible).min(axis=1) <= _SURROUNDINGS_HZ
    # One-sided density in uV^2/Hz. The bin at the Nyquist frequency has no mirror image.
    density = np.where(2 * np.arange(len(near)) == length, 1, 2)[near] * 1e12 / (signal.sfreq * taper @ taper)
    frequencies, spectra = frequencies[near], np.empty((len(signal.data), near.sum()))
    for spectrum, row in zip(spectra, signal.data, strict=True):
        segments = row[columns].astype(float)
        bins = np.fft.rfft((segments - segments.mean(axis=1, keepdims=True)) * taper)[:, near]
        spectrum[:] = density * np.median(bins.real**2 + bins.imag**2, axis=0)
    spectra = spectra[spectra.any(axis=1)]
    if not len(spectra):
        return {}, {}
    powers, ratios = {}, {}
    for hz in visible:
        offset = frequencies - hz
        powers[hz] = float(np.median(spectra[:, np.abs(offset) <= 1.01].sum(axis=1)) * signal.sfreq / length)
        # The higher side is the yardstick, so that the slope of a low-pass filter is not taken for a line.
        sides = [spectra[:, (side * offset >= 1.49) & (side * offset <= _SURROUNDINGS_HZ)] for side in (-1, 1)]
        floor = np.max([np.median(side, axis=1) for side in sides if side.size], axis=0)
        ratio = np.median(spectra[:, np.abs(offset) <= 0.51].max(axis=1) / np.maximum(floor, 1e-30))
        ratios[hz] = float(ratio / (1 + 8 / len(starts)))
    return powers, ratios
