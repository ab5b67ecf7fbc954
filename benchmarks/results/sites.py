"""Each real model on the healthy people of each other real site, as saved and adapted."""

import io
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd

import mddnet
from benchmarks.results.runs import CONTROLS, DRAWS, TRAVELLERS
from mddnet.storage import write_json


def _controls(folder: Path, roots: dict[str, Path]) -> dict[str, list[Path]]:
    """One resting file of each site's healthy people. The training runs have already left out the duplicates."""
    table = pd.read_csv(roots["eegmat"] / "participants.csv").query("session == 'rest'")
    files = {"eegmat": [roots["eegmat"] / name for name in table["file"]]}
    for site, model in (("mumtaz", "mdd"), ("ds004504", "ad")):
        used = mddnet.Run(folder / model).table("cohort").query("used and diagnosis == 0")
        files[site] = [roots[site] / name for name in used["file"]]
    return files


def _figure(model: mddnet.TrainedModel, files: list[Path]) -> float:
    """The share called healthy, or the mean predicted score."""
    predictions = model.predict(files)["prediction"].dropna()
    return float((predictions < 0.5).mean() if model.task == "classification" else predictions.mean())


def apply_everywhere(folder: Path, roots: dict[str, Path]) -> None:
    """``folder`` holds the trained models. It gets ``sites.json``, with a row for each model and other site."""
    rows = []
    for site, files in _controls(folder, roots).items():
        for name, traveller in TRAVELLERS.items():
            if traveller.task.cohort == site:
                continue
            orders = [[files[n] for n in np.random.default_rng(seed).permutation(len(files))] for seed in range(DRAWS)]
            with redirect_stdout(io.StringIO()):
                model = mddnet.load_model(folder / name, workers=1)
                saved = _figure(model, files)
                adapted = [_figure(model.adapt(order[:CONTROLS]), order[CONTROLS:]) for order in orders]
            rows.append({"model": name, "site": site, "people": len(files), "saved": saved, "adapted": adapted})
    write_json(folder / "sites.json", rows)
