"""Runs side by side, and their paired differences."""

import pandas as pd
from matplotlib.axes import Axes

from mddnet.evaluation.metrics import LOWER_IS_BETTER
from mddnet.report.canvas import BLUE, PAGE, REFERENCE, Chart, label_rows, panels
from mddnet.report.files import RunFiles
from mddnet.report.words import LEADING, metric_name, shortened

_CHANCE = {"balanced_accuracy": 0.5, "auroc": 0.5, "pearson": 0.0, "r2": 0.0}
_MOST_ROWS = 45


def leading_metrics(runs: pd.DataFrame) -> list[str]:
    present = list(runs["metric"].unique())
    return [metric for metrics in LEADING.values() for metric in metrics if metric in present] or present[:2]


def _forest(axes: Axes, rows: pd.DataFrame, labels: list[str], value: str) -> None:
    heights = [labels.index(label) for label in rows["label"]]
    axes.hlines(heights, rows["low"], rows["high"], color=BLUE)
    axes.plot(rows[value], heights, "o", color=BLUE)
    axes.locator_params(axis="x", nbins=4)
    label_rows(axes, labels)


def _short_labels(axes: Axes, labels: list[str], most: int) -> None:
    axes.set_yticks(range(len(labels)), [shortened(label, most) for label in labels])


def runs(run: RunFiles) -> Chart | None:
    if run.runs.empty:
        return None
    table = run.runs.dropna(subset="value").assign(label=lambda rows: rows["run"])
    table = table[table["protocol"] != "window_holdout"]
    if table.empty:
        return None
    metrics, labels = leading_metrics(table), list(table["label"].unique())
    figure, axes = panels(PAGE, 0.9 + 0.26 * len(labels), 1, len(metrics), sharey=True)
    for panel, metric in zip(axes, metrics, strict=True):
        _forest(panel, table[table["metric"] == metric], labels, "value")
        panel.set_xlabel(metric_name(metric) + ("\n(lower is better)" if metric in LOWER_IS_BETTER else ""))
        if metric in _CHANCE:
            panel.axvline(_CHANCE[metric], **REFERENCE)
    _short_labels(axes[0], labels, 36)
    caption = "Each run that held people out, with its 95% interval over people. Dashed lines are chance."
    return Chart("comparison", "result", caption, figure, main=True)


def differences(run: RunFiles) -> Chart | None:
    if run.differences.empty:
        return None
    table = run.differences[run.differences["paired"].astype(bool)].dropna(subset="difference")
    if table.empty:
        return None
    table = table.assign(label=table["run_a"].astype(str) + " \N{MINUS SIGN} " + table["run_b"].astype(str))
    metrics, every = leading_metrics(table), list(table["label"].unique())
    labels = every[:_MOST_ROWS]
    figure, axes = panels(PAGE, 0.9 + 0.2 * len(labels), 1, len(metrics), sharey=True)
    for panel, metric in zip(axes, metrics, strict=True):
        _forest(panel, table[(table["metric"] == metric) & table["label"].isin(labels)], labels, "difference")
        panel.axvline(0, **REFERENCE)
        panel.set_xlabel(f"{metric_name(metric)},\ndifference")
    names = table.drop_duplicates("label").head(_MOST_ROWS)[["run_a", "run_b"]].to_numpy()
    label_rows(axes[0], [" \N{MINUS SIGN} ".join(shortened(name, 24) for name in pair) for pair in names])
    some = f" The first {len(labels)} of {len(every)} pairs are drawn." if len(every) > len(labels) else ""
    corrected = "corrected" if "verdict" in run.record else "not corrected"
    caption = f"Paired differences with 95% intervals, {corrected} for the number of pairs.{some}"
    return Chart("differences", "result", caption, figure, main=True)
