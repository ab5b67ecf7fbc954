"""Ready-made connectomes."""

import csv
from pathlib import Path

import numpy as np

from mddnet.io.recordings.limits import MAX_MATRIX_NODES
from mddnet.io.recordings.stored import Unreadable, decode

_MISSING = ("", "na", "n/a", "-")
_LONGEST_CELL = 32


def load_matrix(path: Path) -> np.ndarray:
    readers = {".npy": _from_npy, ".mat": _from_mat, ".csv": _from_text, ".tsv": _from_text, ".txt": _from_text}
    if path.suffix.lower() not in readers:
        raise Unreadable(f"a matrix must be one of {', '.join(readers)}. Save it in one of those formats.")
    stored = readers[path.suffix.lower()](path)
    _check_shape(stored.shape)
    if stored.dtype.kind not in "biuf":
        raise Unreadable("it does not hold real numbers. Save the strength of each edge, such as its magnitude.")
    matrix = np.array(stored, dtype=float)
    np.fill_diagonal(matrix, np.nan_to_num(matrix.diagonal(), posinf=0, neginf=0))
    if len(holes := np.argwhere(~np.isfinite(matrix))):
        raise Unreadable(
            f"{len(holes)} of its edges are missing or infinite, the first in row {holes[0, 0] + 1}, "
            f"column {holes[0, 1] + 1}. Give every edge a number; only the diagonal may be empty."
        )
    return matrix


def _check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 2:
        raise Unreadable(f"its shape is {shape}. Save one square matrix, regions by regions, in each file.")
    if shape[0] > MAX_MATRIX_NODES:
        raise Unreadable(f"it has {shape[0]:,} regions, and the limit is {MAX_MATRIX_NODES:,}. Use a coarser atlas.")


def _from_npy(path: Path) -> np.ndarray:
    try:
        return np.lib.format.open_memmap(path, mode="r").squeeze()
    except ValueError:
        raise Unreadable(
            "it is truncated, or holds Python objects, which are never loaded. Save a numeric array with numpy.save."
        ) from None


def _from_mat(path: Path) -> np.ndarray:
    from pymatreader.pymatreader import read_mat, whosmat

    square = {
        name: shape
        for name, shape, kind in whosmat(path)
        if len(shape) == 2 and shape[0] == shape[1] > 1 and kind not in ("char", "cell", "struct")
    }
    if len(square) != 1:
        raise Unreadable(f"it holds {len(square)} square matrices. Save exactly one, as a variable of its own.")
    [(name, shape)] = square.items()
    _check_shape(tuple(shape))
    matrix = read_mat(path, variable_names=[name])[name]
    return matrix.toarray() if hasattr(matrix, "toarray") else np.asarray(matrix)


def _from_text(path: Path) -> np.ndarray:
    if path.stat().st_size > _LONGEST_CELL * MAX_MATRIX_NODES**2:
        raise Unreadable(f"it is too large for a matrix of at most {MAX_MATRIX_NODES:,} regions. Use a coarser atlas.")
    raw = path.read_bytes()
    text = raw.decode("utf-16") if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else decode(raw)
    lines = [line for line in text.splitlines() if line.strip(" \t,;") and not line.startswith("#")]
    delimiter = next((mark for mark in "\t;," if lines and mark in lines[-1]), None)
    rows = list(csv.reader(lines, delimiter=delimiter)) if delimiter else [line.split() for line in lines]
    if len(rows) < 2:
        raise Unreadable("it has fewer than two rows. Save one square matrix, regions by regions, in each file.")
    if all(not row[-1].strip() for row in rows):
        rows = [row[:-1] for row in rows]
    if len(rows[0]) == len(rows[1]) - 1:  # R writes no cell above the row names.
        rows[0].insert(0, "")
    if len({len(row) for row in rows}) > 1:
        raise Unreadable("its rows differ in length. Save the whole square matrix, not one triangle.")

    has_ids = _has_atlas_ids(rows)
    has_header = has_ids or _are_names(rows[0][1:])
    has_index = has_ids or _are_names([row[0] for row in rows[1:]])
    values = [[_number(cell) for cell in row[has_index:]] for row in rows[has_header:]]
    return np.array(values, dtype=float)


def _are_names(cells: list[str]) -> bool:
    """Whether a first row or column, less its corner, is words or a count of the regions."""
    numbers = [_number(cell) for cell in cells]
    if any(number is None for number in numbers):
        return all(number is None for number in numbers) or sum(number is None for number in numbers) > 1
    counts = len(cells) > 1 and all(cell.strip().isdigit() for cell in cells)
    return counts and numbers[0] in (0, 1, 2) and bool((np.diff(np.array(numbers)) == 1).all())


def _has_atlas_ids(rows: list[list[str]]) -> bool:
    """Whether the first row and column hold the same region numbers, such as FreeSurfer's 1001, 1002, 1003, 1005."""
    ids = [cell.strip() for cell in rows[0][1:]]
    are_distinct_numbers = len(set(ids)) == len(ids) > 2 and all(map(str.isdigit, ids))
    if not are_distinct_numbers or ids != [row[0].strip() for row in rows[1:]]:
        return False
    # So may a symmetric matrix of counts. But its other edges are whole too, and its corner is like its diagonal.
    corner, body = _number(rows[0][0]), np.array([[_number(cell) for cell in row[1:]] for row in rows[1:]], float)
    has_fractions = (body[np.isfinite(body)] % 1).any()
    return bool(has_fractions or corner is None or (np.isnan(corner) and np.isfinite(body.diagonal()).all()))


def _number(cell: str) -> float | None:
    try:
        return np.nan if cell.strip().lower() in _MISSING else float(cell.replace(",", "."))
    except ValueError:
        return None
