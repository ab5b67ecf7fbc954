"""The sentences on preprocessing, features and model. Each feature and model words its own."""

from collections import Counter

import pandas as pd

from mddnet.features.base import make_extractor
from mddnet.models.base import Account, model_of
from mddnet.preprocess.settings import Preprocessing
from mddnet.report.files import RunFiles
from mddnet.words import Citations, counted, listed

# A recording that came with linked ears is not changed, so only the average is always a new reference.
_REFERENCES = {"linked_ears": "referenced to linked ears", "average": "re-referenced to the average"}


def preprocessing(run: RunFiles) -> str:
    """What was done, by ``cohort.csv``. The settings speak only where that lacks a column."""
    keys = run.record.get("preprocess") or run.section("preprocess")
    if not keys or run.on_matrices:
        return ""
    settings = Preprocessing(**keys)
    channels = "All scalp channels" if settings.channels == "all" else f"The {len(settings.channels)} scalp channels"
    design = f"Butterworth, order {settings.butterworth_order}" if settings.butterworth_order else "FIR"
    reference, exceptions = _reference(run.used, settings)
    steps = [
        reference,
        f"brought to {settings.sfreq:g} Hz",
        _notch(run.used, settings),
        f"band-passed at {settings.low_hz:g}-{settings.high_hz:g} Hz ({design})",
    ]
    windows = [
        f"The signal was cut into {settings.window_seconds:g} s windows",
        f" with {settings.window_overlap:.0%} overlap" if settings.window_overlap else "",
        f"; those beyond ±{settings.reject_uv:g} µV were dropped" if settings.reject_uv else "",
        f"; at most {settings.max_windows} were kept per recording" if settings.max_windows else "",
    ]
    filtered = f"{channels} were {listed([step for step in steps if step])}."
    return " ".join(filter(None, [filtered, exceptions, *_cleaning(run.used, settings), "".join(windows) + "."]))


def _reference(recordings: pd.DataFrame, settings: Preprocessing) -> tuple[str, str]:
    """The step, and a sentence on the recordings that it could not be taken for."""
    kept = "left on the reference that they were recorded with"
    if settings.reference == "as_recorded":
        return kept, ""
    asked = settings.reference if settings.channels == "all" else settings.reference_for(len(settings.channels))
    found = recordings.reindex(columns=["reference"])["reference"].dropna()
    if found.empty:
        return _REFERENCES.get(asked, ""), ""
    counts = {name: count for name in _REFERENCES if asked in (name, "auto") and (count := (found == name).sum())}
    if not counts:
        return kept, "No recording had a usable pair of ear electrodes to link."
    if max(counts.values()) == len(found):
        return _REFERENCES[found.iloc[0]], ""
    step = " or ".join(f"{_REFERENCES[name]} (in {counted(count, 'recording')})" for name, count in counts.items())
    others = len(found) - sum(counts.values())
    return step, f"The original reference had to be kept in {counted(others, 'recording')}." if others else ""


def _notch(recordings: pd.DataFrame, settings: Preprocessing) -> str:
    """A saved model's notch also takes in the mains of the recordings that it is given."""
    if "notch" not in recordings:
        mains = "the mains frequency" if settings.notch == "auto" else listed([f"{hz:g}" for hz in settings.notch])
        return f"notched at {mains}{'' if settings.notch == 'auto' else ' Hz'}" if mains else ""
    counts = Counter(float(hz) for cell in recordings["notch"].dropna() for hz in str(cell).split())
    lines = [f"{hz:g} Hz{_in_some(count, len(recordings))}" for hz, count in sorted(counts.items())]
    return f"notched at {listed(lines)}" if lines else ""


def _in_some(count: int, total: int) -> str:
    return "" if count == total else f" in {count:,} of {counted(total, 'recording')}"


def _cleaning(recordings: pd.DataFrame, settings: Preprocessing) -> list[str]:
    """Sentences on the steps that ran, and on those that were asked for and skipped in every recording."""
    figures = recordings.reindex(columns=["n_interpolated", "eog_channels", "asr_calibration_seconds"]).astype(float)
    ran = figures > 0
    # ICA that found nothing to clean gives 0, and ICA that was skipped gives nothing.
    ran["ica_components"] = recordings.reindex(columns=["ica_components"]).notna()
    asked: list[tuple[str, str, str | None]] = []
    if settings.max_interpolated_share:
        asked.append(("n_interpolated", "interpolation of bad channels", None))
    if settings.eog_regression:
        asked.append(("eog_channels", "regression on the EOG channels", "no recording had any"))
    if settings.asr_cutoff:
        step = f"artifact subspace reconstruction (cutoff {settings.asr_cutoff:g})"
        asked.append(("asr_calibration_seconds", step, "no recording had enough signal to calibrate it"))
    if settings.ica_threshold:
        step = f"wavelet-enhanced ICA (threshold {settings.ica_threshold:g})"
        asked.append(("ica_components", step, "no recording had enough signal for it"))
    done, skipped = [], []
    for column, step, cause in asked:
        if column not in recordings:
            done.append(step)
        elif count := int(ran[column].sum()):
            done.append(step + _in_some(count, len(recordings)))
        elif cause:
            skipped.append(f"{step[0].upper()}{step[1:]} was skipped, as {cause}.")
    return [f"Cleaning was by {listed(done)}.", *skipped] if done else skipped


def features(run: RunFiles, cite: Citations) -> str:
    keys = run.record.get("features") or run.section("features")
    if not keys or not model_of(run.section("model")).reads_features:
        return ""
    if run.on_matrices:
        return "The features were ready-made connectivity matrices."
    limit = f" Frequencies above {keys['max_hz']:g} Hz were left out." if keys.get("max_hz") else ""
    return f"The features were {make_extractor(keys).describe(cite)}.{limit}"


def model(run: RunFiles, cite: Citations) -> str:
    if not run.section("model"):
        return ""
    account = Account(
        task=run.task,
        classes=run.learnt_classes,
        cite=cite,
        features=run.section("features"),
        trainer=run.section("trainer"),
        on_windows=run.window_split,
        both_conditions=run.kind == "train" and run.section("dataset").get("condition") == "both",
    )
    return f"The model was {model_of(run.section('model')).describe(account)}."
