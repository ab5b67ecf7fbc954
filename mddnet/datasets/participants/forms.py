"""Rows that name no file, but hold a questionnaire or other facts about someone who was recorded."""

from collections.abc import Sequence

from mddnet.datasets.participants.participant import Participant
from mddnet.datasets.participants.visits import same_visit
from mddnet.errors import UserError
from mddnet.words import few


def forms_among(own: Sequence[Participant], at_any_visit: bool) -> list[Participant]:
    """Those of one person's rows that do not stand for a recording whose file was forgotten.

    They have no condition, and their visit has a recording. ``at_any_visit`` is for exports that have a row for every
    event, of which only one is kept for a person with no recording.
    """
    recorded = [entry for entry in own if entry.file or entry.condition]
    bare = [entry for entry in own if not (entry.file or entry.condition)]
    if at_any_visit:
        return bare if recorded else bare[1:]
    return [form for form in bare if any(entry.file and same_visit(form, entry) for entry in recorded)]


def share_cells(forms: Sequence[Participant], entry: Participant) -> None:
    """Fill a recording's empty cells where the forms of its visit agree, or else those of all visits."""
    for rows in ([form for form in forms if same_visit(form, entry)], forms):
        for name in dict.fromkeys(name for form in rows for name in form.cells):
            if len(texts := {form.cells[name] for form in rows if name in form.cells}) == 1:
                entry.cells.setdefault(name, texts.pop())


def check_scored(recordings: Sequence[Participant], forms: Sequence[Participant], score: str, table: str) -> None:
    """Stop if the score was taken only at visits that have no recording."""
    visits = dict.fromkeys(form.session or "not named" for form in forms if form.number(score) is not None)
    if visits and recordings and all(entry.number(score) is None for entry in recordings if entry.file):
        raise UserError(
            f"{table} has {score} only at other visits than those of the chosen recordings: {few(list(visits))}. "
            "If it holds for the recordings too, set dataset.columns.session=none."
        )
