"""From a file's units to volts, also where the unit is missing or wrong."""

from collections.abc import Sequence

import numpy as np

VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "nV": 1e-9}
_PREFIXES = {"micro": "u", "milli": "m", "nano": "n", "\u00b5": "u", "\u03bc": "u", "volts": "v", "volt": "v"}

# Standard deviation of scalp EEG within a second. Units lie 1000 apart, so a wrong one falls far outside this range.
_TYPICAL_VOLTS = 15e-6
_PLAUSIBLE_VOLTS = (0.3e-6, 1500e-6)
_SECONDS_SAMPLED = 60


def volts_per(unit: str) -> float | None:
    """The size of a unit in any usual spelling, or None if it is not a voltage."""
    text = unit.strip(" \0").lower()
    for spelling, short in _PREFIXES.items():
        text = text.replace(spelling, short)
    return {name.lower(): volts for name, volts in VOLTS.items()}.get(text)


def amplitudes(data: np.ndarray, stretches: Sequence[tuple[int, int]], sfreq: float) -> np.ndarray:
    """Each row's median standard deviation over single seconds, free of offset and drift; 0 if none is whole."""
    from scipy.signal import detrend

    length = max(round(sfreq), 3)
    starts = [at for start, stop in stretches for at in range(start, stop - length + 1, length)]
    if not starts or not len(data):
        return np.zeros(len(data))
    seconds = np.stack([data[:, at : at + length] for at in starts[:: -(-len(starts) // _SECONDS_SAMPLED)]])
    return np.median(detrend(seconds.astype(float) - seconds[..., :1]).std(axis=-1), axis=0)


def settle_units(
    stated: Sequence[float | None], amplitude: np.ndarray, is_eeg: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """Volts per stored unit for each channel, and notes on whatever had to be inferred from ``amplitude``."""
    volts = np.array([np.nan if unit is None else unit for unit in stated])
    missing, notes = np.isnan(volts), []
    typical = _median_of_live((amplitude * volts)[~missing & is_eeg])
    if typical and not _PLAUSIBLE_VOLTS[0] <= typical <= _PLAUSIBLE_VOLTS[1]:
        correction = _nearest_thousands(typical)
        volts *= correction
        notes.append(
            f"In the file's unit the EEG would measure {typical * 1e6:.3g} uV, which is not plausible. "
            f"The unit was taken to be wrong, and the samples were multiplied by {correction:g}."
        )
    if missing.any():
        eeg_missing = (missing & is_eeg).any()
        typical = _median_of_live(amplitude[missing & is_eeg if eeg_missing else missing])
        volts[missing] = guess = _nearest_thousands(typical) if typical else VOLTS["uV"]
        if eeg_missing:
            name = next((name for name, size in VOLTS.items() if np.isclose(size, guess, atol=0)), f"{guess:g} V")
            notes.append(f"The file gives no unit for its EEG; from the amplitude it was read as {name}.")
    return volts, notes


def _median_of_live(values: np.ndarray) -> float:
    return float(np.median(values[values > 0])) if (values > 0).any() else 0.0


def _nearest_thousands(amplitude: float) -> float:
    return 1000.0 ** round(np.log10(_TYPICAL_VOLTS / amplitude) / 3)
