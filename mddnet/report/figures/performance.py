"""How well the model did: ROC, confusion matrix, predictions, learning curves."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mddnet.classes import Classes
from mddnet.evaluation.metrics import THRESHOLD
from mddnet.report.canvas import BLUE, COLUMN, GROUP_STYLES, PAGE, REFERENCE, VERMILION, Chart, panels
from mddnet.report.files import RunFiles
from mddnet.report.words import number, span

_MOST_CURVES = 25


def _classified(run: RunFiles) -> bool:
    return run.scores_people and run.task == "classification"


def _repeats(run: RunFiles) -> list[pd.DataFrame]:
    return [rows for _, rows in run.predictions.groupby("repeat", dropna=False)]


def roc_points(target: np.ndarray, prediction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """False and true positive rates at each threshold, from (0, 0) to (1, 1)."""
    counts = pd.crosstab(prediction, target).sort_index(ascending=False).cumsum().to_numpy()
    rates = np.vstack([[0, 0], counts / counts[-1]])
    return rates[:, 0], rates[:, 1]


def roc(run: RunFiles) -> Chart | None:
    if not _classified(run) or run.predictions["target"].nunique() < 2:
        return None
    figure, (axes,) = panels(COLUMN, 3.2)
    # A repeat that tested one class has no curve.
    every = [rows for rows in _repeats(run) if rows["target"].nunique() > 1]
    repeats = every[:_MOST_CURVES]
    for rows in repeats:
        points = roc_points(rows["target"].to_numpy(), rows["prediction"].to_numpy())
        axes.plot(*points, color=BLUE, alpha=max(0.25, 1 / len(repeats)))
    axes.plot([0, 1], [0, 1], **REFERENCE, label="Chance")
    area = run.metrics["subject"]["auroc"]
    axes.set(xlabel="False positive rate (1 \N{MINUS SIGN} specificity)", ylabel="Sensitivity", aspect="equal")
    axes.set_title(f"AUROC {number(area['value'])} ({span(area.get('low'), area.get('high'))})")
    axes.legend(loc="lower right")
    each = f", one line for each of {len(repeats)} repeats" if len(repeats) > 1 else ""
    if len(repeats) < len(_repeats(run)):
        each = f", one line for each of {len(repeats)} of the {len(_repeats(run))} repeats"
    # A saved model may have been trained on some of the people whom it is given.
    whom = "the people of this cohort" if run.kind == "external" else "people whom the model had not seen"
    among = f", in {area['n_subjects']} of the {run.metrics['n_subjects']} people" if "n_subjects" in area else ""
    pooled = ""
    if run.metrics.get("within_folds"):
        pooled = f" The curve pools the left-out groups, and the AUROC is within them{among}."
        axes.set_title(f"Within groups{among}:\n{axes.get_title()}")
    return Chart("roc", "result", f"ROC curve over {whom}{each}.{pooled}", figure, main=True)


def confusion(run: RunFiles) -> Chart | None:
    if not _classified(run):
        return None
    repeats = len(_repeats(run))
    counts = np.zeros((2, 2))
    np.add.at(counts, (run.predictions["target"].astype(int), (run.predictions["prediction"] >= THRESHOLD) * 1), 1)
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    figure, (axes,) = panels(COLUMN, 3.2)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), share in np.ndenumerate(shares):
        text = f"{np.round(counts[row, column] / repeats, 1):g}\n{share:.0%}" if counts[row].any() else "0"
        axes.text(column, row, text, ha="center", va="center", size=11, color="white" if share > 0.6 else "black")
    axes.set_xticks([0, 1], run.classes.labels.values())
    axes.set_yticks([0, 1], run.classes.labels.values())
    axes.set(xlabel="Predicted", ylabel="Observed", title="People")
    mean = ", as the mean over repeats" if repeats > 1 else ""
    caption = f"Confusion matrix at a probability of {THRESHOLD}{mean}. Percentages are of each row."
    return Chart("confusion", "result", caption, figure, main=True)


def strip(axes: Axes, target: pd.Series, values: pd.Series, classes: Classes) -> None:
    """Each person as a point, and each group's median as a line."""
    for group, style in GROUP_STYLES.items():
        points = values[target == group].dropna()
        if len(points):
            jitter = np.random.default_rng(0).uniform(-0.2, 0.2, len(points))
            axes.plot(group + jitter, points, linestyle="", alpha=0.75, markeredgewidth=0, **style)
            axes.hlines(points.median(), group - 0.32, group + 0.32, color="black", linewidth=1.2, zorder=3)
    axes.set_xticks([0, 1], classes.labels.values())
    axes.set_xlim(-0.6, 1.6)


def scatter(axes: Axes, rows: pd.DataFrame, column: str, name: str) -> None:
    """Observed against predicted, with each person's predictions averaged over repeats."""
    people = rows.groupby("subject")[["target", column]].mean()
    axes.plot(people["target"], people[column], "o", color=BLUE, alpha=0.75, markeredgewidth=0)
    ends = [people.to_numpy().min(), people.to_numpy().max()]
    axes.plot(ends, ends, **REFERENCE)
    axes.set(xlabel=f"Observed {name}", ylabel=f"Predicted {name}", aspect="equal")


def predictions(run: RunFiles) -> Chart | None:
    if not run.scores_people:
        return None
    figure, (axes,) = panels(COLUMN, 3.2)
    mean = ", averaged over repeats" if len(_repeats(run)) > 1 else ""
    if run.task == "regression":
        scatter(axes, run.predictions, "prediction", run.target_name)
        caption = f"Observed against predicted, one point a person{mean}. The dashed line is a perfect prediction."
    else:
        people = run.predictions.groupby("subject")[["target", "prediction"]].mean()
        strip(axes, people["target"], people["prediction"], run.classes)
        axes.axhline(THRESHOLD, **REFERENCE)
        axes.set(xlabel="Observed", ylabel=f"Predicted {run.probability}", ylim=(-0.03, 1.03))
        caption = f"Each person's prediction{mean}. Solid lines are medians; the dashed line is the threshold."
    return Chart("predictions", "result", caption, figure, main=True)


def learning_curves(run: RunFiles) -> Chart | None:
    if "train_loss" not in run.history:
        return None
    tracked = "test_accuracy" if run.task == "classification" else "test_mae"
    figure, axes = panels(*((PAGE, 3.0, 1, 2) if tracked in run.history else (COLUMN, 3.2)))
    curves = [
        (axes[0], "train_loss", "Training", BLUE, "-"),
        (axes[0], "val_loss", "Validation", VERMILION, "--"),
        (axes[-1], tracked, "Test windows" if run.window_split else "Held-out people", VERMILION, "-"),
    ]
    for panel, column, label, colour, dashes in curves:
        if column not in run.history or run.history[column].isna().all():
            continue
        folds = run.history.pivot_table(column, index="epoch", columns=["repeat", "fold"])
        panel.plot(folds.index, folds.iloc[:, :_MOST_CURVES], color=colour, alpha=0.25, linewidth=0.7, linestyle=dashes)
        marker = "o" if len(folds) < 5 else None
        panel.plot(folds.mean(axis=1), color=colour, linewidth=1.8, linestyle=dashes, label=label, marker=marker)
        panel.set(xlabel="Epoch", ylabel={"test_accuracy": "Accuracy", "test_mae": "MAE"}.get(column, "Loss"))
        panel.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        panel.legend()
    caption = "Learning curves. Thin lines are folds, and the thick line is their mean."
    if (count := len(run.history.groupby(["repeat", "fold"]))) > _MOST_CURVES:
        caption = (
            f"Learning curves. Thin lines are {_MOST_CURVES} of the {count} folds; the thick line is the mean of all."
        )
    if tracked in run.history and not run.window_split:
        caption += " The held-out people were only watched: nothing was stopped or chosen by them."
    return Chart("learning_curves", "result", caption, figure, main=True)


def recordings(run: RunFiles) -> Chart | None:
    if run.kind != "recordings" or "prediction" not in run.predictions:
        return None
    rows = run.predictions.dropna(subset="prediction")
    if len(rows) < 2:
        return None
    figure, (axes,) = panels(PAGE * 0.7, 3.2)
    unlike = rows.reindex(columns=["unlike_training"])["unlike_training"].fillna(False).astype(bool)
    for flag, label in enumerate(["Like the training data", "Unlike the training data"]):
        part = rows[unlike == flag]
        if len(part):
            axes.plot(part["clean_seconds"], part["prediction"], linestyle="", label=label, **GROUP_STYLES[flag])
    axes.set(xlabel="Clean signal (s)", ylabel=f"Predicted {run.target_name}")
    if run.task == "classification":
        axes.axhline(THRESHOLD, **REFERENCE)
        axes.set(ylabel=f"Predicted {run.probability}", ylim=(-0.03, 1.03))
    figure.legend(loc="outside upper center", ncols=2)
    return Chart("recordings", "result", "Each recording's prediction, and the signal behind it.", figure, main=True)
