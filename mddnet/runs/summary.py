"""What a run says of itself: its warnings, and the table at its end."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rich import box
from rich.table import Table

from mddnet.classes import Classes
from mddnet.cohort.conditions import one_condition_warnings
from mddnet.cohort.roster import Member, by_subject, used
from mddnet.cohort.signal_faults import fault_warnings
from mddnet.console import console, say, warn
from mddnet.datasets.base import Cohort
from mddnet.evaluation.within_sites import within_sentence
from mddnet.storage import read_json
from mddnet.user_code.running import gist, is_users_warning

_NOTES_SHOWN = 4


def cohort_warnings(cohort: Cohort, members: Sequence[Member], most_notes: int = _NOTES_SHOWN) -> list[str]:
    warnings = [*cohort.warnings, *one_condition_warnings(members)]
    if any(about.simulated for about in cohort.about):
        warnings.append("This cohort is simulated. Its figures test the software, and say nothing about depression.")
    failed = by_subject([member for member in members if member.failed])
    if lost := sorted(failed.keys() - by_subject(used(members)).keys()):
        warnings.append(f"These people could not be used (cohort.csv says why): {', '.join(lost)}.")
    return [*warnings, *note_warnings(members, most_notes)]


def note_warnings(members: Sequence[Member], most: int = _NOTES_SHOWN) -> list[str]:
    """Every fault of the signal, and the most frequent of the notes that reading and preprocessing made."""
    first = {gist(note): note for member in used(members)[::-1] for note in member.notes}
    notes = Counter(first[gist(note)] for member in used(members) for note in member.notes)
    users = [(note, notes.pop(note)) for note in list(notes) if is_users_warning(note)]
    shown = [*users[:most], *notes.most_common(most)]
    warnings = [f"In {n} of {len(used(members))} recordings: {note}" for note, n in shown]
    if more := len(users) + len(notes) - len(shown):
        warnings.append(f"cohort.csv has {more} more notes on single recordings.")
    return [*fault_warnings(members), *warnings]


def describe_cohort(members: Sequence[Member], classes: Classes) -> str:
    people = by_subject(used(members))
    diagnoses = Counter(own[0].recording.diagnosis for own in people.values())
    counts = [classes.counted(target, diagnoses[target]) for target in (1, 0) if diagnoses[target]]
    groups = f" ({', '.join(counts)})" if counts else ""
    return f"{len(people)} people{groups}, {len(used(members))} of {len(members)} recordings"


def figure(value: float | None, decimals: int = 3) -> str:
    return "-" if value is None or math.isnan(value) else f"{value:.{decimals}f}"


def span(low: float | None, high: float | None) -> str:
    return "-" if figure(low) == "-" else f"{figure(low)} to {figure(high)}"


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    table = Table(*header, box=box.SIMPLE_HEAD)
    for column in table.columns:
        column.overflow = "fold"
    for row in rows:
        table.add_row(*row)
    say(f"\n{title}")
    console.print(table)


def _print_metrics(metrics: Mapping[str, Any]) -> None:
    level = "subject" if "subject" in metrics else "window"
    rows = [
        [
            name,
            figure(values["value"]),
            span(values.get("low"), values.get("high")),
            figure(metrics["chance"].get(name)),
        ]
        for name, values in metrics[level].items()
    ]
    scope = "each unseen by the model" if level == "subject" else "scored on windows, same people on both sides"
    if (seen := metrics.get("n_subjects_in_training")) is not None:
        scope = f"{seen or 'none'} of them with a recording in the model's training set"
    header = ["metric", "value", "95% interval", "chance"]
    if unadapted := metrics.get("unadapted"):
        header[1:2], scope = ["unadapted", "adapted"], scope.replace("training set", "training or adaptation")
        rows = [[name, figure(unadapted[name]["value"]), *rest] for name, *rest in rows]
    if any("n_subjects" in values for values in metrics[level].values()):
        header.append("people")
        for row, values in zip(rows, metrics[level].values(), strict=True):
            row.append(str(values.get("n_subjects", metrics["n_subjects"])))
    print_table(f"{metrics['n_subjects']} people, {scope}", header, rows)
    if metrics.get("within_folds"):
        say(within_sentence(metrics[level]))
    if best := metrics.get("best_epoch"):
        shown = ", ".join(f"{name} {figure(best[name])}" for name in ("accuracy", "mae") if name in best)
        say(f"The table is for the last epoch. The paper's convention, the best on the test windows: {shown}.")


def print_result(folder: Path) -> None:
    """The end of a run, from its files."""
    if (folder / "metrics.json").is_file():
        _print_metrics(read_json(folder / "metrics.json"))
    audits = read_json(folder / "audits.json") if (folder / "audits.json").is_file() else []
    flagged = [audit["sentence"] for audit in audits if audit["flagged"]]
    record = read_json(folder / "run.json")
    figures = [
        audit["sentence"] for audit in audits if audit["name"] in ("controlled", "groups") and not audit["flagged"]
    ]
    for sentence in filter(None, (record.get("summary"), record.get("adaptation", {}).get("uncertainty"), *figures)):
        say(sentence)
    for note in record.get("notes", ()):
        say(f"Note: {note}")
    for sentence in (*record.get("warnings", ()), *flagged):
        warn(sentence)
    say(f"Report: {folder / 'report.html'}")
