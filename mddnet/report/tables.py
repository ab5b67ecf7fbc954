"""The page's tables of results, as text."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from mddnet.evaluation.metrics import RANKING
from mddnet.evaluation.within_sites import taken_within
from mddnet.report.figures.comparison import leading_metrics
from mddnet.report.files import RunFiles
from mddnet.report.words import (
    LEADING,
    METRICS,
    cell,
    estimate,
    metric_name,
    model_title,
    number,
    p_text,
    span,
)
from mddnet.words import listed

_MOST_ROWS = 500
_MOST_FINDING_ROWS = 60
_UNFOLDED_ROWS = 12
# Findings that a figure shows in full.
_DRAWN = (
    "attribution_",
    "attention_",
    "group_",
    "cleaning_",
    "cpm_nodes",
    "cpm_predictions",
    "cpm_null",
    "band_weights",
    "bandpower_weights",
)
_TITLES = {
    "cpm_networks": "CPM: each network's result",
    "cpm_permutation": "CPM: permutation test",
    "cpm_confounders": "CPM: confounders",
    "cpm_edge_confounders": "CPM: confounders, by edge",
    "cpm_edges": "CPM: chosen edges",
    "nca_features": "NCA: selected features (the tests reuse the people who chose them, so they are exploratory)",
    "nca_choices": "NCA: what the inner folds chose",
    "band_relevance": "Band relevance",
    "cnn_choices": "How each fold weighed the network's input",
}
_HEADINGS = {
    **METRICS,
    "p": "p",
    "r": "r",
    "run_a": "Run A",
    "run_b": "Run B",
    "p_fdr": "q (FDR)",
    "u": "U",
    "plv_weight": "Weight of phase locking",
    "focus": "Focus on the clearest pairs",
    "channel_a": "Electrode A",
    "channel_b": "Electrode B",
    "unlike_training": "Unlike the training data",
    "in_training": "In the training set",
    "unadapted": "Before adaptation",
    "removed_variance": "Share of variance removed",
    "rejected_share": "Share of windows rejected",
}


@dataclass(frozen=True)
class PageTable:
    """``folded`` ones open on a click."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    note: str = ""
    folded: bool = False


def from_frame(title: str, frame: pd.DataFrame, source: str, note: str = "", most: int = _MOST_ROWS) -> PageTable:
    """Any table, without its empty columns. ``source`` is the file that has all of it."""
    shown = frame.dropna(axis="columns", how="all").head(most)
    if len(frame) > most:
        note = f"{note} The first {most} of {len(frame):,} rows; {source} has all.".strip()
    headings = [_HEADINGS.get(name, name[:1].upper() + name[1:].replace("_", " ")) for name in shown.columns]
    writers = [p_text if name in ("p", "p_fdr") else cell for name in shown.columns]
    rows = [[write(value) for write, value in zip(writers, row, strict=True)] for row in shown.itertuples(index=False)]
    return PageTable(title, headings, rows, note, folded=len(rows) > _UNFOLDED_ROWS)


def result_tables(run: RunFiles) -> Iterator[PageTable]:
    if run.kind == "compare":
        yield from _comparison(run)
    elif run.kind == "recordings":
        meaning = f"the {run.probability}" if run.task == "classification" else f"the predicted {run.target_name}"
        rows = run.predictions.rename(columns={"in_training": "trained_or_adapted_on"} if run.adaptation else {})
        table = from_frame("Recordings", rows, "predictions.csv", f"The prediction is {meaning}.")
        yield replace(table, folded=False)
    else:
        yield from _adaptation(run)
        yield _metrics(run)
        yield from _within_groups(run)
        yield from _larger_cohorts(run)
        yield from _published(run)


def _adaptation(run: RunFiles) -> Iterator[PageTable]:
    if not (before := run.metrics.get("unadapted")):
        return
    after, ranges = run.metrics["subject"], run.metrics["adaptation"]["range"]
    headings = ["Metric", "Unadapted", "Adapted", *(["With other controls"] if ranges else [])]
    rows = [
        [
            metric_name(name),
            estimate(before[name]),
            estimate(after[name]),
            span(*(ranges.get(name, {}).get(end) for end in ("low", "high"))),
        ][: len(headings)]
        for name in METRICS
        if name in after and after[name]["value"] is not None
    ]
    note = "Both are for the same people. The 95% intervals in brackets take the adaptation as fixed."
    if ranges:
        note += " The last column moves the output to either end of the 95% interval that so few controls leave."
        if "sensitivity" not in ranges:
            note += " There are no cases here, so nothing shows how many the adapted model would find."
    yield PageTable("Before and after adaptation to the site", headings, rows, note)


def _metrics(run: RunFiles) -> PageTable:
    people, windows, chance, best = (
        run.metrics.get(key) or {} for key in ("subject", "window", "chance", "best_epoch")
    )
    names = [name for name in METRICS if name in people or name in windows]
    columns = {"Metric": [metric_name(name) for name in names]}
    note = "Chance is the best constant guess."
    if people:
        columns["People"] = [number(people.get(name, {}).get("value")) for name in names]
        columns["95% interval"] = [span(*(people.get(name, {}).get(end) for end in ("low", "high"))) for name in names]
    if any("n_subjects" in own for own in people.values()):
        everyone = run.metrics["n_subjects"]
        columns["People counted"] = [cell(people.get(name, {}).get("n_subjects", everyone)) for name in names]
    if (control := run.details("controlled")) and control["n_subjects"]:
        columns[f"Controlled for {listed(control['labels'])}"] = [estimate(control["estimates"].get(n)) for n in names]
        note += f" The controlled figures rest on {control['n_subjects']} people."
    if within := [metric_name(name) for name in taken_within(run.metrics)]:
        verb = "is" if len(within) == 1 else "are"
        note += f" {listed(within)} {verb} taken within the left-out groups; the others pool them."
    columns["Chance"] = [number(chance.get(name)) for name in names]
    if windows:
        heading, digits = ("Test windows", 4) if run.window_split else ("Single windows", 2)
        columns[heading] = [number(windows.get(name, {}).get("value"), digits) for name in names]
        note += " Windows have no interval, since a person's windows are not independent."
    if best:
        columns[f"Best epoch ({cell(best.get('epoch'))})"] = [number(best.get(name), 4) for name in names]
        note += " The best epoch is the paper's convention: it is chosen on the test windows, so it is optimistic."
    return PageTable("All metrics", list(columns), [list(row) for row in zip(*columns.values(), strict=True)], note)


def _within_groups(run: RunFiles) -> Iterator[PageTable]:
    if groups := run.metrics.get("groups"):
        names = ("pearson", "mae")
        rows = [[group, cell(own["n_subjects"]), *(estimate(own[n]) for n in names)] for group, own in groups.items()]
        note = "A model that knows only the diagnosis has no correlation with the score within a group."
        yield PageTable("Within each group", ["Group", "People", *map(metric_name, names)], rows, note)


def _larger_cohorts(run: RunFiles) -> Iterator[PageTable]:
    if larger := run.metrics.get("larger_cohorts"):
        names, people = LEADING[run.task], run.metrics["n_subjects"]
        rows = [
            [
                f"{int(times) * people:,}{' (this study)' * (times == '1')}",
                *(span(own[n]["low"], own[n]["high"]) for n in names),
            ]
            for times, own in ({"1": run.metrics["subject"]} | larger).items()
        ]
        note = "The 95% intervals that the same scores would have. More people to train on may also raise the scores."
        yield PageTable("With twice and four times as many people", ["People", *map(metric_name, names)], rows, note)


def _published(run: RunFiles) -> Iterator[PageTable]:
    published, rows = run.section("published"), []
    for figure in published.get("figures") or []:
        here = {"dataset": run.section("dataset").get("name"), "target": run.section("task").get("target")}
        theirs = {"dataset": None, "target": here["target"], **published, **figure}
        if run.kind != "train" or any(theirs[key] != value for key, value in here.items()):
            continue
        measured = _measured(run, figure)
        level = "People" if figure["level"] == "subject" else "Windows"
        value = number(measured.get("value"), 4 if figure["level"] == "window" else 2)
        if figure["level"] == "window" and figure.get("metric") in (best := run.metrics.get("best_epoch") or {}):
            value += f" (best epoch: {number(best[figure['metric']], 4)})"
        rows.append(
            [figure["label"], level, f"{figure['value']:g}", value, span(measured.get("low"), measured.get("high"))]
        )
    if rows:
        note = f"Published by {published.get('paper')}. The people, cleaning and folds here may differ from theirs."
        yield PageTable(
            "Beside the paper", ["Figure", "Over", "Published", "Measured here", "95% interval"], rows, note
        )


def _measured(run: RunFiles, figure: dict[str, Any]) -> dict[str, Any]:
    """The run's counterpart of a published figure. A metric such as ``negative.pearson`` is one CPM network's."""
    network, _, metric = (figure.get("metric") or "").rpartition(".")
    if not network:
        return (run.metrics.get(figure["level"]) or {}).get(metric) or {}
    table = run.findings.get("cpm_networks", pd.DataFrame()).reindex(columns=["network", "group", metric])
    values = table.loc[(table["network"] == network) & (table["group"] == "all"), metric]
    return {"value": values.iloc[0]} if len(values) and run.scores_people else {}


def _wide(table: pd.DataFrame, keys: list[str], value: str, metrics: list[str]) -> pd.DataFrame:
    rows = []
    for key, part in table.groupby(keys, sort=False, dropna=False):
        estimates = {row["metric"]: estimate({**row, "value": row[value]}) for _, row in part.iterrows()}
        rows.append([*key, *(estimates.get(metric) for metric in metrics)])
    return pd.DataFrame(rows, columns=[*keys, *metrics])


def _comparison(run: RunFiles) -> Iterator[PageTable]:
    if run.runs.empty:
        return
    runs, metrics = run.runs.rename(columns={"n_subjects": "people"}), leading_metrics(run.runs)
    runs["model"] = runs["model"].map(model_title)
    wide = _wide(runs, ["run", "model", "dataset", "protocol", "people"], "value", metrics)
    table = from_frame("Runs", wide, "runs.csv", "Brackets hold 95% intervals over people. runs.csv has every metric.")
    yield replace(table, folded=False)
    if run.differences.empty:
        return
    paired = run.differences["paired"].astype(bool)
    if paired.any():
        wide = _wide(run.differences[paired], ["run_a", "run_b", "reason"], "difference", metrics)
        wide["note"] = wide.pop("reason")
        note = "Run A minus run B, on the same people and folds. An interval that holds 0 shows no clear difference."
        yield from_frame("Paired differences", wide, "differences.csv", note)
    if not paired.all():
        others = run.differences.loc[~paired, ["run_a", "run_b", "reason"]].drop_duplicates()
        yield from_frame("Runs that cannot be paired", others, "differences.csv")


def audit_tables(run: RunFiles) -> Iterator[PageTable]:
    if facts := run.details("confounds").get("facts"):
        headings = [
            "Fact",
            "People",
            f"Alone: {run.details('confounds')['metric']}",
            "Corrected p",
            "Model adds to it: p",
            f"Model's {metric_name(RANKING[run.task])}, controlled for it",
        ]
        rows = [
            [
                row["label"],
                cell(row["people"]),
                number(row["score"]),
                *map(p_text, (row["p_corrected"], row["model_adds_p"])),
                estimate(row.get("controlled")),
            ]
            for row in facts
        ]
        if not any(row.get("controlled") for row in facts):
            headings, rows = headings[:-1], [row[:-1] for row in rows]
        yield PageTable("Confounds", headings, rows, "The corrected p allows for having tried all of these facts.")
    if groups := run.details("subgroups").get("groups"):
        mean = f"Share of {run.classes.group(1)}" if run.task == "classification" else f"Mean {run.target_name}"
        metric = metric_name("balanced_accuracy" if run.task == "classification" else "r2")
        rows = [
            [
                row["by"],
                row["group"],
                cell(row["people"]),
                *(number(row[key]) for key in ("mean_target", "score", "error")),
            ]
            for row in groups
        ]
        yield PageTable("Results by sex and site", ["By", "Group", "People", mean, metric, METRICS["mae"]], rows)


def group_tables(run: RunFiles) -> Iterator[PageTable]:
    effect = f"the rank-biserial correlation, positive where the {run.classes.case} group is higher"
    # The files keep the column names of the first release.
    names = {"mean_mdd": f"Mean, {run.classes.case}", "mean_control": f"Mean, {run.classes.control}"}
    note = f"The effect is {effect if run.task == 'classification' else 'the Spearman correlation'}."
    if "group_bands" in run.findings:
        bands = run.findings["group_bands"].rename(columns=names)
        yield from_frame("Tests by band", bands, "findings/group_bands.csv", note)
    if "group_edges" in run.findings:
        edges = run.findings["group_edges"].sort_values("p", kind="stable").rename(columns=names)
        yield from_frame("Tests by edge, clearest first", edges, "findings/group_edges.csv", note, most=20)


def finding_tables(run: RunFiles) -> Iterator[PageTable]:
    for name in dict.fromkeys([*_TITLES, *run.findings]):
        if (table := run.findings.get(name)) is not None and not name.startswith(_DRAWN):
            if name == "cpm_networks":
                table = table.replace({"group": {"mdd": run.classes.case, "control": run.classes.control}})
            title = _TITLES.get(name, name.replace("_", " ").capitalize())
            yield from_frame(title, table, f"findings/{name}.csv", most=_MOST_FINDING_ROWS)
