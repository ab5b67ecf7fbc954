"""How P-MSWC lies in the cache: (parts, frequencies, cells).

The cells are the pairs of ``np.triu_indices(channels, 1)`` and then, with ``features.power``, the diagonal.
"""

import numpy as np

from mddnet.features.base import Layout

# Keeps the logarithm finite for a flat electrode, whose coherence is 0.
LOG_FLOOR = 1e-3


def has_power(layout: Layout) -> bool:
    return layout.get("diagonal") == "power"


def n_pairs(layout: Layout) -> int:
    return len(layout["channels"]) * (len(layout["channels"]) - 1) // 2


def row_shape(layout: Layout) -> tuple[int, int, int]:
    cells = n_pairs(layout) + has_power(layout) * len(layout["channels"])
    return len(layout["parts"]), len(layout["frequencies"]), cells


def pairs_of(rows: np.ndarray, layout: Layout) -> np.ndarray:
    """(..., cells) -> (..., pairs)."""
    return rows[..., : n_pairs(layout)]
