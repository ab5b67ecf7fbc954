"""Steps that a model takes at some value of a fact, as a tree or a clinical cut-off does.

A smooth curve of the fact leaves such a step in both the prediction and the target, where it would pass for EEG.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mddnet.evaluation.control import is_category, residual

_MOST_STEPS = 8
# A step's likelihood ratio must pass so many times log(people): Schwarz's penalty for its place and its height.
_PENALTY = 2
_NOTHING = 1e-9


def _orders(facts: pd.DataFrame) -> Iterator[np.ndarray]:
    """(people,) values to cut. A category is cut by the order of its codes, which is whole for two levels."""
    for _, fact in facts.items():
        yield (fact.cat.codes if is_category(fact) else fact).to_numpy(float)


def _best_step(values: np.ndarray, among: np.ndarray, left: np.ndarray, basis: np.ndarray) -> tuple[float, np.ndarray]:
    """How much of ``left``'s sum of squares one step explains at most, and (people,) who of ``among`` lies below it."""
    order = np.flatnonzero(among)[np.argsort(values[among], kind="stable")]
    # The squared length of each step's column, less what the basis already holds of it.
    new = np.arange(1, len(order) + 1) - np.square(np.cumsum(basis[order], axis=0)).sum(axis=1)
    is_cut = np.append(np.diff(values[order]) > 0, False) & (new > 1e-6)
    gains = np.where(is_cut, np.cumsum(left[order]) ** 2 / np.maximum(new, _NOTHING), 0)
    return float(gains.max()), among & (values <= values[order[gains.argmax()]])


def with_steps(basis: np.ndarray, facts: pd.DataFrame, predictions: np.ndarray) -> np.ndarray:
    """The orthonormal (people, columns) ``basis``, and a column for each clear step of the (people,) ``predictions``.

    A step may hold on only one side of an earlier one, or of a category. The targets have no say in the choice.
    """
    people, orders = len(predictions), list(_orders(facts))
    sides = [np.ones(people, bool)]
    sides += [one == level for one in orders if len(levels := np.unique(one)) == 2 for level in levels]
    for _ in range(_MOST_STEPS):
        left = residual(predictions, basis)
        steps = [(*_best_step(values, side, left, basis), side) for side in sides for values in orders]
        gain, below, side = max(steps, key=lambda step: step[0])
        if gain <= (left @ left) * (1 - people ** (-_PENALTY / people)):
            break
        column = residual(below.astype(float), basis)
        basis = np.column_stack([basis, column / np.linalg.norm(column)])
        sides += [below, side & ~below]
    return basis
