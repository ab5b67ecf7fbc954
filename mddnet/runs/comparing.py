"""Finished runs side by side, with differences that are paired only where people and folds are the same."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import Any

import pandas as pd

from mddnet.console import say
from mddnet.errors import UserError
from mddnet.evaluation.metrics import HEADLINE
from mddnet.evaluation.scorecard import Scorecard
from mddnet.evaluation.within_sites import left_out_warnings
from mddnet.rounding import alike
from mddnet.runs.data_digests import DataDigests
from mddnet.runs.folder import RunFolder, deciding_settings, flatten, say_finished
from mddnet.runs.run import Run
from mddnet.runs.summary import figure, print_result, print_table, span
from mddnet.runs.verdict import verdict
from mddnet.shared import Shared
from mddnet.storage import digest, read_csv, read_json, write_csv
from mddnet.words import few

_DIFFERENCE_COLUMNS = ["run_a", "run_b", "metric", "difference", "low", "high", "paired", "reason"]
_PAIRS_SHOWN = 30


@dataclass(frozen=True)
class Scored:
    """A finished run that has labels."""

    path: Path
    record: dict[str, Any]
    config: dict[str, Any]
    metrics: dict[str, Any]
    predictions: pd.DataFrame
    # The rows of splits.csv; an external validation has none.
    splits: set[tuple]

    @classmethod
    def read(cls, path: Path) -> "Scored":
        folder = RunFolder(path)
        record = folder.record() or {}
        if not record.get("finished") or record["kind"] not in ("train", "external"):
            raise UserError(f"{path} is not a finished training run or external validation, so it cannot be compared.")
        try:
            predictions = Run(path).table("predictions")
            splits = read_csv(path / "splits.csv").itertuples(index=False) if record["kind"] == "train" else ()
            metrics = read_json(path / "metrics.json")
            return cls(path, record, folder.config(), metrics, predictions, set(splits))
        except (OSError, ValueError, KeyError) as error:
            raise UserError(f"{path} is damaged ({error}). Copy the run again.") from None

    @cached_property
    def card(self) -> Scorecard:
        """Made from the predictions, so that a run of an earlier release gets today's figures and intervals."""
        return Scorecard.of(self.metrics["task"], self.predictions)

    def figures(self) -> dict[str, dict[str, float]]:
        return self.card.estimates(self.config["seed"]) if "subject" in self.metrics else self.metrics["window"]

    def warnings(self) -> list[str]:
        """Its own and, for an external validation, those of its model's training."""
        audits = read_json(self.path / "audits.json") if (self.path / "audits.json").is_file() else []
        flagged = [audit["sentence"] for audit in audits if audit["flagged"]]
        return [*flagged, *left_out_warnings(self.figures(), len(self.targets)), *self.record.get("warnings", ())]

    @property
    def has_met_its_people(self) -> bool:
        return bool(self.metrics.get("n_subjects_in_training"))

    @cached_property
    def targets(self) -> pd.Series:
        return self.predictions.groupby("subject")["target"].first()


def _cohort_settings(folder: RunFolder) -> dict[str, Any]:
    settings = flatten(folder.config()["dataset"])
    return {key: value for key, value in settings.items() if value is not None and not key.endswith("condition")}


def same_source(a: Path, b: Path) -> bool:
    """Whether an id means the same person in both runs. Ids alone prove nothing: every lab has a subject 1."""
    first, second = RunFolder(a), RunFolder(b)
    recordings = {(folder.record() or {}).get("recordings") for folder in (first, second)}
    return len(recordings) == 1 or alike(_cohort_settings(first), _cohort_settings(second))


def data_changes(a: Path, b: Path) -> str:
    """How the data changed between two runs on one dataset, in words; nothing if they did not, or it is another."""
    first, second = RunFolder(a), RunFolder(b)
    configs, records = [first.config(), second.config()], [first.record() or {}, second.record() or {}]
    if not alike(_cohort_settings(first), _cohort_settings(second)) or configs[0]["dataset"].get("name") == "synthetic":
        return ""
    if configs[0].get("task") != configs[1].get("task"):
        return ""
    same_selection = alike(*(config["dataset"] for config in configs))
    if (old := DataDigests.read(a)) and (new := DataDigests.read(b)):
        return old.changes_in(new, same_selection)
    if same_selection and records[0].get("recordings") != records[1].get("recordings"):
        return "other recordings, or another release's reading of them"
    return ""


def data_warnings(runs: Mapping[str, Path]) -> list[str]:
    """One sentence for each version of the data after the first. ``runs`` is by name."""
    firsts: list[str] = []
    sentences = []
    for name, run in runs.items():
        changes = {first: data_changes(runs[first], run) for first in firsts if same_source(runs[first], run)}
        if all(changes.values()):
            firsts.append(name)
            sentences += [f"The data changed between runs {one} and {name} ({changes[one]})." for one in changes][:1]
    return sentences


def _run_folders(given: object) -> tuple[list[Path], list[Path]]:
    """The runs that were named or lie in a named sweep, and that sweep's unfinished ones."""
    runs: list[Path] = []
    unfinished: list[Path] = []
    for path in (Path(str(item)).expanduser().resolve() for item in (given if isinstance(given, list) else [given])):
        # A sweep's folder may hold its own comparison.
        if (own := RunFolder(path).record()) and own.get("kind") != "compare":
            runs.append(path)
            continue
        inside = sorted((file.parent for file in path.glob("*/run.json")), key=lambda p: (len(p.name), p.name))
        if not inside:
            raise UserError(f"compare: {path} is neither a run that has labels nor the folder of a sweep.")
        for run in inside:
            record = RunFolder(run).record() or {}
            if record.get("kind") in ("train", "external"):
                (runs if record.get("finished") else unfinished).append(run)
    if len(runs := list(dict.fromkeys(runs))) < 2:
        raise UserError("compare needs two finished runs or more: compare=[RUN1,RUN2], or the folder of a sweep.")
    return runs, unfinished


def _names(runs: Sequence[Scored]) -> list[str]:
    """Folder names; for the numbered folders of a sweep, with what sets each apart."""
    common = Path(os.path.commonpath([run.path.parent for run in runs]))
    settings = [deciding_settings(run.config) for run in runs]
    varied = [key for key in settings[0] if not all(alike(other.get(key), settings[0][key]) for other in settings)]
    groups = [key for key in ("dataset.name", "model.name", "protocol.name") if key in varied]
    names = []
    for run, own in zip(runs, settings, strict=True):
        marks = [str(own.get(key)) for key in groups] or [f"{key.split('.')[-1]}={own.get(key)}" for key in varied[:3]]
        folder = run.path.relative_to(common).as_posix()
        names.append(" ".join([f"{folder}:", *marks]) if run.path.name.isdigit() and marks else folder)
    return names


def why_unpaired(a: Scored, b: Scored) -> str | None:
    if (a.metrics["task"], a.metrics["target"]) != (b.metrics["task"], b.metrics["target"]):
        return "different targets"
    if "subject" not in a.metrics or "subject" not in b.metrics:
        return "a window split holds no people out"
    if a.has_met_its_people or b.has_met_its_people:
        return "a model was scored on its own training people"
    both = a.targets.index.intersection(b.targets.index)
    if not same_source(a.path, b.path) or a.record["people"] != b.record["people"] or len(both) < 2:
        return "different people"
    if not alike(a.targets[both].to_numpy(), b.targets[both].to_numpy()):
        return "different labels"
    if a.splits != b.splits:
        return "different folds"
    return None


def _differences(a: Scored, b: Scored, seed: int, comparisons: int) -> Iterator[dict[str, Any]]:
    if reason := why_unpaired(a, b):
        yield {"metric": HEADLINE[a.metrics["task"]], "paired": False, "reason": reason}
        return
    first, second = a.card, b.card
    if len(people := a.targets.index.intersection(b.targets.index)) < max(len(a.targets), len(b.targets)):
        first, second, reason = (
            first.only(people),
            second.only(people),
            f"on the {len(people)} people whom both could use",
        )
    for metric, found in first.minus(second, seed, comparisons).items():
        ends = {end: found[end] for end in ("low", "high")}
        yield {"metric": metric, "difference": found["value"], **ends, "paired": True, "reason": reason}


def _warnings(runs: Sequence[Scored]) -> list[str]:
    """Each warning of the runs themselves once, with the runs that have it."""
    owners = defaultdict(list)
    for name, run in zip(_names(runs), runs, strict=True):
        for sentence in dict.fromkeys(run.warnings()):
            owners[sentence].append(name)
    return [f"In {'every run' if len(own) == len(runs) else few(own)}: {sentence}" for sentence, own in owners.items()]


def comparison(runs: Sequence[Scored], seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """``runs.csv`` and ``differences.csv``; a difference is run_a minus run_b."""
    named = list(zip(_names(runs), runs, strict=True))
    comparisons = sum(not why_unpaired(a, b) for a, b in combinations(runs, 2))
    rows = [
        {
            "run": name,
            **{key: run.config[key]["name"] for key in ("model", "dataset")},
            **{key: run.metrics[key] for key in ("task", "protocol", "n_subjects")},
            "metric": metric,
            **{key: values.get(key) for key in ("value", "low", "high")},
        }
        for name, run in named
        for metric, values in run.figures().items()
    ]
    differences = [
        {"run_a": name_a, "run_b": name_b, **row}
        for (name_a, a), (name_b, b) in combinations(named, 2)
        for row in _differences(a, b, seed, comparisons)
    ]
    return pd.DataFrame(rows), pd.DataFrame(differences, columns=_DIFFERENCE_COLUMNS)


def _print(table: pd.DataFrame, differences: pd.DataFrame) -> None:
    headline = table[table["metric"] == table["task"].map(HEADLINE)]
    rows = [(r.run, r.protocol, r.metric, figure(r.value), span(r.low, r.high)) for r in headline.itertuples()]
    print_table("Runs", ("run", "protocol", "metric", "value", "95% interval"), rows)
    pairs = differences[differences["metric"].isin(HEADLINE.values())]
    shown = [
        (r.run_a, r.run_b, figure(r.difference), span(r.low, r.high) if r.paired else f"not paired: {r.reason}")
        for r in pairs.head(_PAIRS_SHOWN).itertuples()
    ]
    title = f"Paired differences, a minus b ({len(shown)} of {len(pairs)} pairs; differences.csv has all)"
    print_table(title, ("a", "b", "difference", "95% interval"), shown)


def compare(config: Mapping[str, Any]) -> Path:
    shared = Shared.of(config)
    paths, unfinished = _run_folders(config["compare"])
    runs = [Scored.read(path) for path in paths]
    config, folder = {**config, "inputs": digest([run.metrics for run in runs])}, RunFolder(shared.output_dir)
    if not shared.overwrite and folder.is_finished(config):
        return say_finished(folder.path)
    with folder.writing("compare", config, shared.overwrite) as record:
        table, differences = comparison(runs, shared.seed)
        write_csv(folder.path / "runs.csv", table)
        write_csv(folder.path / "differences.csv", differences)
        record["warnings"] = [f"{path} is unfinished, and was left out." for path in unfinished]
        record["warnings"] += [
            f"{run.path.name} scored people from the model's training set, so its figures test nothing."
            for run in runs
            if run.has_met_its_people
        ]
        if reasons := sorted(set(differences.loc[~differences["paired"], "reason"])):
            record["warnings"].append(f"Some runs are not paired, and get no difference: {'; '.join(reasons)}.")
        record["warnings"] += [*data_warnings(dict(zip(_names(runs), paths, strict=True))), *_warnings(runs)]
        record["verdict"] = verdict(differences)
        record["notes"] = [
            f"{name}: {sentence}"
            for name, run in zip(_names(runs), runs, strict=True)
            for sentence in (run.record.get("summary"), run.record.get("adaptation", {}).get("methods"))
            if sentence
        ]
        record["about"] = list({about["name"]: about for run in runs for about in run.record["about"]}.values())
        folder.report(record)
    _print(table, differences)
    say(record["verdict"])
    print_result(folder.path)
    return folder.path
