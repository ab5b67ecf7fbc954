"""What the CNN uses: attribution and CBAM's attention."""

from matplotlib.ticker import NullLocator

from mddnet.report.canvas import BLUE, PAGE, SEQUENTIAL, Chart, panels
from mddnet.report.figures.networks import channels_of, draw_matrix, draw_scalp
from mddnet.report.files import RunFiles

_TICKS_HZ = (0.5, 1, 2, 4, 8, 13, 20, 30, 50, 70, 100)
_MOST_PAIRS = 15
_MOST_LEVEL_LABELS = 22


def _whom(run: RunFiles) -> str:
    return "test windows" if run.window_split else "held-out people"


def frequencies(run: RunFiles) -> Chart | None:
    if "attribution_frequency" not in run.findings:
        return None
    mean = run.findings["attribution_frequency"].groupby("frequency")["attribution"].mean()
    figure, (axes,) = panels(PAGE, 2.4)
    axes.fill_between(mean.index, mean, color=BLUE, alpha=0.2, linewidth=0)
    axes.plot(mean, color=BLUE)
    axes.set(xscale="log", xlabel="Frequency (Hz)", ylabel="Attribution", title=f"Peak at {mean.idxmax():.3g} Hz")
    ticks = [tick for tick in _TICKS_HZ if 0.97 * mean.index.min() <= tick <= 1.03 * mean.index.max()]
    ticks = ticks if len(ticks) > 1 else [mean.index.min(), mean.index.max()]
    axes.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.margins(x=0)
    caption = f"Attribution by frequency for {_whom(run)}. It shows what the network uses, not what causes anything."
    return Chart("attribution_frequency", "model", caption, figure, main=True)


def pairs(run: RunFiles) -> Chart | None:
    if "attribution_pairs" not in run.findings:
        return None
    table = run.findings["attribution_pairs"]
    table = table.groupby(["channel_a", "channel_b"], sort=False, as_index=False)[["attribution"]].mean()
    channels, top = channels_of(run, table), table.nlargest(_MOST_PAIRS, "attribution")
    figure, (matrix, scalp) = panels(PAGE, 3.2, 1, 2)
    figure.colorbar(draw_matrix(matrix, table, table["attribution"], channels, cmap=SEQUENTIAL), label="Attribution")
    draw_scalp(scalp, top, top["attribution"], channels, top["attribution"].max())
    matrix.set_title(f"Peak at {top['channel_a'].iloc[0]}\N{EN DASH}{top['channel_b'].iloc[0]}")
    scalp.set_title(f"The {len(top)} largest")
    caption = f"Attribution by electrode pair for {_whom(run)}. Thicker lines are larger."
    return Chart("attribution_pairs", "model", caption, figure, main=True)


def power(run: RunFiles) -> Chart | None:
    if "attribution_power" not in run.findings:
        return None
    mean = run.findings["attribution_power"].groupby("channel", sort=False)["attribution"].mean()
    pairs = run.findings["attribution_pairs"].groupby(["channel_a", "channel_b"])["attribution"].mean()
    figure, (axes,) = panels(PAGE, 2.2)
    axes.bar(mean.index, mean, color=BLUE)
    axes.tick_params("x", labelrotation=90 * (len(mean) > _MOST_LEVEL_LABELS))
    axes.set(xlabel="Electrode", ylabel="Attribution")
    caption = (
        f"Attribution to each electrode's relative power for {_whom(run)}. Power has "
        f"{mean.sum() / ((mean.sum() + pairs.sum()) or 1):.0%} of all attribution, and the electrode pairs the rest."
    )
    return Chart("attribution_power", "model", caption, figure)


def attention(run: RunFiles) -> Chart | None:
    if not {"attention_spatial", "attention_channel"} <= run.findings.keys():
        return None
    spatial = run.findings["attention_spatial"].pivot_table("attention", index="row", columns="column")
    channel = run.findings["attention_channel"].groupby("feature_map")["attention"].mean()
    figure, (grid, bars) = panels(PAGE, 2.5, 1, 2, width_ratios=[1, 1.8])
    figure.colorbar(grid.imshow(spatial, cmap=SEQUENTIAL), label="Attention")
    pooled = run.section("model").get("network", "pooled") == "pooled"
    channels = [] if pooled else (run.record.get("layout") or {}).get("channels", [])
    names = channels if len(channels) == len(spatial) else list(spatial.index)
    ticks = range(0, len(names), -(-len(names) // _MOST_LEVEL_LABELS))
    grid.set_xticks(ticks, [names[tick] for tick in ticks], rotation=0 if pooled else 90)
    grid.set_yticks(ticks, [names[tick] for tick in ticks])
    grid.tick_params(labelsize=6, length=0)
    grid.set_title("Spatial attention")
    bars.bar(channel.index, channel, color=BLUE)
    bars.set(xlabel="Feature map", ylabel="Attention", title="Channel attention", ylim=(0, 1))
    if pooled:
        meaning = (
            "Cells are pooled parts of the electrode matrix, not places on the scalp. Each fit numbers its feature "
            "maps afresh, so their mean over folds is rather flat."
        )
    else:
        meaning = "Each weight starts at 0.5. The feature maps start as frequency bands, from low to high."
    caption = f"CBAM's mean attention for {_whom(run)}. {meaning}"
    return Chart("attention", "model", caption, figure)
