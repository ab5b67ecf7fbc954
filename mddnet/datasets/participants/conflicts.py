"""One target for each person, since folds, metrics and intervals are over people."""

from collections.abc import Sequence
from dataclasses import dataclass

from mddnet.datasets.participants.participant import Participant
from mddnet.datasets.participants.visits import choosing, same_visit
from mddnet.errors import UserError
from mddnet.io.tables.sheet import Sheet


@dataclass(frozen=True)
class Conflicts:
    """Applies ``dataset.conflicts``, the ``policy``, to a ``score`` or else to the diagnosis, held in ``column``."""

    sheet: Sheet
    policy: str
    score: str | None
    column: str | None

    def settle(self, own: Sequence[Participant]) -> None:
        """Among one person's recordings."""
        if others := self._at_odds(own, can_choose_visit=True):
            for entry in own if self.policy == "leave_out" else others:
                entry.left_out = self._reason

    def take_from(self, forms: Sequence[Participant], entry: Participant) -> None:
        """Give a recording the target from its person's rows without a file. Only a diagnosis outlasts its visit."""
        rows = [row for row in (entry, *forms) if self._value(row) is not None]
        near = [row for row in rows if same_visit(row, entry)]
        rows = near if near or self.score else rows
        if self._at_odds(rows, can_choose_visit=False) and self.policy == "leave_out":
            entry.left_out = self._reason
        if rows and self.score is None:
            entry.diagnosis, entry.group = rows[0].diagnosis, rows[0].group
        elif rows and self.score in rows[0].scores:
            entry.scores[self.score] = rows[0].scores[self.score]
        elif rows:
            entry.age = rows[0].age

    @property
    def _what(self) -> str:
        return f"values of {self.score}" if self.score else "diagnoses"

    @property
    def _reason(self) -> str:
        return f"the table gives this person two {self._what} (dataset.conflicts={self.policy})"

    def _value(self, entry: Participant) -> float | None:
        return entry.number(self.score) if self.score else entry.diagnosis

    def _at_odds(self, rows: Sequence[Participant], can_choose_visit: bool) -> list[Participant]:
        """Those that differ from the first, if the policy lets the run go on."""
        known = [entry for entry in rows if self._value(entry) is not None]
        others = [entry for entry in known if self._value(entry) != self._value(known[0])]
        if not others or self.policy != "stop":
            return others
        first = known[0]
        if first.session and others[0].session not in (None, first.session) and can_choose_visit:
            raise UserError(
                f"{first.subject} has two {self._what}, at the visits {first.session} and {others[0].session}, and a "
                f"person needs one. Choose the visit, as in {choosing(first.session)}, "
                "or keep each person's first with dataset.conflicts=first."
            )
        raise UserError(
            f"{self.sheet.where(first.index, others[0].index, column=self.column)}: {first.subject} has two "
            f"{self._what}, and a person needs one. Correct the table, keep the first with dataset.conflicts=first, "
            "or leave such people out with dataset.conflicts=leave_out."
        )
