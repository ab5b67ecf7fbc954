"""What the classical models weigh: NCA's features, band relevance and band power."""

import pandas as pd

from mddnet.report.canvas import BLUE, COLUMN, DIVERGING, PAGE, REFERENCE, Chart, label_rows, panels
from mddnet.report.files import RunFiles

_MOST_FEATURES = 25
_MOST_LEVEL_LABELS = 22


def nca_features(run: RunFiles) -> Chart | None:
    if "nca_features" not in run.findings:
        return None
    table = run.findings["nca_features"]
    top = table.sort_values(["share", "weight"], ascending=False).head(_MOST_FEATURES)
    labels = [f"{row.channel_a}\N{EN DASH}{row.channel_b}, {row.band}, {row.measure}" for row in top.itertuples()]
    figure, (share, weight) = panels(PAGE, 0.8 + 0.17 * len(top), 1, 2, sharey=True)
    share.barh(range(len(top)), top["share"], color=BLUE)
    weight.barh(range(len(top)), top["weight"], color=BLUE)
    share.set(xlabel="Share of folds that selected it", xlim=(0, 1))
    weight.set_xlabel("NCA weight")
    label_rows(share, labels)
    caption = f"The {len(top)} of {len(table)} selected features that were chosen most often. This is exploratory."
    return Chart("nca_features", "model", caption, figure, main=True)


def band_relevance(run: RunFiles) -> Chart | None:
    if "band_relevance" not in run.findings:
        return None
    table = run.findings["band_relevance"].groupby("band", sort=False)[["weight", "spearman"]].mean()
    figure, (weight, correlation) = panels(PAGE, 0.8 + 0.25 * len(table), 1, 2, sharey=True)
    weight.barh(range(len(table)), table["weight"], color=BLUE)
    correlation.barh(range(len(table)), table["spearman"], color=BLUE)
    correlation.axvline(0, **REFERENCE)
    weight.set_xlabel("Mean absolute weight")
    correlation.set(xlabel=f"Spearman correlation with {run.target_name}", xlim=(-1, 1), xticks=[-1, -0.5, 0, 0.5, 1])
    label_rows(weight, [str(band) for band in table.index])
    caption = "Each band's relevance to the linear model, and the correlation of its global coherence with the target."
    return Chart("band_relevance", "model", caption, figure, main=True)


def band_power(run: RunFiles) -> Chart | None:
    if "bandpower_weights" not in run.findings:
        return None
    table = run.findings["bandpower_weights"].pivot_table("weight", index="band", columns="channel", sort=False)
    figure, (axes,) = panels(PAGE if table.shape[1] > 6 else COLUMN, 1.0 + 0.28 * len(table))
    reach = pd.Series(table.to_numpy().ravel()).abs().max() or 1
    image = axes.imshow(table, cmap=DIVERGING, vmin=-reach, vmax=reach, aspect="auto", interpolation="none")
    figure.colorbar(image, label="Weight", aspect=12)
    ticks = range(0, table.shape[1], -(-table.shape[1] // 64))
    axes.set_xticks(ticks, table.columns[list(ticks)])
    if table.shape[1] > _MOST_LEVEL_LABELS:
        axes.tick_params("x", labelrotation=90, labelsize=6)
    axes.set_yticks(range(len(table)), table.index)
    axes.set(xlabel="Electrode", ylabel="Band")
    raised = f"the {run.probability}" if run.task == "classification" else f"the predicted {run.target_name}"
    caption = f"Weights on standardised log band power. More power where the weight is positive raises {raised}."
    return Chart("bandpower_weights", "model", caption, figure, main=True)
