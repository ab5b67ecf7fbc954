"""Simulated run folders of every kind, written without training."""

from dataclasses import asdict
from functools import cache
from itertools import combinations, product

import numpy as np
import pandas as pd
import yaml
from scipy.special import expit

from mddnet.cli.config import compose_config
from mddnet.evaluation.audits import AuditSettings, run_audits
from mddnet.evaluation.metrics import chance_levels, window_metrics
from mddnet.evaluation.scorecard import Scorecard
from mddnet.evaluation.statistics import group_statistics
from mddnet.storage import write_csv, write_json
from tests.support.audit_cases import audit_case, nearest_neighbour, simulated_people

HOSTILE = ["<b>x", "=1+1", "$\\frac$ & <script>"]
CHANNELS = ["Fp1", "F3", "Cz", "T8", "P4", "O1"]
LAYOUT = {"parts": ["sum"], "frequencies": [2, 6, 10, 20, 40], "channels": CHANNELS}
ABOUT = [{"name": "synthetic", "citation": "Simulated.", "licence": "none", "simulated": True}]


@cache
def config_of(*overrides):
    return compose_config(overrides)


def write_folder(folder, kind, config=None, record=None, **tables):
    write_json(folder / "run.json", {"format": 1, "kind": kind, "warnings": [], "notes": [], **(record or {})})
    (folder / "config.yaml").write_text(yaml.safe_dump(config or {}))
    for name, table in tables.items():
        write_csv(folder / f"{name}.csv", table)
    return folder


def labelled_run(folder, task="classification", protocol="subject_kfold", audit="cheap", **config):
    """24 people whose channel count follows the target, and whose F3-P4 alpha coupling does too."""
    config = {**config_of(f"task={task}", f"protocol={protocol.replace('external', 'subject_kfold')}"), **config}
    people, rng = simulated_people(0, 24, task), np.random.default_rng(0)
    people.loc[:2, "subject"] = HOSTILE
    people["site"] = people["site"].replace("north", HOSTILE[2])
    level = (people["target"] - people["target"].mean()) / people["target"].std()
    people["file_channels"] = np.where((level > 0) ^ (people.index < 1), 22, 20)
    guess = level + rng.normal(0, 0.9, 24)
    prediction = expit(2 * guess) if task == "classification" else people["target"].mean() + 5 * guess
    windows = rng.uniform(0.2, 0.4, (24, 1, 1, 5, 15)) + rng.normal(0, 0.01, (24, 3, 1, 5, 15))
    windows[:, :, 0, 2, 7] += 0.2 * level.to_numpy()[:, None]
    case = audit_case(people, prediction, task, protocol, windows.reshape(24, 3, -1), nearest_neighbour)
    settings = AuditSettings.parse({**config["audit"], "level": audit, "permutations": 499}, "audit")
    write_json(folder / "audits.json", [asdict(found) for found in run_audits(settings, case)])
    metrics = {"task": task, "protocol": protocol, "n_subjects": 24, "window": window_metrics(task, case.predictions)}
    if protocol != "window_holdout":
        metrics["subject"] = Scorecard.of(task, case.predictions).estimates(0)
    write_json(folder / "metrics.json", {**metrics, "chance": chance_levels(task, people["target"].to_numpy())})
    if protocol != "external":
        write_findings(folder, group_statistics(audit_case(people, 0, windows=windows).samples, task, LAYOUT))
    cohort = people.assign(file=people["subject"] + ".edf", used=True, reason=None, windows=3, clean_seconds=12.0)
    cohort = pd.concat([cohort, cohort[-1:].assign(subject="lost", used=False, reason="<i>flat</i>")])
    kind, record = "external" if protocol == "external" else "train", {"about": ABOUT, "layout": LAYOUT}
    return write_folder(folder, kind, config, record, cohort=cohort, predictions=case.predictions)


def write_findings(folder, findings):
    for name, table in findings.items():
        write_csv(folder / "findings" / f"{name}.csv", table)


def grid(**columns):
    return pd.DataFrame(product(*columns.values()), columns=list(columns))


def model_findings(predictions):
    """What every model may leave. Attribution peaks at 10 Hz and F3-P4."""
    rng = np.random.default_rng(0)
    pairs = pd.DataFrame(combinations(CHANNELS, 2), columns=["channel_a", "channel_b"])
    nodes = {"node": ["a-lh", "a-rh", HOSTILE[2], "b-rh"], "hemisphere": ["left", "right"] * 2}
    edges = {"node_a": ["a-lh", "a-lh", "a-rh"], "node_b": ["b-rh", "a-rh", HOSTILE[2]]}
    return {
        "attribution_frequency": pd.DataFrame({"frequency": LAYOUT["frequencies"], "attribution": [1, 2, 9, 2, 1]}),
        "attribution_pairs": pairs.assign(attribution=1 + 5 * (pairs.index == 7)),
        "attribution_power": grid(channel=CHANNELS).assign(attribution=0.5),
        "cleaning_spectra": grid(group=["MDD", "control"], frequency=[2, 6]).assign(low=1, median=2, high=3, people=12),
        "cleaning_traces": grid(file=HOSTILE[2:], stage=["before", "after"], seconds=[0, 1]).assign(Cz=[9, -9, 1, -1]),
        "attention_spatial": grid(row=range(4), column=range(4)).assign(attention=rng.random(16)),
        "attention_channel": grid(feature_map=range(64)).assign(attention=rng.random(64)),
        "cpm_nodes": pd.DataFrame({**nodes, "x": [-30, 30, -40, 40], "y": [40, 40, -60, -60], "z": [20, 20, 30, 30]}),
        "cpm_edges": pd.DataFrame(edges).assign(
            network=["positive", "positive", "negative"], share=[1, 0.4, 1], consensus=[True, False, True]
        ),
        "cpm_predictions": predictions.assign(
            **dict.fromkeys(["positive", "negative", "combined"], predictions["prediction"])
        ),
        "cpm_null": grid(permutation=range(99)).assign(error=rng.normal(9, 1, 99)),
        "cpm_permutation": pd.DataFrame([{"observed": 5.0, "p": 0.01, "permutations": 99, "measure": "mae"}]),
        "nca_features": pairs.assign(band="alpha", measure="pli", weight=rng.random(15), share=rng.random(15), p=0.5),
        "band_relevance": pd.DataFrame({"band": ["theta", "beta"], "weight": [1, 2], "spearman": [-0.3, 0.4]}),
        "bandpower_weights": grid(channel=CHANNELS, band=["theta", "alpha"]).assign(weight=rng.normal(size=12)),
        "something_new": pd.DataFrame({"what": ["<u>unheard of"], "value": [0.125]}),
    }


def history():
    table = grid(repeat=[0], fold=range(3), epoch=range(1, 9))
    return table.assign(train_loss=1 / (table["epoch"] + table["fold"]), val_loss=0.4 + 0.5 / table["epoch"])


def recordings_run(folder):
    rows = {
        "file": [*HOSTILE, "broken.edf"],
        "prediction": [0.2, 0.9, 0.6, None],
        "clean_seconds": [280.0, 31.0, 150.0, None],
        "unlike_training": [False, True, False, None],
        "duplicate_of": [None, None, HOSTILE[0], None],
        "reason": [None, None, None, "The file is cut short."],
    }
    return write_folder(folder, "recordings", config_of(), {"about": ABOUT}, predictions=pd.DataFrame(rows))


def comparison_run(folder):
    runs = grid(run=HOSTILE, metric=["auroc", "balanced_accuracy", "f1"]).assign(
        model="bandpower", dataset="synthetic", task="classification", protocol="subject_kfold", n_subjects=24
    )
    runs = runs.assign(value=0.7 + runs.index / 100, low=0.6, high=0.9)
    differences = grid(run_a=HOSTILE[:1], run_b=HOSTILE[1:], metric=["auroc", "balanced_accuracy"]).assign(
        difference=-0.03,
        low=-0.11,
        high=0.05,
        paired=[True, True, False, False],
        reason=["on the 23 people whom both could use"] * 2 + ["other folds"] * 2,
    )
    return write_folder(folder, "compare", runs=runs, differences=differences)
