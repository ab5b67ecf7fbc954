"""What each fold leaves behind, and all folds joined."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from mddnet.models.base import Findings, FittedModel
from mddnet.storage import plain, read_json
from mddnet.user_code.running import gist, is_users_warning

# Columns by name, as JSON holds them.
JsonTable = dict[str, list[Any]]


@dataclass(frozen=True)
class FoldResult:
    """What one fold leaves behind, in JSON's own types so that a resumed fold equals a fresh one."""

    predictions: JsonTable
    windows: JsonTable
    history: JsonTable
    findings: dict[str, JsonTable]
    notes: list[str]


@dataclass(frozen=True)
class Outcome:
    """All folds joined. ``predictions`` has a row per test sample and ``windows`` one per test window."""

    predictions: pd.DataFrame
    windows: pd.DataFrame
    history: pd.DataFrame
    findings: Findings
    notes: list[str]
    refitted: FittedModel | None = None


def as_table(frame: pd.DataFrame) -> JsonTable:
    return plain(frame.to_dict(orient="list"))


def _joined(tables: Sequence[JsonTable]) -> pd.DataFrame:
    return pd.concat([pd.DataFrame(table) for table in tables], ignore_index=True).infer_objects()


def _joined_notes(folds: Sequence[Sequence[str]], refit: Sequence[str]) -> list[str]:
    """Each note once, in the words of the first fold that has it."""
    first = {gist(note): note for notes in reversed(folds) for note in notes}
    counts = Counter(kind for notes in folds for kind in set(map(gist, notes)))
    joined = [
        note if counts[kind] == len(folds) else f"In {counts[kind]} of {len(folds)} folds: {note}"
        for kind, note in sorted(first.items())
    ]
    return joined + [f"In the refit: {note}" for note in refit if is_users_warning(note) and gist(note) not in first]


def joined_folds(results: Sequence[FoldResult], refitted: FittedModel | None) -> Outcome:
    names = dict.fromkeys(name for result in results for name in result.findings)
    return Outcome(
        predictions=_joined([result.predictions for result in results]),
        windows=_joined([result.windows for result in results]),
        history=_joined([result.history for result in results]),
        findings={name: _joined([r.findings[name] for r in results if name in r.findings]) for name in names},
        notes=_joined_notes([result.notes for result in results], refitted.notes if refitted else []),
        refitted=refitted,
    )


def stored_result(path: Path | None) -> FoldResult | None:
    try:
        return FoldResult(**read_json(path)) if path else None
    except (OSError, ValueError, TypeError):
        return None
