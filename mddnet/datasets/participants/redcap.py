"""REDCap's export, raw or with labels, which has a row for each event and for each instance of a repeating form."""

import re
from collections import defaultdict
from dataclasses import replace

from mddnet.io.tables.sheet import Sheet, squeezed

_BOOKKEEPING = re.compile(r"(redcap_)?(repeat_(instrument|instance)|survey_identifier)|(.+_)?complete|.+_timestamp")


def _column(sheet: Sheet, name: str) -> str | None:
    return next((column for column in (f"redcap_{name}", name) if column in sheet.columns), None)


def record_column(sheet: Sheet) -> str | None:
    """The column of REDCap's record ids, which a project may rename. None if the sheet is not REDCap's."""
    names = list(sheet.columns)
    is_marked = any(name.startswith("redcap_") or name == "repeat_instrument" for name in names)
    if usual := [name for name in names if squeezed(name) == "recordid"]:
        has_forms = any(origin.endswith("complete") for origin in sheet.origins.values())
        return usual[0] if is_marked or has_forms or "event_name" in names else None
    # The id stands first, and REDCap's own columns follow it.
    return names[0] if is_marked and len(names) > 1 and re.match("redcap_|repeat_|event_name", names[1]) else None


def event_column(sheet: Sheet) -> str | None:
    return _column(sheet, "event_name") if record_column(sheet) else None


def bookkeeping(sheet: Sheet) -> set[str]:
    """The columns that REDCap adds, which say nothing of a person."""
    if not (record := record_column(sheet)):
        return set()
    return {record, *(name for name, origin in sheet.origins.items() if _BOOKKEEPING.fullmatch(origin))}


def completed(sheet: Sheet, subject: str | None, session: str | None) -> Sheet:
    """With a record's ``subject`` on all its rows, and the instances of a repeating event as visits of their own."""
    if not (record := record_column(sheet)):
        return sheet
    columns = dict(sheet.columns)
    if subject:
        pairs = list(zip(columns[record], columns[subject], strict=True))
        known = {one: name for one, name in reversed(pairs) if one and name}
        columns[subject] = [name or known.get(one, "") for one, name in pairs]
    form, instance = _column(sheet, "repeat_instrument"), _column(sheet, "repeat_instance")
    if form and instance and session and session == event_column(sheet):
        rows = list(zip(columns[session], columns[form], columns[instance], strict=True))
        instances = defaultdict(set)
        for event, instrument, count in rows:
            if count and not instrument:
                instances[event].add(count)
        columns[session] = [f"{event}_{count}" if len(instances[event]) > 1 else event for event, _, count in rows]
    return replace(sheet, columns=columns)
