"""What the axes of a window's features mean, and their natural shape.

The cache holds a symmetric matrix as cells: the pairs of ``np.triu_indices(nodes, 1)`` and then, for P-MSWC with
``features.power``, the diagonal. A row of P-MSWC is (parts, frequencies, cells).
"""

from typing import Any

import numpy as np

# In JSON's own types: channels, frequencies, bands and so on.
Layout = dict[str, Any]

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


def natural(rows: np.ndarray, layout: Layout) -> np.ndarray:
    """(rows, ..., cells) -> (rows, ..., nodes, nodes), without P-MSWC's axis of parts if it has one. Others stay."""
    if not layout.keys() & {"parts", "nodes", "measures"}:
        return rows
    size = len(layout.get("nodes") or layout["channels"])
    first, second = np.triu_indices(size, 1)
    cell_at = np.diag(len(first) + np.arange(size) * has_power(layout))
    cell_at[first, second] = cell_at[second, first] = np.arange(len(first))
    if not has_power(layout):
        rows = np.concatenate([rows, np.full((*rows.shape[:-1], 1), "parts" in layout, rows.dtype)], axis=-1)
    matrices = np.take(rows, cell_at, axis=-1)
    return matrices[:, 0] if len(layout.get("parts", ())) == 1 else matrices
