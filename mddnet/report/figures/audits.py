"""The audits as pictures."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mddnet.report.canvas import BLUE, COLUMN, GREY, INK, PAGE, REFERENCE, VERMILION, Chart, label_rows, panels
from mddnet.report.files import RunFiles
from mddnet.report.words import number, p_text


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def confounds(run: RunFiles) -> Chart | None:
    details = run.details("confounds")
    rows = [
        (_capital(fact["label"]), fact["score"], "Possible confound" if fact["flagged"] else "No clear link")
        for fact in details.get("facts", [])
        if fact["score"] is not None
    ]
    if not rows:
        return None
    key, chance = ("balanced_accuracy", 0.5) if run.task == "classification" else ("r2", 0.0)
    table = pd.DataFrame([*rows, ("All of these together", details["together"], "Together")])
    model = run.metrics.get("subject", {}).get(key, {}).get("value")
    figure, (axes,) = panels(PAGE * 0.75, 1.1 + 0.22 * len(table))
    styles = {"Possible confound": (VERMILION, "D"), "No clear link": (GREY, "o"), "Together": (INK, "s")}
    for kind, part in table.groupby(2, sort=False):
        colour, marker = styles[str(kind)]
        axes.hlines(part.index, chance, part[1], color=colour, linewidth=1)
        axes.plot(part[1], part.index, marker, color=colour, markersize=5, label=None if kind == "Together" else kind)
    axes.axvline(chance, **REFERENCE, label="Chance")
    if model is not None:
        axes.axvline(model, color=BLUE, label=f"The model ({number(model)})")
    label_rows(axes, list(table[0]))
    axes.set_xlabel(f"{_capital(details['metric'])} without the EEG")
    figure.legend(loc="outside upper center", ncols=4, columnspacing=1.2, handletextpad=0.4)
    caption = "How well each fact alone predicts the target, with people held out. Below chance is sampling noise."
    return Chart("confounds", "audits", caption, figure, main=True)


def null_histogram(axes: Axes, counts: np.ndarray, edges: np.ndarray, observed: float, p: float, label: str) -> None:
    axes.stairs(counts, edges, fill=True, color=GREY, label="Shuffled")
    axes.axvline(observed, color=VERMILION, linewidth=2, label="Observed")
    text = p_text(p)
    axes.set(xlabel=label, ylabel="Shuffles", title=f"p {text if text.startswith('<') else '= ' + text}")
    axes.locator_params(axis="y", integer=True)
    axes.figure.legend(loc="outside upper right", ncols=2)


def permutation(run: RunFiles) -> Chart | None:
    details = run.details("permutation_refit") or run.details("permutation")
    if not details:
        return None
    if details["refitted"]:
        counts, edges = np.histogram(details["null"], max(6, round(len(details["null"]) ** 0.5)))
        how = "The model was refitted for every shuffle."
    else:
        counts, edges = details["counts"], details["edges"]
        how = "The predictions were held fixed; the model was not refitted."
    figure, (axes,) = panels(COLUMN, 3.0)
    null_histogram(axes, counts, edges, details["observed"], details["p"], _capital(details["metric"]))
    return Chart("permutation", "audits", f"The result against targets shuffled between people. {how}", figure)


def calibration(run: RunFiles) -> Chart | None:
    bins = pd.DataFrame(run.details("calibration").get("bins", []))
    if bins.empty:
        return None
    figure, (axes,) = panels(COLUMN, 3.0)
    axes.plot([0, 1], [0, 1], **REFERENCE)
    axes.plot(bins["predicted"], bins["observed"], "o-", color=BLUE)
    for predicted, observed, people in bins[["predicted", "observed", "people"]].to_numpy():
        axes.annotate(f"{people:.0f}", (predicted, observed), (-4, 4), textcoords="offset points", ha="right")
    axes.set(xlabel=f"Predicted {run.probability}", ylabel=f"Observed share of {run.classes.group(1)}", aspect="equal")
    axes.set(xlim=(-0.1, 1.05), ylim=(-0.05, 1.1))
    caption = "Calibration, with the number of people at each point. The dashed line is perfect."
    return Chart("calibration", "audits", caption, figure)


def leakage(run: RunFiles) -> Chart | None:
    details = run.details("leakage")
    if not details:
        return None
    figure, (axes,) = panels(COLUMN, 3.0)
    for shift, labels, colour, hatch in [(-0.2, "true", BLUE, None), (0.2, "shuffled", GREY, "//")]:
        values = np.array([details["windows"][labels], details["people"][labels]], dtype=float)
        bars = axes.bar(
            np.arange(2) + shift, values, 0.38, label=f"{labels.title()} targets", color=colour, hatch=hatch
        )
        axes.bar_label(bars, [number(value) for value in values], padding=2)
    axes.axhline(details["chance"], **REFERENCE)
    axes.set_xticks([0, 1], ["Window split", "People held out"])
    axes.set_ylabel(_capital(details["metric"]))
    axes.margins(y=0.1)
    figure.legend(loc="outside upper center", ncols=2)
    caption = "Leakage. With targets shuffled between people, an honest split scores about chance (dashed)."
    return Chart("leakage", "audits", caption, figure, main=True)
