"""Connectome predictive modelling: its networks, predictions and null distribution."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from mddnet.report.canvas import BLUE, COLUMN, FAINT_TEXT, GREY, INK, PAGE, VERMILION, Chart, panels
from mddnet.report.figures.audits import null_histogram
from mddnet.report.figures.networks import SIGNS, sign_legend
from mddnet.report.figures.performance import scatter, strip
from mddnet.report.files import RunFiles
from mddnet.report.words import metric_name, shortened
from mddnet.settings import require_extra
from mddnet.words import counted

_NETWORKS = {"positive": VERMILION, "negative": BLUE}
_MOST_EDGES = 100
_MOST_LABELS = 90


def _shown_edges(run: RunFiles) -> tuple[dict[str, pd.DataFrame], str]:
    """The consensus networks or, if there are none, the edges chosen most often; and a sentence that says which."""
    edges = run.findings["cpm_edges"].astype({"node_a": str, "node_b": str})
    consensus = edges["consensus"].astype(bool)
    share = run.section("model").get("consensus_share", 1)
    folds = "every fold" if share == 1 else f"at least {100 * share:g}% of the folds"
    if consensus.any():
        edges, what = edges[consensus], f"The consensus networks: edges chosen in {folds}."
    else:
        what = f"No edge was chosen in {folds}. These were chosen in some; thicker lines more often."
    networks = {name: edges[edges["network"] == name] for name in _NETWORKS}
    if max(map(len, networks.values())) > _MOST_EDGES:
        ties = "by the strength of their correlation" if "r" in edges else "at random"
        what += (
            f" The {_MOST_EDGES} of a network that were chosen most often are drawn, with ties broken {ties}; "
            "findings/cpm_edges.csv has all."
        )
    return networks, what


def _drawn(edges: pd.DataFrame) -> pd.DataFrame:
    """Consensus edges all tie, and taking them in the atlas's order would make hubs of its first regions."""
    # Earlier runs did not record r.
    order = [column for column in ("share", "r") if column in edges]
    shuffled = edges.sample(frac=1, random_state=0)
    return shuffled.sort_values(order, key=np.abs, ascending=False, kind="stable").head(_MOST_EDGES)


def _nodes(run: RunFiles) -> pd.DataFrame:
    """Clockwise from the top: down the right hemisphere from the front, then up the left."""
    nodes = run.findings.get("cpm_nodes")
    if nodes is None:
        nodes = pd.DataFrame({"node": pd.unique(run.findings["cpm_edges"][["node_a", "node_b"]].to_numpy().ravel())})
    nodes = nodes.astype({"node": str}).set_index("node").reindex(columns=["x", "y", "z"])
    if nodes.isna().any(axis=None):
        return nodes
    left = nodes["x"] < 0
    return nodes.iloc[np.lexsort((np.where(left, nodes["y"], -nodes["y"]), left))]


def _draw_ring(axes: Axes, angles: pd.Series, joined: set[str]) -> None:
    axes.plot(np.cos(angles), np.sin(angles), "o", color=GREY, markersize=3)
    for node, angle in angles.items():
        if len(angles) <= _MOST_LABELS or node in joined:
            x, y = 1.04 * np.cos(angle), 1.04 * np.sin(angle)
            place = {"rotation": np.degrees(angle) + 180 * (x < 0), "ha": "right" if x < 0 else "left", "va": "center"}
            ink = "black" if node in joined else FAINT_TEXT
            axes.text(x, y, shortened(node, 30), size=6.5, color=ink, rotation_mode="anchor", **place)
    axes.set(xlim=(-1.05, 1.05), ylim=(-1.05, 1.05), aspect="equal")
    axes.set_axis_off()


def circle(run: RunFiles) -> Chart | None:
    if "cpm_edges" not in run.findings:
        return None
    (networks, what), nodes = _shown_edges(run), _nodes(run)
    angles = pd.Series(np.pi / 2 - 2 * np.pi * (np.arange(len(nodes)) + 0.5) / len(nodes), nodes.index)
    figure, (axes,) = panels(6.0, 6.3)
    joined: set[str] = set()
    for name, edges in networks.items():
        colour, dashes = SIGNS[name == "positive"]
        for *pair, share in _drawn(edges)[["node_a", "node_b", "share"]].to_numpy():
            start, end = np.column_stack([np.cos(angles[pair]), np.sin(angles[pair])])
            curve = Path([start, (start + end) / 6, end], [Path.MOVETO, Path.CURVE3, Path.CURVE3])
            axes.add_artist(PathPatch(curve, fill=False, color=colour, linestyle=dashes, linewidth=0.3 + 0.8 * share))
            joined.update(pair)
    _draw_ring(axes, angles, joined)
    handles = sign_legend(*(_title(name, edges) for name, edges in networks.items()))
    figure.legend(handles=handles, loc="outside lower center", ncols=2)
    sides = "" if nodes.isna().any(axis=None) else " The left hemisphere is on the left, and the front at the top."
    return Chart("cpm_circle", "model", what + sides, figure, main=True)


def _title(name: str, edges: pd.DataFrame) -> str:
    return f"{name.title()} network: {counted(len(edges), 'edge')}"


def glass_brain(run: RunFiles) -> Chart | None:
    # Only regions have a hemisphere: electrodes lie outside the brain.
    regions = run.findings.get("cpm_nodes", pd.DataFrame()).reindex(columns=["hemisphere", "x", "y", "z"])
    if "cpm_edges" not in run.findings or regions.empty or regions.isna().any(axis=None):
        return None
    require_extra("nilearn", "brain", "The glass brain")
    from nilearn.plotting import plot_glass_brain

    (networks, what), nodes = _shown_edges(run), _nodes(run)
    figure, axes = panels(PAGE, 5.0, 2, 1)
    figure.set_layout_engine(None)
    figure.subplots_adjust(0.01, 0.01, 0.99, 0.94, hspace=0.15)
    for panel, (name, edges) in zip(axes, networks.items(), strict=True):
        box = panel.get_position()
        figure.text(0.5, box.y1 + 0.02, _title(name, edges), ha="center", size=9)
        display = plot_glass_brain(None, figure=figure, axes=panel, display_mode="ortho")
        shown = _drawn(edges)
        ends = np.stack([nodes.loc[shown[end]].to_numpy(float) for end in ("node_a", "node_b")], axis=1)
        for view, plane in {"x": [1, 2], "y": [0, 2], "z": [0, 1]}.items():
            for line, share in zip(ends[:, :, plane], shown["share"], strict=True):
                style = {"color": _NETWORKS[name], "linewidth": 0.3 + 0.9 * share, "markerfacecolor": INK}
                display.axes[view].ax.plot(*line.T, "o-", markeredgewidth=0, **style)
    return Chart("cpm_glass_brain", "model", f"{what} Seen from the side, from behind and from above.", figure)


def networks(run: RunFiles) -> Chart | None:
    if "cpm_predictions" not in run.findings or run.window_split:
        return None
    table = run.findings["cpm_predictions"]
    figure, axes = panels(PAGE, 2.6, 1, 3, sharex=True, sharey=True)
    for panel, name in zip(axes, [*_NETWORKS, "combined"], strict=True):
        if run.task == "regression":
            scatter(panel, table, name, run.target_name)
        else:
            people = table.groupby("subject")[["target", name]].mean()
            strip(panel, people["target"], people[name], run.classes)
            panel.set_ylabel(f"Predicted {run.probability}")
        panel.set_title(f"{name.title()} network")
        panel.label_outer()
    caption = "Held-out predictions of each network, one point a person. The run's result is the combined network's."
    return Chart("cpm_predictions", "model", caption, figure)


def null(run: RunFiles) -> Chart | None:
    if not {"cpm_null", "cpm_permutation"} <= run.findings.keys():
        return None
    errors, test = run.findings["cpm_null"]["error"].dropna(), run.findings["cpm_permutation"].iloc[0]
    figure, (axes,) = panels(COLUMN, 3.0)
    counts, edges = np.histogram(errors, max(6, round(len(errors) ** 0.5)))
    label = metric_name(test.get("measure", "Error"))
    null_histogram(axes, counts, edges, test["observed"], test["p"], label)
    caption = f"CPM's error against {len(errors):,} shuffles of the connectomes, with the whole procedure repeated."
    return Chart("cpm_null", "model", caption, figure)
