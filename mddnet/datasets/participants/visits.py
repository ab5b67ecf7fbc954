"""What a person's rows share, and what belongs to one visit."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from mddnet.datasets.base import Recording
from mddnet.datasets.participants.participant import Participant
from mddnet.datasets.participants.vocabulary import CONDITIONS, bids_label
from mddnet.errors import UserError
from mddnet.words import counted, few


def _share(rows: Sequence[Participant], name: str) -> None:
    if len(given := {getattr(entry, name) for entry in rows} - {None}) == 1:
        for entry in rows:
            setattr(entry, name, next(iter(given)))


def same_visit(first: Participant, second: Participant) -> bool:
    return bids_label(first.session or "") == bids_label(second.session or "")


def _names(session: str | None) -> set[str]:
    """What ``dataset.sessions`` may call a visit. REDCap's ``baseline_arm_2`` is ``baseline`` too."""
    label = bids_label(session or "")
    return {label, re.sub(r"_arm_\d+| \(arm_\d+.*\)", "", label)}


def share_labels(own: Sequence[Participant], target: str | None) -> None:
    """People often fill in a label on only one of a person's rows. A score holds for the rows of its own visit."""
    for name in ("diagnosis", "group", "sex", "site", *(["age"] * (target != "age"))):
        _share(own, name)
    visits = defaultdict(list)
    for entry in own:
        visits[bids_label(entry.session or "")].append(entry)
    for rows in visits.values():
        _share(rows, "age")
        for score in dict.fromkeys(score for entry in rows for score in entry.scores):
            if len(values := {entry.scores[score] for entry in rows if score in entry.scores}) == 1:
                for entry in rows:
                    entry.scores[score] = next(iter(values))


def of_sessions(entries: Sequence[Participant], wanted: Sequence[str], table: str) -> list[Participant]:
    if not wanted:
        return list(entries)
    known = list(dict.fromkeys(entry.session for entry in entries if entry.session))
    if unknown := [word for word in wanted if not any(bids_label(word) in _names(one) for one in known)]:
        has = f"It has: {few(known, 12)}." if known else "Name its column with dataset.columns.session."
        raise UserError(f"dataset.sessions: {table} has no session {unknown[0]}. {has}")
    return [entry for entry in entries if not _names(entry.session).isdisjoint(map(bids_label, wanted))]


def pooled_visits(recordings: Sequence[Recording], wanted: Sequence[str]) -> list[str]:
    """A warning where several visits of a person are used, and ``dataset.sessions`` did not ask for that."""
    visits: dict[str, dict[str, None]] = defaultdict(dict)
    for one in recordings:
        if one.session and not one.left_out and bids_label(one.session) not in CONDITIONS:
            visits[one.subject][one.session] = None
    several = [own for own in visits.values() if len(own) > 1]
    if wanted or not several:
        return []
    names = list(dict.fromkeys(name for own in several for name in own))
    return [
        f"{counted(len(several), 'person has', 'people have')} recordings from more than one visit ({few(names)}). "
        "A person's visits are pooled, which mixes the states before and after any treatment. Choose one, as in "
        f"{choosing(names[0])}, or list them all there to pool them on purpose."
    ]


def choosing(session: str) -> str:
    """The setting that keeps this visit, in a form that a command line takes."""
    name = min(_names(session), key=len) if re.search(r"[^\w-]|_arm_", session) else session.removeprefix("ses-")
    return (
        f"dataset.sessions=[{name}]" if re.fullmatch(r"[\w.-]+", name, re.ASCII) else f"\"dataset.sessions=['{name}']\""
    )


def borrowing(entries: Sequence[Participant], score: str) -> list[str]:
    """Those who have the score on only some of their rows of one condition, and no session to go by."""
    rows = [entry for entry in entries if not entry.session]
    counts = Counter((entry.subject, entry.condition, entry.number(score) is None) for entry in rows)
    return list(dict.fromkeys(who for who, condition, lacks in counts if lacks and counts[who, condition, False]))


def leave_out_unscored(entries: Sequence[Participant], score: str, forms: Sequence[Participant]) -> Iterator[str]:
    """Leave out the visits that lack a score which the person has at another, and yield a warning that names them."""
    scored = {entry.subject for entry in (*entries, *forms) if entry.number(score) is not None}
    lacking = [e for e in entries if e.subject in scored and e.number(score) is None and not e.left_out]
    for entry in lacking:
        entry.left_out = f"its visit ({entry.session or 'not named'}) has no {score}"
    if names := list(dict.fromkeys(f"{entry.subject} ({entry.session or 'not named'})" for entry in lacking)):
        yield f"These visits have no {score} of their own, and are left out: {few(names, 12)}."
