"""A sweep's folder, the table of its runs, and the score of choosing among them."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from mddnet.console import say, warn
from mddnet.errors import UserError
from mddnet.evaluation.metrics import HEADLINE, LOWER_IS_BETTER
from mddnet.evaluation.scorecard import Estimates, Scorecard
from mddnet.evaluation.within_sites import is_outdated
from mddnet.rounding import alike
from mddnet.runs.comparing import data_changes, data_warnings, same_source
from mddnet.runs.folder import FORMAT, RunFolder, held
from mddnet.runs.run import Run
from mddnet.runs.summary import figure, print_table
from mddnet.storage import read_csv, read_json, write_csv, write_json

_FOLD = ["repeat", "fold"]


@dataclass(frozen=True)
class JobRecord:
    """``words`` are the job's command-line settings by key."""

    number: int
    folder: str
    words: dict[str, float | str]
    state: Literal["unfinished", "finished", "failed", "dry run"]
    error: str | None = None


@dataclass(frozen=True)
class SweepFolder:
    """Jobs may run on other machines, so each leaves its record in a file."""

    path: Path

    @contextmanager
    def writing(self) -> Iterator[None]:
        record = RunFolder(self.path).record()
        if self.path.is_file() or (record and record.get("kind") != "compare"):
            raise UserError(f"output_dir={self.path} is a file or a single run. Give the sweep a folder of its own.")
        with held(self.path):
            shutil.rmtree(self.path / ".jobs", ignore_errors=True)
            yield

    def note(self, job: JobRecord) -> None:
        write_json(self.path / ".jobs" / f"{job.number}.json", asdict(job))

    def jobs(self) -> list[JobRecord]:
        jobs = (JobRecord(**read_json(file)) for file in self.path.glob(".jobs/*.json"))
        return sorted(jobs, key=lambda job: job.number)


def _metrics(run: Path) -> dict[str, Any]:
    return read_json(run / "metrics.json") if (run / "metrics.json").is_file() else {}


def _estimates(run: Path, predictions: pd.DataFrame) -> Estimates:
    return Scorecard.of(_metrics(run)["task"], predictions).estimates(RunFolder(run).config()["seed"])


def validation_score(run: Path) -> float | None:
    return _metrics(run).get("validation", {}).get("value")


def _swept_keys(jobs: Sequence[JobRecord]) -> list[str]:
    keys = dict.fromkeys(key for job in jobs for key in job.words)
    return [key for key in keys if len({job.words.get(key) for job in jobs}) > 1]


def _row(job: JobRecord, keys: Sequence[str]) -> dict[str, Any]:
    # A job that was refused may have another run's files in its folder.
    metrics = _metrics(Path(job.folder)) if job.state == "finished" else {}
    if is_outdated(metrics):
        metrics["subject"] = _estimates(Path(job.folder), Run(job.folder).table("predictions"))
    row: dict[str, Any] = {"run": Path(job.folder).name, "state": job.state}
    row |= {key: job.words.get(key) for key in keys}
    row["n_subjects"] = metrics.get("n_subjects")
    if validation := metrics.get("validation"):
        row[f"validation_{validation['metric']}"] = validation["value"]
    prefix, level = ("test", "subject") if "subject" in metrics else ("window", "window")
    for name, figures in metrics.get(level, {}).items():
        row |= {f"{prefix}_{name}_{part}".removesuffix("_value"): value for part, value in figures.items()}
    return row | {"error": job.error}


def _print_rows(rows: Sequence[dict[str, Any]], keys: Sequence[str]) -> None:
    present = list(dict.fromkeys(column for row in rows for column in row))
    headlines = [f"{level}_{name}" for level in ("test", "window") for name in HEADLINE.values()]
    scores = [c for c in present if c.startswith("validation_")] + [c for c in headlines if c in present]

    def setting(value: object) -> str:
        return f"{value:.4g}" if isinstance(value, float) else "-" if value is None else str(value)

    def score(row: dict[str, Any], column: str) -> str:
        low, high = row.get(f"{column}_low"), row.get(f"{column}_high")
        people = row.get(f"{column}_n_subjects")
        among = "" if people is None else f" in {people} of {row['n_subjects']} people"
        return figure(row.get(column)) + ("" if low is None else f" ({low:.2f} to {high:.2f})") + among

    print_table(
        "The sweep's runs",
        ["run", *keys, *(column.replace("_", " ", 1) for column in scores), "state"],
        [[r["run"], *(setting(r[k]) for k in keys), *(score(r, c) for c in scores), r["state"]] for r in rows],
    )


def _same_data(group: Sequence[Path], run: Path) -> bool:
    """Runs on two conditions may share no file, so each member is asked."""
    return same_source(group[0], run) and not any(data_changes(member, run) for member in group)


def rivals(runs: Sequence[Path]) -> list[list[Path]]:
    """Groups of runs with the same data, people, folds and validation metric: those that a choice can be among."""
    groups: list[tuple[list[Any], list[Path]]] = []
    for run in runs:
        if validation_score(run) is not None:
            metrics, people = _metrics(run), Run(run).table("predictions").drop(columns="prediction")
            case = [metrics["task"], metrics["validation"]["metric"], {k: people[k].to_numpy() for k in people}]
            if group := next((own for its, own in groups if alike(its, case) and _same_data(own, run)), None):
                group.append(run)
            else:
                groups.append((case, [run]))
    return [group for _, group in groups if len(group) > 1]


def nested_predictions(runs: Sequence[Path], metric: str) -> pd.DataFrame:
    """For each outer fold, the test predictions of the run that validated best inside it; the first on a tie."""
    scores = pd.concat([read_csv(run / "validation.csv").set_index(_FOLD)[metric] for run in runs], axis=1)
    merit = (-scores if metric in LOWER_IS_BETTER else scores).fillna(float("-inf"))
    chosen = pd.Series(merit.to_numpy().argmax(axis=1), index=scores.index)
    parts = [
        Run(run).table("predictions").merge(chosen[chosen == n].index.to_frame(index=False)).assign(run=run.name)
        for n, run in enumerate(runs)
    ]
    return pd.concat(parts).sort_values(["repeat", "subject"], ignore_index=True)


def _choice(runs: Sequence[Path]) -> tuple[dict[str, Any], pd.DataFrame]:
    metrics = [_metrics(run) for run in runs]
    metric = metrics[0]["validation"]["metric"]
    values = pd.Series([own["validation"]["value"] for own in metrics])
    best = runs[int(values.argmin() if metric in LOWER_IS_BETTER else values.argmax())]
    predictions = nested_predictions(runs, metric)
    nested = _estimates(runs[0], predictions)
    return {"runs": [run.name for run in runs], "metric": metric, "best": best.name, "nested": nested}, predictions


def _would_lose_results(sweep: SweepFolder, jobs: Sequence[JobRecord]) -> bool:
    """Whether a job gave no result where the last table has a run that is still whole, as after a changed default."""
    try:
        table = read_csv(sweep.path / "sweep.csv")
        earlier = set(table.loc[table["state"] == "finished", "run"])
        without = [Path(job.folder) for job in jobs if job.state != "finished"]
        return any(run.name in earlier and (RunFolder(run).record() or {}).get("finished") for run in without)
    except (OSError, ValueError, KeyError):
        return False


def conclude(sweep: SweepFolder, jobs: Sequence[JobRecord], adaptive: bool) -> None:
    """Write and print the sweep's result. ``adaptive``: earlier scores decided which settings were tried."""
    keys = _swept_keys(jobs)
    rows = [_row(job, keys) for job in jobs]
    _print_rows(rows, keys)
    if _would_lose_results(sweep, jobs):
        say(f"{sweep.path} holds an earlier sweep's runs, so that sweep's tables are left as they are.")
        return
    table = pd.DataFrame(rows).astype({"n_subjects": "Int64"})
    write_csv(sweep.path / "sweep.csv", table[[*table.columns.drop("error"), "error"]])
    finished = [Path(job.folder) for job in jobs if job.state == "finished"]
    for sentence in data_warnings({run.name: run for run in finished}):
        warn(f"{sentence} No choice or nested estimate mixes the two. To run every job again, add overwrite=true.")
    choices = [_choice(group) for group in rivals(finished)]
    write_json(sweep.path / "sweep.json", {"format": FORMAT, "choices": [choice for choice, _ in choices]})
    (sweep.path / "nested_predictions.csv").unlink(missing_ok=True)
    if choices:
        nested = [predictions.assign(choice=n) for n, (_, predictions) in enumerate(choices)]
        write_csv(sweep.path / "nested_predictions.csv", pd.concat(nested))
        _print_choices([choice for choice, _ in choices], adaptive)
    elif len(finished) > 1 and all(validation_score(run) is None for run in finished):
        say("The best of several test scores is optimistic. To choose among runs, add validation.folds=3.")
    say(f"Table: {sweep.path / 'sweep.csv'}")


def _print_choices(choices: Sequence[dict[str, Any]], adaptive: bool) -> None:
    for choice in choices:
        metric, nested = choice["metric"], choice["nested"][choice["metric"]]
        among = f", in the {nested['n_subjects']} people whom it can count" if "n_subjects" in nested else ""
        say(f"Of runs {', '.join(choice['runs'])}, run {choice['best']} has the best validation {metric}.")
        say(
            f"Nested estimate, each fold tested with the run that validated best inside it: "
            f"{metric} {figure(nested['value'])} ({figure(nested['low'])} to {figure(nested['high'])}){among}."
        )
    say(
        "Report the nested estimate. The best run's own test score is slightly optimistic, "
        "since one fold's validation people are another's test people."
    )
    if adaptive:
        say("A little of that remains in the nested estimate: all folds together steered which settings were tried.")
