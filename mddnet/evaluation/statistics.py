"""Group statistics of connectivity, over people. They describe the whole cohort and feed no model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats

from mddnet.cohort.sample import Sample, targets_of
from mddnet.features.layout import Layout, pairs_of
from mddnet.settings import Task

BANDS = {"delta": (0.5, 4.0), "theta": (4.0, 8.0), "alpha": (8.0, 13.0), "beta": (13.0, 30.0), "gamma": (30.0, np.inf)}
FULL_BAND = "full"
_FEWEST_PEOPLE = 4


def group_statistics(samples: Sequence[Sample], task: Task, layout: Layout) -> dict[str, pd.DataFrame]:
    """Relate P-MSWC to the target; other features give no tables.

    Returns:
        ``group_bands``: a test of the mean over edges, for each band and the full band.
        ``group_edges``: a test of each edge in each of those. FDR is controlled over all the rows of a table.
        ``group_people``: each person's values behind ``group_bands``.
    """
    target = targets_of(samples)
    if not {"parts", "frequencies", "channels"} <= layout.keys():
        return {}
    if len(samples) < _FEWEST_PEOPLE or len(np.unique(target)) < 2:
        return {}
    bands = _band_masks(np.asarray(layout["frequencies"]))
    weights = np.array([mask / mask.sum() for mask in bands.values()])
    values = np.array([weights @ pairs_of(sample.mean(), layout).mean(axis=0) for sample in samples])
    names, channels = list(bands), np.asarray(layout["channels"])
    first, second = np.triu_indices(len(channels), 1)
    edges = pd.DataFrame(
        {
            "band": np.repeat(names, len(first)),
            "channel_a": np.tile(channels[first], len(names)),
            "channel_b": np.tile(channels[second], len(names)),
        }
    )
    people = pd.DataFrame({"subject": [sample.subject for sample in samples], "target": target})
    test = _mann_whitney if task == "classification" else _spearman
    return {
        "group_bands": pd.DataFrame({"band": names}).join(test(values.mean(axis=2), target)),
        "group_edges": edges.join(test(values.reshape(len(samples), -1), target)),
        "group_people": people.join(pd.DataFrame(values.mean(axis=2), columns=names)),
    }


def _band_masks(frequencies: np.ndarray) -> dict[str, np.ndarray]:
    masks = {name: (frequencies >= low) & (frequencies < high) for name, (low, high) in BANDS.items()}
    masks = {name: mask for name, mask in masks.items() if mask.any()}
    if len(masks) == 1 and all(mask.all() for mask in masks.values()):
        return masks
    return masks | {FULL_BAND: np.ones(len(frequencies), bool)}


def _mann_whitney(values: np.ndarray, target: np.ndarray) -> pd.DataFrame:
    """The effect is the rank-biserial correlation: +1 when every patient is above every control."""
    mdd, control = values[target == 1], values[target == 0]
    result = stats.mannwhitneyu(mdd, control, axis=0)
    effect = 2 * result.statistic / (len(mdd) * len(control)) - 1
    columns = {"mean_mdd": mdd.mean(axis=0), "mean_control": control.mean(axis=0), "u": result.statistic}
    return _with_fdr(pd.DataFrame({**columns, "effect": effect, "p": result.pvalue}))


def _spearman(values: np.ndarray, target: np.ndarray) -> pd.DataFrame:
    """The effect is Spearman's correlation with the score."""
    ranks = stats.rankdata(np.column_stack([target, values]), axis=0)
    ranks -= ranks.mean(axis=0)
    ranks /= np.maximum(np.linalg.norm(ranks, axis=0), 1e-12)
    effect, degrees = ranks[:, 0] @ ranks[:, 1:], len(target) - 2
    t = effect * np.sqrt(degrees / np.maximum(1 - effect**2, 1e-12))
    return _with_fdr(
        pd.DataFrame({"mean": values.mean(axis=0), "effect": effect, "p": 2 * stats.t.sf(abs(t), degrees)})
    )


def _with_fdr(table: pd.DataFrame) -> pd.DataFrame:
    p = table["p"].fillna(1.0)
    return table.assign(p=p, p_fdr=stats.false_discovery_control(p))
