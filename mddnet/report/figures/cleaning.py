"""What cleaning left, and what it took."""

from itertools import cycle

import numpy as np

from mddnet.report.canvas import BLUE, GREY, INK, ORANGE, PAGE, VERMILION, Chart, panels
from mddnet.report.files import RunFiles
from mddnet.report.words import shortened

_LINES = ((BLUE, "-"), (VERMILION, "--"), (ORANGE, "-."), (INK, ":"), (GREY, "-"))
_MOST_RECORDINGS = 12


def spectra(run: RunFiles) -> Chart | None:
    if "cleaning_spectra" not in run.findings:
        return None
    figure, (axes,) = panels(PAGE, 2.6)
    groups = sorted(run.findings["cleaning_spectra"].groupby("group"), key=lambda one: one[0] != run.classes.control)
    for (name, rows), (colour, dashes) in zip(groups, cycle(_LINES), strict=False):
        axes.fill_between(rows["frequency"], rows["low"], rows["high"], color=colour, alpha=0.15, linewidth=0)
        axes.plot(rows["frequency"], rows["median"], dashes, color=colour, label=f"{name} ({rows['people'].max()})")
    axes.set(yscale="log", xlabel="Frequency (Hz)", ylabel="Power (µV²/Hz)")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter("")
    axes.margins(x=0)
    axes.legend()
    caption = (
        "The median electrode's spectrum after cleaning: each group's median and middle half, with its number of "
        "people. Groups that part only at high frequencies or at the mains may differ in muscle activity or set-up."
    )
    return Chart("cleaning_spectra", "cohort", caption, figure)


def traces(run: RunFiles) -> Chart | None:
    if "cleaning_traces" not in run.findings:
        return None
    recordings = list(run.findings["cleaning_traces"].groupby("file", sort=False))
    shown = recordings[:_MOST_RECORDINGS]
    figure, axes = panels(PAGE, 2.5 * len(shown), len(shown), 2, sharey="row")
    for number, (file, rows) in enumerate(shown):
        samples = rows.drop(columns=["file", "stage", "seconds"]).dropna(axis="columns", how="all")
        # One scale for both panels, at which the larger artifacts overlap and the clean signal can be read.
        step = float(f"{max(np.percentile(samples.abs(), 97), 8 * samples.abs().median().median(), 1):.1g}")
        offsets = -step * np.arange(samples.shape[1])
        for panel, stage, colour in zip(axes[2 * number :], ("before", "after"), (VERMILION, BLUE), strict=False):
            own = (rows["stage"] == stage).to_numpy()
            panel.plot(rows["seconds"][own], samples[own] + offsets, color=colour, linewidth=0.4)
            panel.set(title=f"{shortened(file, 28)}, {stage}", xlabel=f"Seconds; rows are {step:g} µV apart")
            panel.set_yticks(offsets, samples.columns, size=5)
            panel.set_ylim(offsets[-1] - 2 * step, 2 * step)
            panel.margins(x=0)
    whose = "that were asked for" if run.section("audit").get("traces") else "that it changed most"
    some = f" The first {len(shown)} of {len(recordings)} are drawn." if len(shown) < len(recordings) else ""
    caption = f"Filtered signal before and after artifact removal, where it did most, in the recordings {whose}.{some}"
    return Chart("cleaning_traces", "cohort", caption, figure)
