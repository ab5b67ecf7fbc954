"""What is known of each person without looking at their brain."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mddnet.cohort.columns import could_confound
from mddnet.cohort.signal_faults import FAULTS
from mddnet.cohort.survey import CLEAR_LINE
from mddnet.errors import UserError
from mddnet.evaluation.control import as_fact
from mddnet.io.tables.values import slug

# Column of cohort.csv -> how a sentence names it.
FACTS = {
    "sex": "sex",
    "age": "age",
    "site": "site",
    "dataset": "source dataset",
    "file_channels": "channel count",
    "file_sfreq": "sampling rate",
    "file_seconds": "recording length",
    "month": "recording month",
    "power_50hz": "50 Hz mains power",
    "power_60hz": "60 Hz mains power",
    "rejected_share": "share of signal rejected",
    "n_interpolated": "number of interpolated electrodes",
    "reference": "reference electrode",
    "clipped_share": "share of samples clipped",
    "repeated_share": "share of samples repeated",
    "step_ratio": "coarseness of the digital steps",
}
_CATEGORIES = ("sex", "site", "dataset", "reference")
# These are known only once the recordings have been cleaned.
_AFTER_CLEANING = ("rejected_share", "n_interpolated", "reference", *FAULTS)
_KNOWN = "known:"
_FEWEST_PEOPLE, _FEWEST_MISSING = 4, 2


def label(name: str) -> str:
    if name.startswith(_KNOWN):
        return f"whether {label(name.removeprefix(_KNOWN))} is known"
    return FACTS.get(name, name.replace("_", " "))


def _recorded(recordings: pd.DataFrame, name: str) -> pd.Series:
    column = recordings[name]
    if name in _CATEGORIES:
        return column.groupby(recordings["subject"]).first().astype("category")
    if name == "month" and not pd.api.types.is_numeric_dtype(column):
        dates = pd.to_datetime(column, format="ISO8601", errors="coerce")
        column = 12 * dates.dt.year + dates.dt.month
    column = pd.to_numeric(column, errors="coerce").astype(float).replace([np.inf, -np.inf], np.nan)
    if (line := name.replace("power_", "line_")) != name and line in recordings:
        column = column.mask(recordings[line] < CLEAR_LINE, 0)  # With no line there, the power is the person's own.
    if name in FAULTS:
        column = column.mask(column < FAULTS[name].limit, 0)  # Below it, the figure follows the person's own amplitude.
    return column.groupby(recordings["subject"]).mean().round(12)


def _everything(recordings: pd.DataFrame, subjects: pd.Index, columns: pd.DataFrame) -> dict[str, pd.Series]:
    own = {name: _recorded(recordings, name) for name in FACTS if name in recordings}
    # A column of the user's that has the name of one of ours is kept beside it.
    theirs = {f"{name}_column" if name in own and own[name].count() else str(name): v for name, v in columns.items()}
    return {name: values.reindex(subjects) for name, values in (own | theirs).items()}


def person_facts(recordings: pd.DataFrame, subjects: pd.Index, columns: pd.DataFrame | None = None) -> pd.DataFrame:
    """One row a subject, and one column for each fact that varies, and for whether it is known if that does."""
    columns = (
        pd.DataFrame() if columns is None else columns[[name for name in columns if could_confound(columns[name])]]
    )
    facts = {}
    for name, values in _everything(recordings, subjects, columns).items():
        if values.nunique() > 1 and values.count() >= _FEWEST_PEOPLE:
            facts[name] = as_fact(values)
        if _FEWEST_MISSING <= values.count() <= len(values) - _FEWEST_MISSING:
            facts[_KNOWN + name] = values.notna().astype("category")
    both = {"site", "dataset"} <= facts.keys()
    if both and np.array_equal(facts["site"].factorize()[0], facts["dataset"].factorize()[0]):
        del facts["dataset"]
    return pd.DataFrame(facts, index=subjects)


def named_facts(
    names: Sequence[str], recordings: pd.DataFrame, columns: pd.DataFrame, groups: pd.Series
) -> pd.DataFrame:
    """By subject: what ``audit.control`` names, by its column or by its words in the report."""
    subjects = pd.Index(recordings["subject"].unique())
    known = _everything(recordings, subjects, columns) | {"diagnosis": groups.reindex(subjects)}
    known = {name: values for name, values in known.items() if values.count()}
    spellings = {slug(label(name)): name for name in (*known, *_AFTER_CLEANING)} | {name: name for name in known}
    facts = {}
    for given in names:
        name = spellings.get(slug(given), slug(given))
        if name not in known and name not in _AFTER_CLEANING:
            raise UserError(f"audit.control: nobody has a value for {given}. The choices are {', '.join(known)}.")
        facts[name] = known.get(name, pd.Series(0, subjects))
    return pd.DataFrame(facts, index=subjects)
