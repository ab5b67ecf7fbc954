"""From a table's file to grids of text, one for each way of reading it."""

import codecs
import csv
import io
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mddnet.errors import UserError
from mddnet.io.tables.format import Format
from mddnet.io.tables.labelled import package_of, read_variables
from mddnet.io.tables.values import number_text, tidy

MAX_ROWS = 100_000
MAX_BYTES = 200_000_000
HEADER_WITHIN_ROWS = 100
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Grid:
    """A worksheet, or a text file split at one delimiter.

    Attributes:
        rows: (row number as an editor shows it, cells), without empty rows.
        fault: Why this reading broke off; it matters only if this grid turns out to be the table.
        levels: In an SPSS or Stata file, each column's labels by code. Its header is row 0.
    """

    rows: list[tuple[int, list[str]]]
    delimiter: str | None = None
    worksheet: str | None = None
    fault: str | None = None
    notes: tuple[str, ...] = ()
    levels: tuple[Mapping[str, str], ...] = ()


def read_grids(path: Path, form: Format) -> list[Grid]:
    """The content decides between workbook, statistics file and text, whatever the extension."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise UserError(f"{path} is over {MAX_BYTES // 10**6} MB, the limit for a table. Is it the right file?")
        content = path.read_bytes()
    except OSError as error:
        raise UserError(f"The table {path} cannot be read: {error.strerror}. Check its path and permissions.") from None
    if content.startswith(_OLD_EXCEL):
        raise UserError(f"{path} is an old .xls workbook or has a password. Save it as .xlsx or CSV, without one.")
    if content.startswith(b"PK\x03\x04"):
        return _worksheets(path, content, form.sheet)
    if package := package_of(path, content):
        variables = read_variables(path, package, form.encoding, MAX_ROWS + 1)
        rows = enumerate(zip(*([one.name, *one.cells] for one in variables), strict=True))
        return [Grid([(n, list(row)) for n, row in rows if any(row)], levels=tuple(one.levels for one in variables))]
    text, notes = _decode(path, content, form.encoding)
    delimiters = [delimiter for delimiter in "\t,;|" if delimiter in text] or [","]
    return [_split(text, delimiter, notes) for delimiter in delimiters]


def _decode(path: Path, content: bytes, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    encoding = next((name for bom, name in _BOMS if content.startswith(bom)), encoding)
    start = content[:400]
    if encoding is None and start.rstrip(b"\0").count(0) > len(start) // 8:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if encoding is None:
        _refuse_mixed_encodings(path, content)
    for attempt in [encoding] if encoding else ["utf-8", "cp1252"]:
        try:
            text = content.decode(attempt).rstrip("\0\x1a")
        except (UnicodeError, LookupError):
            continue
        if "\0" in text:
            break
        guess = (
            f"{path.name} is not UTF-8 and was read as cp1252. If its accents look wrong, set dataset.format.encoding."
        )
        return text, (guess,) if attempt == "cp1252" and not encoding else ()
    raise UserError(
        f"{path} is not text in {encoding or 'UTF-8, UTF-16 or cp1252'}. "
        "Save it as CSV in UTF-8 or as .xlsx, or set dataset.format.encoding."
    )


def _refuse_mixed_encodings(path: Path, content: bytes) -> None:
    """Read as cp1252, UTF-8 with one stray byte would have all its accents garbled."""
    try:
        content.decode("utf-8")
    except UnicodeDecodeError as error:
        text = content.decode("utf-8", errors="replace")
        broken = text.count("\ufffd")
        if len(re.findall(r"[^\0-\x7f]", text)) - broken >= broken:
            row = len(content[: error.start + 1].splitlines())
            raise UserError(
                f"{path}, row {row}: a character here is not UTF-8, though others in the file are. "
                "Type it again and save as UTF-8, or set dataset.format.encoding."
            ) from None


def _split(text: str, delimiter: str, notes: tuple[str, ...]) -> Grid:
    # Spaces after a closing quote are a typist's, but strict parsing is what exposes a quote left open.
    text = re.sub(rf'" +(?={re.escape(delimiter)}|\r|\n|$)', '"', text)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows: list[tuple[int, list[str]]] = []
    while len(rows) <= MAX_ROWS + HEADER_WITHIN_ROWS:
        line = reader.line_num + 1
        try:
            cells = [_unwrap(tidy(cell)) for cell in next(reader)]
        except StopIteration:
            break
        except csv.Error:
            fault = f'row {line}: a quotation mark (") is not closed where its cell ends. Remove or close it.'
            return Grid(rows, delimiter, fault=fault, notes=notes)
        if any(cells):
            rows.append((line, cells))
    return Grid(rows, delimiter, notes=notes)


def _unwrap(cell: str) -> str:
    """Exports write ``="007"`` so that a spreadsheet keeps the zeros."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _worksheets(path: Path, content: bytes, wanted: str | None) -> list[Grid]:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            sheets = openpyxl.load_workbook(io.BytesIO(content), data_only=True, keep_links=False).worksheets
    except Exception as error:  # A damaged workbook raises whatever its zip or XML parser meets first.
        raise UserError(f"{path} is not a readable workbook ({error}). Save it again as .xlsx or CSV.") from None
    if wanted is None:
        return [_worksheet(sheet) for sheet in sheets if sheet.sheet_state == "visible"]
    if chosen := [sheet for sheet in sheets if tidy(sheet.title).casefold() == tidy(wanted).casefold()]:
        return [_worksheet(chosen[0])]
    titles = ", ".join(sheet.title for sheet in sheets)
    raise UserError(f"dataset.format.sheet={wanted} is not in {path}, whose sheets are: {titles}.")


def _worksheet(sheet: Any) -> Grid:
    # Only stored cells: `iter_rows` would create every empty one up to the last formatted cell.
    filled = {place: text for place, cell in sheet._cells.items() if (text := _text(cell))}
    last_row = max((row for row, _ in filled), default=0)
    for merged in sheet.merged_cells.ranges:
        if text := filled.get((merged.min_row, merged.min_col), ""):
            below = range(merged.min_row, min(merged.max_row, last_row) + 1)
            filled.update({(row, merged.min_col): text for row in below})
    width = max((column for _, column in filled), default=0)
    numbers = sorted({row for row, _ in filled})[: MAX_ROWS + HEADER_WITHIN_ROWS + 1]
    rows = [(row, [filled.get((row, column), "") for column in range(1, width + 1)]) for row in numbers]
    return Grid(rows, worksheet=sheet.title)


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return tidy(str(value))
    if float(value).is_integer():
        # An id is often a number that its format, such as 000, pads with zeros.
        return str(int(value)).zfill(len(cell.number_format) if set(cell.number_format) == {"0"} else 0)
    return number_text(value)
