"""One account of a recording, from its file, its BIDS sidecars and its row of a table. Only here are they merged."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from mddnet.datasets.account.channels import CHOOSE, Disagreement, with_cap, with_listed_channels
from mddnet.datasets.account.events import (
    Mark,
    blocks,
    event_meaning,
    has_words,
    is_whole,
    learnt_codes,
    mark_of,
    named_condition,
    overlap,
)
from mddnet.datasets.account.sidecars import WORD_COLUMNS, BidsFile, SidecarFinder
from mddnet.datasets.account.wording import EventWording
from mddnet.datasets.base import Condition
from mddnet.datasets.blocks import Spans, conditions_of, marker_code
from mddnet.datasets.participants.settings import Labels
from mddnet.errors import RecordingError, UserError
from mddnet.io.channels import reference_name
from mddnet.io.folders import natural_order
from mddnet.io.recordings import read_header
from mddnet.io.recordings.formats import format_of
from mddnet.io.recordings.gaps import kind_of_mark
from mddnet.io.recordings.stored import Event
from mddnet.io.source import Source
from mddnet.io.tables.sheet import Sheet
from mddnet.io.tables.values import key, number
from mddnet.words import counted

# Writers round an onset to a sample or a millisecond.
_SAME_SECONDS = 0.02
# Two people, or a person and a program, mark the same change a little apart.
_DISPUTED_SECONDS = 2
# A cropped file may keep the events of the whole. Times in samples or milliseconds lie much further out.
_MOST_LENGTHS = 10
# The signal may start a little after its first marker, and well after an only one.
_EARLY_SECONDS, _EARLY_ALONE_SECONDS = 5, 60


@dataclass(frozen=True)
class RecordingAccount:
    """``spans`` has the seconds of each condition, or of None where that is unknown; None stands for the whole file.

    ``fault`` says why a sidecar could not be read.
    """

    source: Source
    spans: Mapping[Condition | None, Spans | None]
    stated: Condition | None = None
    mains: float | None = None
    fault: str | None = None

    def parts(self, wanted: str) -> Iterator[tuple[Condition | None, Source, str | None]]:
        """Condition, source and any reason to leave it out, for each part that ``dataset.condition`` asks for."""
        for condition in conditions_of(wanted) if None not in self.spans else (None,):
            if condition in self.spans or not self.stated:
                spans = self.spans.get(condition, ())
                what = f"eyes-{condition} span" if condition else "span before a task or an activation procedure"
                reason = self.fault or (f"its events mark no {what}" if spans == () else None)
                yield condition, replace(self.source, spans=spans), reason

    def joined(self, wanted: str) -> Source:
        """The same parts as one source."""
        parts = [source.spans for _, source, _ in self.parts(wanted)]
        spans = None if None in parts else tuple(sorted(span for part in parts for span in part or ()))
        return replace(self.source, spans=spans)


@dataclass
class Accounts:
    """Gives the account of each of a cohort's recordings, and gathers what is to be said once about all.

    Attributes:
        labels: The user's words and codes for events.
        prefer: ``file`` or ``sidecar``, where the two disagree. A table counts as a sidecar.
        dropped: By file, the texts of the events that were left out when mddnet wrote it from an MNE object.
        has_label_keys: Whether the command has ``dataset.labels``, to which the warnings point.
    """

    labels: Labels = field(default_factory=Labels)
    prefer: str | None = None
    dropped: Mapping[Path, Sequence[str]] = field(default_factory=dict)
    has_label_keys: bool = True
    _codes: Mapping[str, Condition] = field(default_factory=dict)
    _decoded: int = 0
    _wording: EventWording = field(default_factory=EventWording)

    def learn_codes(self, files: Sequence[BidsFile]) -> None:
        """From the runs that have words beside their codes, for those that have codes alone."""
        readable = []
        for file in files:
            with suppress(UserError):  # The fault is named when the file's turn comes.
                readable.append(file.events)
        self._codes = learnt_codes(readable, self.labels)

    def of(self, source: Source, file: BidsFile, stated: Condition | None = None, by: str = "") -> RecordingAccount:
        """``stated`` is the condition that ``by``, a table's row or the file's name, gives the whole recording.

        Raises:
            Disagreement: Two sources contradict each other, and ``prefer`` does not choose.
        """
        try:
            metadata = file.metadata()
            reference = source.reference or reference_name(str(metadata.get("EEGReference", "")))
            source, mains = replace(source, reference=reference), _hertz(metadata, "PowerLineFrequency")
            source, own, seconds = self._with_header(source, file, metadata)
            self._wording.saw([*(event.text for event in own), *self.dropped.get(source.path, ())])
            listed, marks = self._listed_events(file, seconds)
        except Disagreement:
            raise
        except UserError as error:
            return RecordingAccount(source, {stated: None}, stated, fault=str(error))
        source = replace(source, marks=tuple(event for event in listed if _is_new_gap(event, own)))
        marks = self._merged(marks, own, source, by if self.prefer == "sidecar" else "", seconds)
        if fault := _outside_signal(marks, seconds):
            return RecordingAccount(source, {stated: None}, stated, fault=fault)
        spans = blocks(marks, stated)
        if stated and not any(mark.name == stated for mark in marks):
            other: Condition = "open" if stated == "closed" else "closed"
            if math.isfinite(seconds) and overlap(spans.get(other, ()), ((0, seconds),)) > seconds / 2:
                if self.prefer is None:
                    raise Disagreement(
                        f"{by} says that {source.path.name} has the eyes {stated}, but its events say {other} for most "
                        f"of it. {CHOOSE}"
                    )
                stated, spans = (None, blocks(marks)) if self.prefer == "file" else (stated, blocks((), stated))
        if (marked := any(mark.name in conditions_of("both") for mark in marks)) or stated:
            # A file of one condition is full of triggers, so there only words are worth a mention.
            listed, own = ([e for e in events if marked or marker_code(e.text) is None] for events in (listed, own))
            self._note_unknown(listed, own, marks, [span for part in spans.values() for span in part])
        else:
            texts = [*(event.text for event in own), *self.dropped.get(source.path, ())]
            self._wording.unknown_without_condition(self._unknown(e.text for e in listed), self._unknown(texts))
        whole = stated or None in spans
        kept = {name: None if whole and is_whole(part, seconds) else part for name, part in spans.items()}
        return RecordingAccount(source, kept, stated, mains)

    def _with_header(
        self, source: Source, file: BidsFile, metadata: Mapping[str, object]
    ) -> tuple[Source, list[Event], float]:
        if (form := format_of(source.path)) and form.takes_rate and metadata:
            source = replace(source, sfreq=source.sfreq or _hertz(metadata, "SamplingFrequency"))
        try:
            channels, events, seconds = read_header(source)
        except RecordingError:  # The run meets the same fault when it reads the samples, and counts it as a loss.
            channels, events, seconds = [], [], math.inf
        source = with_listed_channels(source, file, channels, self.prefer)
        return (
            with_cap(source, metadata, source.labels or [one.label for one in channels], self.prefer),
            events,
            seconds,
        )

    def _listed_events(self, file: BidsFile, seconds: float) -> tuple[list[Event], list[Mark]]:
        """The rows of ``events.tsv``: gaps and unknown events under their most telling text, and the marks."""
        entries = file.metadata("events.json") if file.events else {}
        described = {
            key(code): str(level.get("Description", "") if isinstance(level, dict) else level)
            for entry in map(entries.get, (*reversed(WORD_COLUMNS), "value"))
            if isinstance(entry, dict) and isinstance(entry.get("Levels"), dict)
            for code, level in entry["Levels"].items()
        }
        events, marks, decoded, worded = [], [], False, has_words(file.events)
        for row in file.events:
            texts = [text for text in (row.trial_type, row.value) if text]
            spelt = [*texts, *(described.get(key(text), "") for text in texts)]
            self._wording.saw(spelt)
            name = next(filter(None, (event_meaning(text, self.labels) for text in spelt)), None)
            if not (name or worded) and (name := self._codes.get(key(row.value))):
                decoded = True
            gap = next(filter(kind_of_mark, spelt), None)
            if (gap or name) and row.onset > _MOST_LENGTHS * seconds:
                raise UserError(
                    f"{file.sidecar('events.tsv')} has an onset of {row.onset:g}, and the recording lasts "
                    f"{seconds:g} s. Give onsets and durations in seconds from its start."
                )
            if gap:
                events.append(row.named(gap))
            elif name:
                marks.append(mark_of(row, name))
            elif texts:
                events.append(row.named(texts[0 if worded else -1]))
        self._decoded += decoded
        return events, marks

    def _merged(
        self, listed: list[Mark], events: Sequence[Event], source: Source, overruled_by: str, seconds: float
    ) -> list[Mark]:
        """The sidecar's marks, and those of the file's that it lacks."""
        own = [mark_of(event, name) for event in events if (name := event_meaning(event.text, self.labels))]
        if overruled_by:
            return listed
        added, missing = _absent(own, listed), _absent(listed, own)
        if added and missing:
            in_file, in_sidecar = blocks(own), blocks(listed)
            for one, other in (conditions_of("both"), conditions_of("both")[::-1]):
                # Each may mark only part, so an open-ended block is disputed only where the other starts with it.
                disputed = [
                    (max(a, c), min(b, d, seconds))
                    for a, b in in_file.get(one, ())
                    for c, d in in_sidecar.get(other, ())
                    if abs(a - c) <= _DISPUTED_SECONDS or max(b, d) <= seconds
                ]
                if disputed := [(start, stop) for start, stop in disputed if stop - start > _DISPUTED_SECONDS]:
                    if self.prefer:
                        return own if self.prefer == "file" else listed
                    raise Disagreement(
                        f"From {disputed[0][0]:g} to {disputed[0][1]:g} s, {source.path.name} marks the eyes as {one} "
                        f"and its events.tsv as {other}. {CHOOSE}"
                    )
        # An instant adds nothing to the same mark with its duration.
        return _absent(listed, [mark for mark in added if mark.stop]) + added

    def _note_unknown(
        self, listed: Sequence[Event], own: Sequence[Event], marks: Sequence[Mark], spans: Sequence[tuple[float, float]]
    ) -> None:
        def inside(events: Sequence[Event]) -> set[str]:
            return self._unknown(e.text for e in events if any(start < e.onset < stop for start, stop in spans))

        # A sidecar may have put words to the file's codes.
        known = {round(mark.onset / _SAME_SECONDS) + step for mark in marks for step in (-1, 0, 1)}
        unlisted = [event for event in own if round(event.onset / _SAME_SECONDS) not in known]
        self._wording.unknown_in_blocks(inside(listed), inside(unlisted))

    def _unknown(self, texts: Iterable[str]) -> set[str]:
        return {text for text in set(texts) if text and not kind_of_mark(text) and not event_meaning(text, self.labels)}

    def unmatched(self, labels: Labels, sheet: Sheet, files: Iterable[BidsFile]) -> list[str]:
        """A warning of the user's words that are not in the table, the files' names, or any event read so far."""
        names = [label for file in files for label in file.entities.values()]
        cells = [cell for column in sheet.columns.values() for cell in column]
        coded = [text for levels in sheet.levels.values() for level in levels.items() for text in level]
        return self._wording.unmatched(labels, [*names, *cells, *coded])

    def warnings(self) -> list[str]:
        said = []
        if self._decoded:
            meanings = [
                f"{', '.join(codes)} for eyes {name}"
                for name in conditions_of("both")
                if (codes := sorted((code for code, meant in self._codes.items() if meant == name), key=natural_order))
            ]
            said.append(
                f"The events of {counted(self._decoded, 'recording')} have codes and no words. They were read as the "
                f"other recordings define them: {'; '.join(meanings)}."
            )
        return said + self._wording.warnings(self.has_label_keys)


def sidecar_gaps(path: Path) -> tuple[Event, ...]:
    """The BAD spans and joins that ``events.tsv`` adds to a file's own, for a dataset that knows all else itself."""
    file = SidecarFinder().described(path)
    with suppress(UserError):
        if any(kind_of_mark(text) for event in file.events for text in (event.trial_type, event.value)):
            return Accounts(prefer="file").of(Source(path), file).source.marks
    return ()


def stated_condition(file: BidsFile, labels: Labels) -> tuple[Condition | None, str]:
    """The arguments of `Accounts.of` for a file whose name alone may state its condition."""
    condition = named_condition(file, labels)
    return condition, "Its name" if condition else ""


def _outside_signal(marks: Sequence[Mark], seconds: float) -> str | None:
    """Why the marks of the eyes cannot be believed, if none of them lies within the recording."""
    eyes = [mark for mark in marks if mark.name in conditions_of("both")]
    early = _EARLY_SECONDS if len({mark.name for mark in eyes}) > 1 else _EARLY_ALONE_SECONDS
    if not eyes or any((mark.stop or mark.onset) >= -early and mark.onset <= seconds for mark in eyes):
        return None
    nearest = min((mark.onset for mark in eyes), key=abs)
    distance = f"{-nearest:,.0f} s before its start" if nearest < 0 else f"{nearest - seconds:,.0f} s after its end"
    return (
        f"its markers lie outside the signal's time, the nearest {distance}, so they may follow another clock. "
        "Export it with signal and markers on one clock, or without the markers and with its condition in the table"
    )


def _hertz(metadata: Mapping[str, object], name: str) -> float | None:
    return max(number(str(metadata.get(name)), ".") or 0, 0) or None


def _is_new_gap(event: Event, own: Sequence[Event]) -> bool:
    kind = kind_of_mark(event.text)
    return bool(kind) and not any(
        abs(other.onset - event.onset) < _SAME_SECONDS
        and kind_of_mark(other.text) == kind
        and (kind == "boundary" or (abs(other.duration - event.duration) < _SAME_SECONDS and not other.channels))
        for other in own
    )


def _absent(marks: Sequence[Mark], others: Sequence[Mark]) -> list[Mark]:
    """Those that the others lack, or have without their duration."""
    near = {
        (name, round(onset) + step, lasts)
        for onset, stop, name in others
        for step in (-1, 0, 1)
        for lasts in {False, bool(stop)}
    }
    return [mark for mark in marks if (mark.name, round(mark.onset), bool(mark.stop)) not in near]
