"""Whether the eyes were closed, from a BIDS recording's name or its events."""

import re
from collections.abc import Sequence

from mddnet.datasets.base import Condition
from mddnet.datasets.bids_files import BidsFile
from mddnet.datasets.blocks import Spans, conditions_of
from mddnet.datasets.participants.settings import Labels
from mddnet.datasets.participants.vocabulary import CONDITIONS, meaning
from mddnet.io.tables.sheet import read_sheet, squeezed
from mddnet.io.tables.values import number, slug

_EYES = {
    "closed": re.compile(r"eyes?clos|closed?(your)?eyes?"),
    "open": re.compile(r"eyes?open|open(ed)?(your)?eyes?"),
}
_ENDING = re.compile(r"\b(end(s|ed)?|stop|offset|finish(ed)?|(closed|open) off)\b")
# "Until the end": the reader cuts a span at the end of its file.
_LONGEST_RECORDING_SECONDS = 24 * 3600.0


def condition_in(text: str, labels: Labels) -> Condition | None:
    name = meaning(text, CONDITIONS, {"closed": labels.closed, "open": labels.open})
    if name is None and len(found := [name for name, form in _EYES.items() if form.search(squeezed(text))]) == 1:
        name = found[0]
    return "closed" if name == "closed" else "open" if name == "open" else None


def named_condition(file: BidsFile, labels: Labels, numbers: bool) -> Condition | None:
    """The condition in the file's name. Without ``numbers``, ``ses-1`` says nothing, whatever 1 means in ``labels``."""
    texts = [file.entities.get(entity, "") for entity in ("task", "acq", "ses")]
    return next(filter(None, (condition_in(text, labels) for text in texts if numbers or not text.isdecimal())), None)


def marked_spans(file: BidsFile, labels: Labels) -> dict[Condition, Spans]:
    """An event lasts for its duration, or, if it is only an instant, until the next that starts or ends a block."""
    path = file.sidecar("events.tsv")
    if path is None or (path.is_file() and not path.stat().st_size):
        return {}
    sheet = read_sheet(path, expected=("onset", "duration"))
    texts = [sheet.columns[name] for name in ("trial_type", "value") if name in sheet.columns]
    meanings = {text: _event_meaning(text, labels) for cells in texts for text in set(cells)}
    events = []
    for row, onset in enumerate(sheet.columns.get("onset", [])):
        name = next(filter(None, (meanings[cells[row]] for cells in texts)), None)
        if name and (start := number(onset, ".")) is not None:
            events.append((start, number(sheet.column("duration")[row], ".") or 0.0, name))
    # Where one block ends as the next starts, the end comes first.
    return _join(sorted(events, key=lambda event: (event[0], event[2] != "other")))


def _event_meaning(text: str, labels: Labels) -> str | None:
    """``closed``, ``open``, or ``other`` for an event that ends a block, such as ``EyesClosedEnd``."""
    if own := meaning(text, {}, {name: getattr(labels, name) for name in ("other", "closed", "open")}):
        return own
    words = slug(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)).replace("_", " ")
    condition = condition_in(text, labels)
    return "other" if condition and _ENDING.search(words) else condition


def _join(events: Sequence[tuple[float, float, str]]) -> dict[Condition, Spans]:
    spans: dict[str, list[tuple[float, float]]] = {}
    for index, (start, seconds, name) in enumerate(events):
        following = events[index + 1][0] if index + 1 < len(events) else _LONGEST_RECORDING_SECONDS
        # Converters give an instant the duration of one sample or one pulse.
        stop = start + seconds if seconds > 1 else following
        own = spans.setdefault(name, [])
        if own and start <= own[-1][1]:
            own[-1] = (own[-1][0], max(stop, own[-1][1]))
        elif stop > max(start, 0.0):
            own.append((max(start, 0.0), stop))
    return {name: tuple(spans[name]) for name in conditions_of("both") if name in spans}
