"""The sentences on preprocessing, features and model. Each feature and model words its own."""

from mddnet.features.base import make_extractor
from mddnet.models.base import Account, model_of
from mddnet.preprocess.settings import Preprocessing
from mddnet.report.files import RunFiles
from mddnet.words import Citations, counted, listed

_REFERENCES = {"linked_ears": "linked ears", "average": "the average"}


def preprocessing(run: RunFiles) -> str:
    keys = run.record.get("preprocess") or run.section("preprocess")
    if not keys or run.on_matrices:
        return ""
    keys = Preprocessing(**keys).model_dump()
    channels = "All scalp channels" if keys["channels"] == "all" else f"The {len(keys['channels'])} scalp channels"
    order, notch = keys["butterworth_order"], keys["notch"]
    mains = "the mains frequency" if notch == "auto" else listed([f"{hz:g}" for hz in notch]) + " Hz"
    design = f"Butterworth, order {order}" if order else "FIR"
    steps = [
        f"re-referenced to {_REFERENCES[keys['reference']]}" if keys["reference"] in _REFERENCES else "",
        f"brought to {keys['sfreq']:g} Hz",
        f"notched at {mains}" if notch else "",
        f"band-passed at {keys['low_hz']:g}-{keys['high_hz']:g} Hz ({design})",
    ]
    cleaning = [
        "interpolation of bad channels" if keys["max_interpolated_share"] else "",
        "regression on the EOG channels, where present" if keys["eog_regression"] else "",
        f"artifact subspace reconstruction (cutoff {keys['asr_cutoff']:g})" if keys["asr_cutoff"] else "",
        f"wavelet-enhanced ICA (threshold {keys['ica_threshold']:g})" if keys["ica_threshold"] else "",
    ]
    windows = [
        f"The signal was cut into {keys['window_seconds']:g} s windows",
        f" with {keys['window_overlap']:.0%} overlap" if keys["window_overlap"] else "",
        f"; those beyond ±{keys['reject_uv']:g} µV were dropped" if keys["reject_uv"] else "",
        f"; at most {keys['max_windows']} were kept per recording" if keys["max_windows"] else "",
    ]
    cleaned = f" Cleaning was by {listed([step for step in cleaning if step])}." if any(cleaning) else ""
    filtered = f"{channels} were {listed([step for step in steps if step])}."
    return f"{filtered}{_other_references(run, keys['reference'])}{cleaned} {''.join(windows)}."


def _other_references(run: RunFiles, wanted: str) -> str:
    if wanted not in _REFERENCES or "reference" not in run.used:
        return ""
    others = int((run.used["reference"].dropna() != wanted).sum())
    return f" The original reference had to be kept in {counted(others, 'recording')}." if others else ""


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
