"""What a person's rows share, and what belongs to one visit."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from mddnet.datasets.participants.participant import Participant
from mddnet.datasets.participants.vocabulary import bids_label
from mddnet.errors import UserError
from mddnet.words import few


def _share(rows: Sequence[Participant], name: str) -> None:
    if len(given := {getattr(entry, name) for entry in rows} - {None}) == 1:
        for entry in rows:
            setattr(entry, name, next(iter(given)))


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
    known = {bids_label(entry.session): entry.session for entry in entries if entry.session}
    if unknown := [word for word in wanted if bids_label(word) not in known]:
        has = f"It has: {few(list(known.values()), 12)}." if known else "Name its column with dataset.columns.session."
        raise UserError(f"dataset.sessions: {table} has no session {unknown[0]}. {has}")
    return [entry for entry in entries if bids_label(entry.session or "") in map(bids_label, wanted)]


def borrowing(entries: Sequence[Participant], score: str) -> list[str]:
    """Those who have the score on only some of their rows of one condition, and no session to go by."""
    rows = [entry for entry in entries if not entry.session]
    counts = Counter((entry.subject, entry.condition, entry.number(score) is None) for entry in rows)
    return list(dict.fromkeys(who for who, condition, lacks in counts if lacks and counts[who, condition, False]))


def leave_out_unscored(entries: Sequence[Participant], score: str) -> Iterator[str]:
    """Leave out the visits that lack a score which the person has at another, and yield a warning that names them."""
    scored = {entry.subject for entry in entries if entry.number(score) is not None}
    lacking = [e for e in entries if e.subject in scored and e.number(score) is None and not e.left_out]
    for entry in lacking:
        entry.left_out = f"its visit ({entry.session or 'not named'}) has no {score}"
    if names := list(dict.fromkeys(f"{entry.subject} ({entry.session or 'not named'})" for entry in lacking)):
        yield f"These visits have no {score} of their own, and are left out: {few(names, 12)}."
