"""What an event or a name says of the eyes, and the blocks that follow from a recording's events."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from mddnet.datasets.account.sidecars import BidsFile, ListedEvent
from mddnet.datasets.base import Condition
from mddnet.datasets.blocks import LONGEST_GAP_SECONDS, Spans, marker_code
from mddnet.datasets.participants.settings import Labels
from mddnet.datasets.participants.vocabulary import CONDITIONS, meaning
from mddnet.io.recordings.gaps import continuous_spans, kind_of_mark
from mddnet.io.recordings.stored import Event
from mddnet.io.tables.sheet import squeezed
from mddnet.io.tables.values import key, slug

_REST = "(rest(ing)?(state)?|rs|baseline)?"
_EYES: dict[Condition, re.Pattern[str]] = {
    "closed": re.compile(
        rf"eyes?(clos|shut)|closed?(your)?eyes?|^{_REST}(ec|closed?|eyec){_REST}\d*(start|begin|on)?$"
        "|augen(zu|geschl|schlie)|yeuxferm|ojoscerr|occhichius|olhosfech|ogen(dicht|gesloten)|[閉闭]眼"
    ),
    "open": re.compile(
        rf"eyes?open|open(ed)?(your)?eyes?|^{_REST}(eo|open|eyeo){_REST}\d*(start|begin|on)?$"
        "|augen(auf|offen|öffn|geöff)|yeuxouv|ojosabiert|occhiapert|olhosabert|ogenopen|[開睁]眼"
    ),
}
_BOTH = re.compile(r"open(ed)?(and|or|then)?(eyes?)?clos|closed?(and|or|then)?(eyes?)?open")
_ENDING = re.compile(r"\b(end(s|ed|e)?|stop(ped)?|offset|finish(ed)?)\b|(?<!lights )\boff$")
_ACTIVATION = re.compile(
    r"hyper ?v|hiperv|over ?breath|\b(hv|hvt|hpn|ips|sli|photo)(\d|\b)|[pf]h?ot(ic|o ?stim)|strobe|flash"
)
_TASK = re.compile(r"\btask\d*\b|oddball|\b(n|\d) ?back\b|stroop|arithmetic|flanker|go ?no ?go|p300|\bmmn\b|ssvep")
# "Until the end": the reader cuts a span at the end of its file.
_END = 24 * 3600.0
# Converters give an instant the duration of one sample or one pulse.
_INSTANT_SECONDS = 1
# Presentation software calls rest a task too, and says so as it starts.
_OPENING_SECONDS = 10
_FEWEST_TICKS = 4


class Mark(NamedTuple):
    """``name`` is what the event means: one of `_PLAIN_WORDS`, or ``code`` for a number in ``labels.other``."""

    onset: float
    stop: float | None
    name: str


_PLAIN_WORDS = {
    "closed": "eyes closed", "open": "eyes open", "end": "eyes closed end", "task": "task",
    "activation": "hyperventilation", "activation_end": "hyperventilation end",
}  # fmt: skip


def condition_in(text: str, labels: Labels) -> Condition | None:
    name = meaning(text, CONDITIONS, {"closed": labels.closed, "open": labels.open})
    found = [name for name, form in _EYES.items() if form.search(squeezed(text))]
    if name is None and len(found) == 1 and not _BOTH.search(squeezed(text)):
        name = found[0]
    return "closed" if name == "closed" else "open" if name == "open" else None


def named_condition(file: BidsFile, labels: Labels) -> Condition | None:
    texts = [file.entities.get(entity, "") for entity in ("task", "acq", "ses")]
    return next(filter(None, (condition_in(text, labels) for text in texts)), None)


def without_codes(labels: Labels) -> Labels:
    """For where the user's 1 and 2 are known to mean something else."""
    kept = {name: tuple(w for w in getattr(labels, name) if not key(w).isdecimal()) for name in (*_EYES, "other")}
    return labels.model_copy(update=kept)


def spellings(text: str) -> tuple[str, str, str]:
    """The ways in which a user may name an event. BrainVision puts its type in front, and an S before its code."""
    return text, text.rpartition("/")[2], str(marker_code(text))


@lru_cache(maxsize=4096)
def event_meaning(text: str, labels: Labels) -> str | None:
    if not text or kind_of_mark(text):
        return None
    last, own = text.rpartition("/")[2], {name: getattr(labels, name) for name in ("other", "closed", "open")}
    for spelling in spellings(text):
        if name := meaning(spelling, {}, own):
            return name if name != "other" else "end" if marker_code(text) is None else "code"
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z])", " ", text.removeprefix("Comment/"))
    words = slug(parted).replace("_", " ")
    ends = bool(_ENDING.search(words))
    if _ACTIVATION.search(words):
        return "activation_end" if ends else "activation"
    if _BOTH.search(squeezed(text)):  # A test of reactivity, which is neither condition.
        return "end" if ends else "task"
    if condition := condition_in(_ENDING.sub("", words), labels) or condition_in(last, labels):
        return "end" if ends else condition
    if _TASK.search(words) and "rest" not in words:
        return "end" if ends else "task"
    return None


def plain_words(text: str, labels: Labels | None = None) -> str | None:
    """An event that means something, in words that can name nobody. A code stays one."""
    name = event_meaning(text, labels or Labels())
    return name and (str(code) if (code := marker_code(text)) is not None else _PLAIN_WORDS[name])


def mark_of(event: Event | ListedEvent, name: str) -> Mark:
    return Mark(event.onset, event.onset + event.duration if event.duration > _INSTANT_SECONDS else None, name)


def learnt_codes(files: Iterable[Sequence[ListedEvent]], labels: Labels) -> dict[str, Condition]:
    """The ``value`` codes to which ``trial_type`` gives the same condition in every file that has words."""
    meanings = defaultdict(set)
    for events in files:
        for kind, value in {(event.trial_type, event.value) for event in events} if has_words(events) else ():
            if condition := event_meaning(kind, labels):
                meanings[key(value)].add(condition)
    return {code: name for name in _EYES for code, found in meanings.items() if code and found == {name}}


def has_words(events: Sequence[ListedEvent]) -> bool:
    """Whether ``trial_type`` tells the events apart, or is one word, such as STATUS, for many codes."""
    kinds = {event.trial_type for event in events} - {""}
    return len(kinds) > 1 or (bool(kinds) and len({event.value for event in events}) == 1)


def _ticks_joined(marks: list[Mark]) -> list[Mark]:
    """Where markers repeat for as long as a block lasts, it runs from the first to the last."""
    ticks = sorted({mark for mark in marks if mark.name in _EYES and mark.stop is None})
    repeats = sum(a.name == b.name and b.onset - a.onset <= LONGEST_GAP_SECONDS for a, b in pairwise(ticks))
    if repeats < max(_FEWEST_TICKS, len(ticks) / 2):
        return marks
    runs: list[Mark] = []
    for onset, _, name in ticks:
        if runs and runs[-1].name == name and onset - (runs[-1].stop or 0) <= LONGEST_GAP_SECONDS:
            runs[-1] = runs[-1]._replace(stop=onset)
        else:
            runs.append(Mark(onset, onset, name))
    return runs + [mark for mark in marks if mark.name not in _EYES or mark.stop is not None]


def blocks(marks: Iterable[Mark], opening: Condition | None = None) -> dict[Condition | None, Spans]:
    """The spans of each condition. The recording starts in the ``opening`` one, or None, unless it marks that later.

    A block lasts for its duration or, if its mark is an instant, until the next. Whatever else is marked ends it.
    """
    # Where one block ends as the next starts, the end comes first.
    ordered = sorted(_ticks_joined(list(marks)), key=lambda mark: (mark.onset, mark.name in _EYES))
    starts = [mark.onset for mark in ordered if mark.name in _EYES]

    def is_rest(task: Mark) -> bool:
        is_opening = task.onset < _OPENING_SECONDS and not any(start < task.onset for start in starts)
        return is_opening or any(abs(task.onset - start) <= _INSTANT_SECONDS for start in starts)

    ordered = [mark for mark in ordered if mark.name != "task" or not is_rest(mark)]
    found: dict[Condition | None, list[tuple[float, float]]] = defaultdict(list)
    first = next((mark for mark in ordered if mark.name != "code"), None)
    if not starts or (opening and first and first.name != opening):
        found[opening].append((0.0, first.onset if first else _END))
    for index, (start, stop, name) in enumerate(ordered):
        if name == "closed" or name == "open":
            later = (mark for mark in ordered[index + 1 :] if stop is None or mark.name not in (name, "end", "code"))
            following = next(later, None)
            stop = min(_END if stop is None else stop, following.onset if following else _END)
            own = found["closed" if name == "closed" else "open"]
            if own and start <= own[-1][1]:
                own[-1] = (own[-1][0], max(stop, own[-1][1]))
            else:
                own.append((max(start, 0.0), stop))
    holes = [Event(start, stop - start, "BAD") for start, stop in _activations(ordered)]
    return {name: tuple(continuous_spans(_END, holes, spans)) for name, spans in found.items()}


def _activations(ordered: Sequence[Mark]) -> list[tuple[float, float]]:
    """Those of known length. The eyes are also opened and closed during one, which makes no rest."""
    spans, begun = [], None
    for onset, stop, name in ordered:
        if name in ("activation", "task") and stop is not None:
            spans.append((onset, stop))
        elif name == "activation":
            begun = onset
        elif name == "activation_end" and begun is not None:
            spans.append((begun, onset))
            begun = None
    return spans


def is_whole(spans: Spans, seconds: float) -> bool:
    return len(spans) == 1 and spans[0][0] <= 0 and spans[0][1] >= min(seconds, _END)


def overlap(first: Spans, second: Spans) -> float:
    return sum(max(0.0, min(b, d) - max(a, c)) for a, b in first for c, d in second)
