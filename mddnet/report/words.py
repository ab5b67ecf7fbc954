"""How numbers and names are written on the page and in figures."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mddnet.errors import UserError
from mddnet.settings import lookup

METRICS = {
    "balanced_accuracy": "Balanced accuracy",
    "auroc": "AUROC",
    "accuracy": "Accuracy",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "f1": "F1",
    "mcc": "MCC",
    "brier": "Brier score",
    "mae": "Mean absolute error",
    "rmse": "RMSE",
    "r2": "R²",
    "pearson": "Pearson r",
    "spearman": "Spearman correlation",
}
LEADING = {"classification": ("balanced_accuracy", "auroc"), "regression": ("mae", "pearson", "r2")}
MISSING = "\N{EN DASH}"


def metric_name(key: str) -> str:
    return METRICS.get(key, key)


def number(value: Any, digits: int = 2) -> str:
    if pd.isna(value):
        return MISSING
    return f"{round(value, digits) + 0.0:.{digits}f}".replace("-", "\N{MINUS SIGN}")


def span(low: Any, high: Any, digits: int = 2) -> str:
    return MISSING if pd.isna(low) or pd.isna(high) else f"{number(low, digits)} to {number(high, digits)}"


def p_text(p: Any) -> str:
    return MISSING if pd.isna(p) else "< 0.001" if p < 0.001 else f"{p:.3f}"


def cell(value: Any) -> str:
    """Any value of a table."""
    if pd.isna(value):
        return MISSING
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        return (f"{value:.0f}" if 100 <= abs(float(value)) < 1e9 else f"{value:.3g}").replace("-", "\N{MINUS SIGN}")
    return str(value)


def shortened(label: object, most: int = 36) -> str:
    """Keep the end, which is where paths and run names differ."""
    text = str(label)
    return text if len(text) <= most else "…" + text[1 - most :]


def model_title(name: object) -> str:
    try:
        return str(lookup("models", name, "MODEL").title)
    except UserError:
        return "a saved model"


def estimate(found: Mapping[str, Any] | None) -> str:
    """A value with its interval."""
    found = found or {}
    interval = span(found.get("low"), found.get("high"))
    return number(found.get("value")) + ("" if interval == MISSING else f" ({interval})")
