"""What is said once about a cohort's events: the texts that were not understood, and the user's words that none has."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from mddnet.console import say
from mddnet.datasets.account.events import spellings
from mddnet.datasets.blocks import marker_code
from mddnet.datasets.participants.settings import Labels
from mddnet.io.tables.values import key
from mddnet.words import counted, few

# What recorders write by themselves, and which says nothing of the condition.
_HOUSEKEEPING = re.compile(
    r"^\W*((rec(ording)?|eeg|session|acquisition)\W*)?(start|begin|stop|end)(s|ed|ped)?(\W*(of )?rec(ording)?)?\W*$"
    r"|^/muse/|^segment:|^a1\+a2|^\+[\d.]+$|blink|jaw|imped|calibrat|montage|battery|^(comment/)?rest(ing)?$",
    re.IGNORECASE,
)
_TEXTS_SHOWN = 12


@dataclass
class _Texts:
    """Events' texts, by the number of recordings that have them."""

    counts: Counter[str] = field(default_factory=Counter)
    listed: set[str] = field(default_factory=set)

    def add(self, listed: Collection[str], own: Collection[str]) -> None:
        self.listed.update(listed)
        self.counts.update(sorted({*listed, *own}))

    def shared(self) -> list[str]:
        """What a technician typed into one file may name the person, so only these go into the run's folder."""
        return [text for text, count in self.counts.most_common() if count > 1 or text in self.listed]

    def typed(self) -> list[str]:
        return sorted(self.counts.keys() - set(self.shared()))


@dataclass
class EventWording:
    """Gathers a cohort's texts. ``listed`` ones are from a sidecar, and ``own`` ones from the recording itself."""

    _seen: set[str] = field(default_factory=set)
    _in_blocks: _Texts = field(default_factory=_Texts)
    _unread: _Texts = field(default_factory=_Texts)
    _n_unread: int = 0

    def saw(self, texts: Iterable[str]) -> None:
        self._seen.update(key(spelling) for text in set(texts) for spelling in spellings(text))

    def unknown_in_blocks(self, listed: Collection[str], own: Collection[str]) -> None:
        self._in_blocks.add(listed, own)

    def unknown_without_condition(self, listed: Collection[str], own: Collection[str]) -> None:
        """The texts that were not understood in a recording whose condition nothing gives."""
        listed, own = ({text for text in texts if not _HOUSEKEEPING.search(text)} for texts in (listed, own))
        texts = listed | own
        # One code alone cannot tell two conditions apart.
        if len(texts) > 1 or any(marker_code(text) is None for text in texts):
            self._n_unread += 1
            self._unread.add(listed, own)

    def warnings(self, has_label_keys: bool) -> list[str]:
        """Texts that only one file has are printed, and not returned."""
        where = "" if has_label_keys else " That needs a table of the files, and dataset=table."
        said = []
        if self._n_unread:
            shown = f" Their events include: {few(shared, _TEXTS_SHOWN)}." if (shared := self._unread.shared()) else ""
            said.append(
                f"In {counted(self._n_unread, 'recording')}, no event was understood as eyes closed or open, so the "
                f"conditions were not told apart.{shown} If events mark the eyes, list their words or codes in "
                "dataset.labels.closed and dataset.labels.open, and those of tasks or hyperventilation in "
                f"dataset.labels.other.{where}"
            )
            if typed := self._unread.typed():
                say(f"These events of single recordings were not understood: {few(typed, _TEXTS_SHOWN)}.")
        in_blocks = (
            "These events inside a block were not understood, and do not end it: {}. To have one end it, list it in "
            f"dataset.labels.other.{where}"
        )
        if typed := self._in_blocks.typed():
            say(in_blocks.format(few(typed, _TEXTS_SHOWN)))
        if shared := self._in_blocks.shared():
            said.append(in_blocks.format(few(shared, _TEXTS_SHOWN)))
        return said

    def unmatched(self, labels: Labels, cells: Iterable[str]) -> list[str]:
        """A warning of the user's words that are in no event that was seen, and in none of the ``cells``."""
        known = self._seen | set(map(key, set(cells)))
        absent = [
            f"{word!r} in dataset.labels.{name}"
            for name, words in labels.model_dump().items()
            for word in words
            if key(word) not in known
        ]
        if not absent:
            return []
        advice = "Check the spelling."
        if not "".join(absent).isascii():
            advice += " A file may store such letters in another code page: then give the word as mddnet prints it."
        return [f"No cell of the table, file name or event that was read matches {few(absent, _TEXTS_SHOWN)}. {advice}"]
