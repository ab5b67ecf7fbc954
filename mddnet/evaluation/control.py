"""Holding facts such as age or site equal: by matched pairs for classes, and by partialling out for scores.

A fact is a column of a DataFrame: categorical, or numeric. People with an unknown value take no part.
"""

import numpy as np
import pandas as pd
from scipy import linalg, stats

CALIPER = 0.25
# A number with so few values, such as a sampling rate, is a category: its order means nothing.
_MOST_LEVELS = 4
_BALANCING_ROUNDS = 20


def as_fact(values: pd.Series) -> pd.Series:
    """Categorical, unless it is a number or a date with many values."""
    if pd.api.types.is_datetime64_any_dtype(values):
        values = (values - values.min()).dt.total_seconds()
    elif values.dtype == object:
        values = values.infer_objects()
    if pd.api.types.is_numeric_dtype(values) and values.nunique() > _MOST_LEVELS:
        return values.astype(float).replace([np.inf, -np.inf], np.nan)
    return values.astype("category")


def is_category(fact: pd.Series) -> bool:
    return isinstance(fact.dtype, pd.CategoricalDtype)


def comparable(facts: pd.DataFrame) -> np.ndarray:
    """(people,): who has every fact, and is not alone in a category, whose mean would then fit them perfectly."""
    kept = facts.notna().all(axis=1).to_numpy().copy()
    for _, fact in facts.items():
        if is_category(fact):
            kept[kept] = fact[kept].duplicated(keep=False).to_numpy()
    return kept


def matched_pairs(facts: pd.DataFrame, is_case: np.ndarray) -> np.ndarray:
    """(cases, controls): the weight of each pair, which is 0 unless the two are alike in every fact.

    They must share each category, and lie within a quarter of an SD in each number. Within that distance a case would
    still be the older more often, so pairs that lean either way are given the same total weight.
    """
    pairs, leanings = np.ones((is_case.sum(), (~is_case).sum())), []
    for _, fact in facts.items():
        values = (fact.cat.codes.where(fact.notna()) if is_category(fact) else fact).to_numpy(float)
        gaps = values[is_case, None] - values[~is_case]
        if is_category(fact):
            pairs *= gaps == 0
        else:
            # Outliers inflate the SD until everyone else matches.
            spread = min(fact.std(), stats.iqr(fact.dropna(), scale="normal") or np.inf)
            pairs *= np.abs(gaps) <= CALIPER * spread
            leanings.append((gaps > 0, gaps < 0))
    for _ in range(_BALANCING_ROUNDS if len(leanings) > 1 else 1):
        for sides in leanings:
            totals = [pairs[side].sum() for side in sides]
            for side, total in zip(sides, totals, strict=True):
                pairs[side] *= min(totals) / (total or 1)
    return pairs


def encode(fact: pd.Series, train: np.ndarray | None = None) -> np.ndarray:
    """(people, columns), centred on the ``train`` positions alone; 0 where the fact is missing.

    A category gives one column a level. A number gives its rank and the rank's distance from the middle, so that
    outliers do not matter and a group that lies on both sides of the other is seen.
    """
    known = fact.notna().to_numpy()
    seen = np.flatnonzero(known) if train is None else train[known[train]]
    if not len(seen):
        return np.zeros((len(fact), 1))
    if is_category(fact):
        codes = fact.cat.codes.to_numpy()
        columns = (codes[:, None] == np.unique(codes[seen])).astype(float)
    else:
        values = fact.to_numpy()
        order = np.sort(values[seen])
        rank = (np.searchsorted(order, values, "left") + np.searchsorted(order, values, "right")) / len(order) - 1
        columns = np.column_stack([rank, np.abs(rank)])
    return np.where(known[:, None], columns - columns[seen].mean(axis=0), 0.0)


def basis_of(facts: pd.DataFrame) -> np.ndarray:
    """(people, columns), orthonormal: a constant, and all that complete facts can explain."""
    plain = [(fact - fact.mean()) / (fact.std() or 1) for _, fact in facts.items() if not is_category(fact)]
    return linalg.orth(
        np.nan_to_num(np.column_stack([np.ones(len(facts)), *plain, *(encode(f) for _, f in facts.items())]))
    )


def residual(values: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """What the basis leaves of (people,) values; exactly 0 where that is only rounding error."""
    left = values - basis @ (basis.T @ values)
    return left if np.abs(left).max() > 1e-9 * np.abs(values).max() else np.zeros(len(values))
