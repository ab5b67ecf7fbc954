"""Checking a table of predictions that another tool made."""

import numpy as np
import pandas as pd

from mddnet.errors import UserError
from mddnet.evaluation.within_sites import FOLD_IS_SITE
from mddnet.settings import Task

_NEEDED = ("subject", "target", "prediction")


def checked_predictions(given: object, task: Task, name: str) -> pd.DataFrame:
    """As ``predictions.csv``, with ids as text. ``name`` is the argument that gave it."""
    if task not in ("classification", "regression"):
        raise UserError(f"task={task!r}: use 'classification' or 'regression'.")
    if not isinstance(given, pd.DataFrame) or given.empty:
        raise UserError(f"{name} must be a DataFrame with rows, and the columns {', '.join(_NEEDED)}.")
    table = given.reset_index(drop="subject" in given or "subject" not in given.index.names)
    if lacking := [column for column in _NEEDED if column not in table]:
        raise UserError(
            f"{name} has no column {lacking[0]!r}. It needs {', '.join(_NEEDED)}; repeat and fold may be added."
        )
    table = table.assign(repeat=table.get("repeat", 0)).filter([*_NEEDED, "repeat", "fold", FOLD_IS_SITE])
    if FOLD_IS_SITE in table and table[FOLD_IS_SITE].isin([False]).all():
        table = table.drop(columns=FOLD_IS_SITE)
    if FOLD_IS_SITE in table and not (table[FOLD_IS_SITE].isin([True]).all() and _one_fold_each(table)):
        raise UserError(
            f"{name}: {FOLD_IS_SITE} must be True in every row, with each person's site in the column fold. Keep both "
            f"columns as the run wrote them, or drop {FOLD_IS_SITE} to pool the sites."
        )
    for column in ("target", "prediction"):
        table[column] = pd.to_numeric(table[column], errors="coerce").astype(float).replace([np.inf, -np.inf], np.nan)
    if (empty := table[[*_NEEDED, "repeat"]].isna()).any(axis=None):
        row, column = empty.stack().idxmax()
        raise UserError(f"{name}, row {row}: the {column} is missing{' or no number' * (column in _NEEDED[1:])}.")
    table["subject"] = table["subject"].astype(str)
    if (twice := table.duplicated(["subject", "repeat"])).any():
        raise UserError(
            f"{name} has several rows for {table['subject'][twice].iloc[0]} in one repeat. The person is the unit: "
            "average each one's windows first, or number the repeats in a column called repeat."
        )
    if (targets := table.groupby("subject")["target"].nunique()).max() > 1:
        raise UserError(f"{name} gives {targets.idxmax()} more than one target.")
    if task == "classification" and not table["target"].isin([0, 1]).all():
        raise UserError(f"{name}: for classification the target is 1 or 0. For a score, use task='regression'.")
    if task == "classification" and not table["prediction"].between(0, 1).all():
        raise UserError(f"{name}: for classification the prediction is a probability. Pass margins through expit.")
    return table


def _one_fold_each(table: pd.DataFrame) -> bool:
    return "fold" in table and bool((table.groupby("subject")["fold"].nunique() == 1).all())


def checked_facts(given: object, subjects: pd.Index) -> pd.DataFrame:
    facts = given.to_frame(given.name or "the fact") if isinstance(given, pd.Series) else given
    if not isinstance(facts, pd.DataFrame) or facts.empty:
        raise UserError("control must be a DataFrame that is indexed by subject, with a column for each fact.")
    facts = facts.set_index("subject") if "subject" in facts else facts
    facts = facts.rename(index=str, columns=str)
    if facts.index.has_duplicates or not facts.index.isin(subjects).any():
        raise UserError("control must have one row for each subject, with the ids of the predictions as its index.")
    return facts
