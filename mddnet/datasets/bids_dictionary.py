"""A BIDS table with what its JSON dictionary says of codes and units."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from mddnet.datasets.account.sidecars import read_sidecar
from mddnet.datasets.participants.levels import spelled
from mddnet.datasets.participants.settings import TableDataset
from mddnet.datasets.participants.vocabulary import DIAGNOSES, SEXES
from mddnet.io.tables.sheet import ROLES, Sheet, read_sheet, squeezed
from mddnet.io.tables.values import key, slug


def described_table(
    path: Path, dataset: TableDataset, expected: Iterable[str | None], inherited: Path | None = None
) -> Sheet:
    """Spell out the codes of diagnosis and sex, where 1 may well mean control, and note each column's unit."""
    sheet = read_sheet(path, dataset.format, expected)
    files = [file for file in (inherited, path.with_suffix(".json")) if file and file.is_file()]
    entries = {slug(name): entry for file in files for name, entry in read_sidecar(file).items()}
    columns, units = dict(sheet.columns), dict[tuple[str, int], str]()
    for name, entry in entries.items():
        if name not in columns or not isinstance(entry, dict):
            continue
        if isinstance(unit := entry.get("Units"), str):
            units |= {(name, index): unit for index in range(len(sheet.numbers))}
        for role, words in (("diagnosis", DIAGNOSES), ("sex", SEXES)):
            headings = (*ROLES[role].split(), squeezed(getattr(dataset.columns, role) or "-"))
            if squeezed(name) in headings and isinstance(entry.get("Levels"), dict):
                texts = {
                    key(code): str(level.get("Description", code) if isinstance(level, dict) else level)
                    for code, level in entry["Levels"].items()
                }
                levels = {code: text for code, text in texts.items() if key(text) in words or code in ("0", "1")}
                columns[name] = spelled(columns[name], levels, dataset.labels, role)
    return replace(sheet, columns=columns, units=units)
