"""P-MSWC against the target, over the whole cohort."""

from mddnet.report.canvas import BLUE, DIVERGING, FDR, PAGE, SEQUENTIAL, Chart, panels
from mddnet.report.figures.networks import channels_of, draw_matrix, draw_scalp, sign_legend
from mddnet.report.figures.performance import strip
from mddnet.report.files import RunFiles
from mddnet.report.words import p_text
from mddnet.words import counted

_MOST_EDGES = 30


def _measure(run: RunFiles) -> str:
    parts = (run.record.get("layout") or {}).get("parts") or []
    return parts[0].upper() if parts in (["plv"], ["mswc"]) else "P-MSWC"


def _band_title(band: str) -> str:
    return "Full band" if band == "full" else band.title()


def _grid(count: int) -> tuple[float, int, int]:
    columns = min(count, 3)
    return max(PAGE * columns / 3, PAGE / 2), -(-count // columns), columns


def bands(run: RunFiles) -> Chart | None:
    if not {"group_bands", "group_people"} <= run.findings.keys():
        return None
    tests, people = run.findings["group_bands"], run.findings["group_people"]
    width, rows, columns = _grid(len(tests))
    figure, axes = panels(width, 1.9 * rows + 0.2, rows, columns)
    for panel, band, p in zip(axes, tests["band"], tests["p_fdr"], strict=False):
        if run.task == "classification":
            strip(panel, people["target"], people[band], run.classes)
        else:
            panel.plot(people["target"], people[band], "o", color=BLUE, alpha=0.75, markeredgewidth=0)
            panel.set_xlabel(run.target_name)
        panel.set_title(f"{_band_title(band)} (q {'' if p < 0.001 else '= '}{p_text(p)})")
    for panel in axes[len(tests) :]:
        panel.set_axis_off()
    figure.supylabel(f"Mean {_measure(run)} over electrode pairs", size=8)
    test = "Mann-Whitney's test; lines are medians" if run.task == "classification" else "Spearman's correlation"
    caption = f"{_measure(run)} by band, one point a person. q is the FDR-corrected p of {test}."
    return Chart("group_bands", "groups", caption, figure)


def matrices(run: RunFiles) -> Chart | None:
    if "group_edges" not in run.findings:
        return None
    edges = run.findings["group_edges"]
    band = edges["band"].iloc[-1]
    edges, channels = edges[edges["band"] == band], channels_of(run, edges)
    if run.task == "classification":
        means = {run.classes.labels[1]: edges["mean_mdd"], run.classes.labels[0]: edges["mean_control"]}
        contrast, unit = edges["mean_mdd"] - edges["mean_control"], "Difference"
        title = f"{run.classes.labels[1]} \N{MINUS SIGN} {run.classes.control}"
    else:
        means = {"Everyone": edges["mean"]}
        contrast, title, unit = edges["effect"], f"Correlation with {run.target_name}", "Spearman correlation"
    figure, axes = panels(PAGE, 3.25 if len(means) == 2 else 4.4, 1, len(means) + 1)
    limits = {"vmin": min(map(min, means.values())), "vmax": max(map(max, means.values()))}
    for panel, (name, values) in zip(axes, means.items(), strict=False):
        image = draw_matrix(panel, edges, values, channels, cmap=SEQUENTIAL, **limits)
        panel.set_title(name)
    figure.colorbar(image, ax=axes[:-1], location="bottom", label=f"Mean {_measure(run)}", aspect=20 * len(means))
    reach = contrast.abs().max() or 1
    image = draw_matrix(axes[-1], edges, contrast, channels, cmap=DIVERGING, vmin=-reach, vmax=reach)
    axes[-1].set_title(title)
    figure.colorbar(image, ax=axes[-1], location="bottom", label=unit)
    caption = f"{_measure(run)} between electrodes ({_band_title(band).lower()}), averaged over people."
    return Chart("group_matrices", "groups", caption, figure, main=True)


def scalp_maps(run: RunFiles) -> Chart | None:
    if "group_edges" not in run.findings:
        return None
    edges = run.findings["group_edges"]
    channels, by_band = channels_of(run, edges), edges[edges["p_fdr"] <= FDR].groupby("band", sort=False)
    if not len(by_band):
        return None
    width, rows, columns = _grid(len(by_band))
    figure, axes = panels(width, 2.55 * rows + 0.3, rows, columns)
    for panel in axes:
        panel.set_axis_off()
    for panel, (band, found) in zip(axes, by_band, strict=False):
        shown = found.nsmallest(_MOST_EDGES, "p")
        draw_scalp(panel, shown, shown["effect"], channels, largest=1)
        panel.set_title(f"{_band_title(str(band))}: {counted(len(found), 'edge')}")
    if run.task == "classification":
        handles = sign_legend(f"Higher in {run.classes.group(1)}", f"Lower in {run.classes.group(1)}")
    else:
        handles = sign_legend(f"Rises with {run.target_name}", f"Falls with {run.target_name}")
    figure.legend(handles=handles, loc="outside lower center", ncols=2)
    caption = (
        f"Edges that pass an FDR of {FDR} over all bands and pairs; the {_MOST_EDGES} clearest in a band are drawn. "
        "A band with none is not shown. Thicker lines are larger effects. The nose is at the top."
    )
    return Chart("group_scalp", "groups", caption, figure, main=True)
