"""The sentences that describe preprocessing, features and model."""

from typing import Any

from mddnet.evaluation.audits.scoring import listed
from mddnet.report.citations import Citations
from mddnet.report.files import RunFiles
from mddnet.report.words import counted

_REFERENCES = {"linked_ears": "linked ears", "average": "the average"}
_FUSIONS = {
    "sum": "the mean of the phase locking value and {coherence}",
    "stacked": "the phase locking value and {coherence}, side by side",
    "plv": "the phase locking value",
    "mswc": "{coherence}",
}
_NAMES = {
    "plv": "phase locking value",
    "ciplv": "corrected imaginary phase locking value",
    "pli": "phase lag index",
    "granger": "Granger causality",
    "svm": "a support vector machine",
    "svr": "a support vector regression",
    "knn": "nearest neighbours",
    "forest": "a random forest",
    "bagged_discriminant": "bagged discriminant analysis",
    "bagged_trees": "bagged trees",
    "network": "a network with linear hidden layers",
}
_NETWORKS = {
    "pooled": "a convolutional network with Inception and CBAM modules {li}",
    "pairs": (
        "a convolutional network with Inception and CBAM modules {li}, with kernels over neighbouring electrodes, "
        "no pooling and a penalised read-out for each electrode pair"
    ),
    "readout_only": "a linear network of frequency bands, with a penalised read-out for each electrode pair",
}
# The keys whose values the inner folds choose from, if there are several.
_TUNED = ("penalties", "c", "k", "min_leaf", "thresholds")


def preprocessing(run: RunFiles) -> str:
    keys = run.record.get("preprocess") or run.section("preprocess")
    if not keys or run.section("dataset").get("name") == "connectomes":
        return ""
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
    if not keys or run.section("model").get("name") == "dummy":
        return ""
    if run.section("dataset").get("name") == "connectomes":
        return "The features were ready-made connectivity matrices."
    bands = _bands(keys)
    match keys["name"]:
        case "pmswc":
            what = _pmswc(keys, cite)
            if keys["power"] and run.section("model").get("name") == "pmswc_cnn":
                what += ", with each electrode's relative power (average reference) on the diagonal"
        case "bandpower":
            what = f"each channel's log power in {bands}"
        case "covariance":
            what = "the covariance of the channels"
        case "connectivity":
            measures = listed([_NAMES.get(name, name) for name in keys["measures"]])
            what = f"{measures} for each electrode pair in {bands} {cite('nassehi')}"
        case "global_coherence":
            what = f"Fisher-transformed coherence, summed over electrode pairs, in {bands} {cite('trambaiolli')}"
        case "connectome":
            regions = "68 Desikan-Killiany regions (weighted minimum norm on a template head)"
            nodes = regions if keys["space"] == "source" else "electrodes"
            what = f"the {_NAMES[keys['measure']]} between {nodes} in {bands} {cite('kabbara')}"
        case "windows":
            what = "the windows of signal themselves"
        case name:
            what = f"mddnet's '{name}'"
    limit = f" Frequencies above {keys['max_hz']:g} Hz were left out." if keys.get("max_hz") else ""
    return f"The features were {what}.{limit}"


def _bands(keys: dict[str, Any]) -> str:
    bands = [f"{name} {low:g}-{high:g}" for name, (low, high) in (keys.get("bands") or {}).items()]
    return f"{counted(len(bands), 'band')} ({', '.join(bands)} Hz)"


def _pmswc(keys: dict[str, Any], cite: Citations) -> str:
    coherence = f"the mean {'synchrosqueezed ' if keys['squeeze'] else ''}wavelet coherence"
    band = keys["band"]
    kept = f", of which {band if isinstance(band, str) else f'{band[0]:g}-{band[1]:g} Hz'} was kept" if band else ""
    return (
        f"{_FUSIONS[keys['fusion']].format(coherence=coherence)} for each electrode pair, from a Morlet transform "
        f"(μ = {keys['mu']:g}) at {keys['n_frequencies']} frequencies from {keys['low_hz']:g} to {keys['high_hz']:g} Hz"
        f"{kept}, in a reimplementation of P-MSWC {cite('li')}"
    )


def model(run: RunFiles, cite: Citations) -> str:
    keys, classes = run.section("model"), run.task == "classification"
    linear = f"an L2-regularised {'logistic' if classes else 'linear'} regression"
    support = f"a linear support vector {'machine' if classes else 'regression'}"
    match keys.get("name"):
        case None:
            return ""
        case "pmswc_cnn":
            what = f"{_NETWORKS[keys['network']].format(li=cite('li'))}, {_training(run)}{_mapping(run)}"
        case "pmswc_linear":
            fusion = run.section("features")["fusion"]
            measure = {"sum": "P-MSWC", "plv": "phase locking"}.get(fusion, "coherence")
            what = f"a ridge regression (penalty {keys['penalty']:g}) on each person's z-scored mean log {measure}"
        case "eegnet":
            what = f"EEGNet {cite('eegnet')}, {_training(run)}"
        case "dummy":
            what = (
                f"a constant: the training people's {f'share of {run.classes.group(1)}' if classes else 'mean score'}"
            )
        case "bandpower":
            what = linear
        case "riemann":
            what = f"{linear} in the Riemannian tangent space {cite('riemann')}"
        case "pmswc_svm" | "pmswc_knn" | "pmswc_forest":
            what = f"{_NAMES[keys['name'].removeprefix('pmswc_')]} on band means"
        case "coherence_svr":
            what = f"{support} (C = {keys['c']:g}) {cite('trambaiolli')}"
        case "nca_knn":
            learner = keys["classifier" if classes else "regressor"]
            name = _NAMES[learner] + (f" (k = {keys['k']})" if learner == "knn" else "")
            what = f"{name} on the features that neighbourhood component analysis selected {cite('nassehi')}"
            if run.kind == "train" and run.section("dataset").get("condition") == "both":
                what += ", from eyes-closed or eyes-open segments, as chosen among the training people"
        case "cpm_svr":
            rule = f"the {keys['top_k']} strongest edges" if keys["top_k"] else f"edges with FDR p < {keys['fdr']:g}"
            given = f", allowing for {listed(keys['covariates'])} where known" if keys["covariates"] else ""
            what = (
                f"connectome predictive modelling {cite('kabbara')}: {rule} ({keys['band']} band{given}) were summed "
                f"into a positive and a negative network, whose difference fed {support}"
            )
        case name:
            what = f"mddnet's '{name}'"
    folds = keys.get("inner_folds")
    choice = any(isinstance(keys.get(name), list) and len(keys[name]) > 1 for name in _TUNED)
    tuned = f" Its settings were tuned in {folds} inner folds of the training data." if folds and choice else ""
    return f"The model was {what}.{tuned}"


def _training(run: RunFiles) -> str:
    keys, epochs = run.section("model"), run.section("trainer").get("max_epochs")
    settings = [f"{name.replace('_', ' ')} {keys[name]:g}" for name in ("learning_rate", "batch_size") if name in keys]
    bag = 1 if run.window_split else keys.get("bag", 1)
    inputs = {1: "single windows", None: "each person's mean window"}.get(bag, f"means of {bag} of a person's windows")
    length = f" for up to {counted(epochs, 'epoch')}" if epochs and epochs > 0 else ""
    ensemble = f", as an ensemble of {keys['ensemble']}" if keys.get("ensemble", 1) > 1 else ""
    return f"trained on {inputs}{length} ({', '.join(settings)}){ensemble}"


def _mapping(run: RunFiles) -> str:
    keys = run.section("model")
    steps = {True: ["log-transformed"], "windows": ["log-transformed window by window"]}.get(keys["log"], [])
    if keys["normalise"]:
        steps.append("z-scored by the training people")
        if run.section("features")["fusion"] == "stacked" and keys["plv_weight"] is not None:
            steps.append(f"fused with a weight of {_choice(keys['plv_weight'])} for phase locking beside coherence's 1")
        if (focus := _choice(keys["focus"])) != "0":
            steps.append(f"weighted by |t| against the target to the power {focus}")
        if keys["tilt"]:
            steps.append(f"scaled by frequency to the power {keys['tilt'] / 2:g}")
    inputs = f". Its inputs were {listed(steps)}" if steps else ""
    if keys["normalise"] and keys["network"] != "pooled":
        inputs += (
            ". Where a fit had six training people or more, its output was calibrated on them, from the left-out "
            "predictions of a ridge regression on the same inputs"
        )
    return inputs


def _choice(given: float | list[float]) -> str:
    values = [f"{value:g}" for value in (given if isinstance(given, list) else [given])]
    return " or ".join(values) + (" (chosen among the training people)" if len(values) > 1 else "")
