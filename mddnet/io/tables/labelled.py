"""SPSS and Stata files, whose codes come with labels."""

import math
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mddnet.errors import UserError, missing_extra
from mddnet.io.tables.values import key, number_text, tidy


class Variable(NamedTuple):
    """``cells`` are empty where the file declares a value missing. ``levels`` maps each code's `key` to its label."""

    name: str
    cells: list[str]
    levels: dict[str, str]


def package_of(path: Path, content: bytes) -> str | None:
    """The program that wrote the file. Before Stata 13, a file began with nothing but its version and byte order."""
    if content.startswith((b"$FL2", b"$FL3")):
        return "SPSS"
    is_old_stata = path.suffix.lower() == ".dta" and content[1:3] in (b"\1\1", b"\2\1")
    return "Stata" if content.startswith(b"<stata_dta>") or is_old_stata else None


def read_variables(path: Path, package: str, encoding: str | None, most_rows: int) -> list[Variable]:
    if not find_spec("pyreadstat"):
        raise missing_extra("formats", f"Reading the {package} file {path.name}")
    import pyreadstat

    read = pyreadstat.read_sav if package == "SPSS" else pyreadstat.read_dta
    try:
        columns, about = read(str(path), encoding=encoding, row_limit=most_rows, output_format="dict")
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, OverflowError) as error:
        raise UserError(
            f"{path} is not a readable {package} file ({error}). Save it again, or as CSV. If it is whole but was not "
            "saved as Unicode, set dataset.format.encoding."
        ) from None
    variables = []
    for name in about.column_names:
        is_single = about.readstat_variable_types[name] == "float"
        labels = about.variable_value_labels.get(name, {})
        levels = {key(_text(code, is_single)): tidy(label) for code, label in labels.items() if tidy(label)}
        variables.append(Variable(name, [_text(value, is_single) for value in columns[name]], levels))
    return variables


def _text(value: Any, is_single: bool) -> str:
    if not isinstance(value, int | float):
        return "" if value is None else tidy(str(value))
    if math.isnan(value):
        return ""
    # Stata's usual type has single precision, in which 21.1 is 21.100000381.
    return number_text(float(str(np.float32(value))) if is_single else value)
