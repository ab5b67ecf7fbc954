"""The steps of preprocessing, in order."""

from mddnet.errors import RecordingError
from mddnet.io.signal import Signal
from mddnet.preprocess.asr import asr
from mddnet.preprocess.clean import CleanSignal
from mddnet.preprocess.eog import regress_eog
from mddnet.preprocess.fidelity import fidelity_figures
from mddnet.preprocess.filters import filter_rows, notch_frequencies
from mddnet.preprocess.montage import Montage, build_montage
from mddnet.preprocess.quality import mains_power, signal_figures
from mddnet.preprocess.settings import Preprocessing
from mddnet.preprocess.stretches import energy
from mddnet.preprocess.wavelet_ica import wavelet_ica
from mddnet.preprocess.windows import WindowChoice, choose_windows

Quality = dict[str, float | str | None]


def preprocess(signal: Signal, settings: Preprocessing) -> CleanSignal:
    """Clean one recording, leaving ``signal`` as it was. No filter, repair or window crosses a gap.

    Raises:
        RecordingError: The rate is too low for the band, too many electrodes are bad, or too little signal is clean.
    """
    _check_rate(signal, settings)
    montage = build_montage(signal, settings)
    cleaning, cleaning_notes = _remove_artifacts(montage, signal, settings)
    windows = choose_windows(montage.stretches, settings)
    count = _count_windows(windows, settings)

    used = [index for index, starts in enumerate(windows.starts) if len(starts)]
    stretches = tuple(montage.stretches[index] for index in used)
    recorded = [signal.data[signal.channels.index(name)] for name in montage.recorded]
    quality: Quality = {
        "clean_seconds": windows.seconds,
        "windows": count,
        "rejected_share": windows.rejected_share,
        "reference": montage.reference or "unknown",
        "n_interpolated": len(montage.interpolated),
        "interpolated": " ".join(montage.interpolated),
        "mains_uv2": mains_power(signal, montage.spans, montage.channels),
        "notch": " ".join(f"{hz:g}" for hz in notch_frequencies(settings)),
        **fidelity_figures(recorded, signal.stretches, montage.spans, signal.sfreq),
        **signal_figures(stretches, settings.sfreq),
        **cleaning,
    }
    return CleanSignal(
        stretches=stretches,
        sfreq=settings.sfreq,
        channels=montage.channels,
        positions=montage.positions,
        window_starts=tuple(windows.starts[index] for index in used),
        window_samples=settings.window_samples,
        step_samples=windows.grid,
        band=(settings.low_hz, settings.high_hz),
        quality=quality,
        notes=(*signal.notes, *montage.notes, *cleaning_notes),
    )


def _check_rate(signal: Signal, settings: Preprocessing) -> None:
    rate = min(signal.native_sfreq, signal.sfreq)
    if rate <= 2 * settings.high_hz:
        raise RecordingError(
            f"It was sampled at {rate:g} Hz, so it holds only frequencies below {rate / 2:g} Hz, but the band "
            f"reaches {settings.high_hz:g} Hz. Use a recording that was sampled above {2 * settings.high_hz:g} Hz, or "
            f"train a model on a band that ends at {int(0.45 * rate)} Hz or lower. For that, set "
            f"preprocess.high_hz={int(0.45 * rate)}, and keep the features' frequencies within it."
        )


def _remove_artifacts(montage: Montage, signal: Signal, settings: Preprocessing) -> tuple[Quality, list[str]]:
    """Run the chosen cleaners in place. None of them refuses a recording, so a dry run may skip them."""
    stretches, before = montage.stretches, energy(montage.stretches)
    quality: Quality = {}
    notes = []
    if settings.eog_regression:
        eyes = [row for row in signal.eog if any(row[start:stop].std() > 0 for start, stop in montage.spans)]
        quality["eog_channels"] = len(eyes)
        if eyes:
            regress_eog(stretches, filter_rows(eyes, montage.spans, signal.sfreq, settings))
        else:
            notes.append(
                "EOG regression was skipped, as there is no EOG channel; a frontal electrode in its place would "
                "distort connectivity. preprocess.asr_cutoff=20 removes large eye artifacts without one."
            )
    if settings.asr_cutoff is not None:
        result = asr(stretches, settings.sfreq, settings.asr_cutoff, settings.asr_min_seconds)
        quality |= {"asr_share": result.share, "asr_calibration_seconds": result.calibration_seconds}
        needed = f"It needs {settings.asr_min_seconds:g} s. preprocess.asr_min_seconds sets that."
        if not result.calibration_seconds:
            notes.append(f"ASR was skipped: there is too little signal to calibrate it. {needed}")
        elif not result.calibration_is_clean:
            notes.append(f"ASR was calibrated on the quietest seconds, as too few were clean. {needed}")
    if settings.ica_threshold is not None:
        cleaned = wavelet_ica(stretches, settings.sfreq, settings.ica_threshold, settings.ica_detection)
        quality["ica_components"] = cleaned
        if cleaned is None:
            notes.append("Wavelet ICA was skipped: there is too little signal for this many channels.")
    quality["removed_variance"] = 1 - energy(stretches) / before if before else 0.0
    return quality, notes


def _count_windows(windows: WindowChoice, settings: Preprocessing) -> int:
    count = sum(map(len, windows.starts))
    if count >= settings.min_windows:
        return count
    cause, ways = "it is too short", ["lower preprocess.window_seconds"]
    if windows.rejected_share > 0:
        cause = f"{windows.rejected_share:.0%} of its windows exceed +-{settings.reject_uv:g} uV"
        ways.insert(0, "raise preprocess.reject_uv")
    if count:
        ways.append("lower preprocess.min_windows")
    raise RecordingError(
        f"It gives {count} of the {settings.min_windows} clean {settings.window_seconds:g} s windows needed: {cause}. "
        f"Use a longer or cleaner recording. To use this one, {' or '.join(ways)}."
    )
