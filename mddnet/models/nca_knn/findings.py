"""The selected features by name, with exploratory statistics."""

import warnings

import numpy as np
import pandas as pd
from scipy.stats import pearsonr, ttest_ind

from mddnet.features.layout import Layout
from mddnet.models.classical.rows import TrainingRows


def feature_names(layout: Layout) -> pd.DataFrame:
    """One row for each value of a flattened connectivity row."""
    channels = np.array(layout["channels"])
    first, second = np.triu_indices(len(channels), 1)
    measure, band, pair = np.indices((len(layout["measures"]), len(layout["bands"]), len(first))).reshape(3, -1)
    return pd.DataFrame(
        {
            "channel_a": channels[first[pair]],
            "channel_b": channels[second[pair]],
            "band": np.array(layout["bands"])[band],
            "measure": np.array(layout["measures"])[measure],
        }
    )


def feature_table(layout: Layout, selections: pd.DataFrame, fits: int, people: TrainingRows) -> pd.DataFrame:
    """Every feature that some fit selected, the most often selected first.

    ``selections`` has a row (feature, weight) for each time one of the ``fits`` selected a feature. The statistic is
    Welch's t between the classes, or Pearson's r with the score. These same people chose the features, so its
    p value is too small.
    """
    weights = selections.astype({"feature": int, "weight": float}).groupby("feature")["weight"]
    table = feature_names(layout).join(
        pd.DataFrame({"weight": weights.mean(), "share": weights.size() / fits}), how="inner"
    )
    x = people.x[:, table.index]
    table["statistic"] = table["p"] = np.nan
    if len(table) and len(people.y) > 2:
        with warnings.catch_warnings():
            # A constant feature, or a class of one person, gives NaN.
            warnings.simplefilter("ignore", RuntimeWarning)
            if people.task == "classification":
                result = ttest_ind(x[people.y > 0.5], x[people.y < 0.5], equal_var=False)
            else:
                result = pearsonr(x, people.y[:, None], axis=0)
        table["statistic"], table["p"] = result.statistic, result.pvalue
    return table.sort_values(["share", "weight"], ascending=False, ignore_index=True)
