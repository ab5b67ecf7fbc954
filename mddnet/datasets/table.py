"""A lab's own recordings, listed in a table."""

from collections.abc import Sequence
from pathlib import Path

from mddnet.datasets.account import Accounts, RecordingAccount, stated_condition
from mddnet.datasets.account.channels import CHOOSE, Disagreement
from mddnet.datasets.account.events import without_codes
from mddnet.datasets.account.sidecars import SidecarFinder
from mddnet.datasets.base import Recording
from mddnet.datasets.listed import ListedFiles, Row
from mddnet.datasets.participants.people import ParticipantReader
from mddnet.datasets.participants.settings import OwnRecordings
from mddnet.io.recordings import find_recordings


class Table(OwnRecordings, ListedFiles):
    """Your own recordings, listed in ``participants.csv``, ``.tsv`` or ``.xlsx`` in the folder ``root``.

    The table has a row for each recording, with ``subject``, ``file``, and ``diagnosis`` or a score.

    Its keyword arguments are the keys of ``conf/dataset/table.yaml``.

    Examples:
        >>> cohort = datasets.Table("study", labels={"case": ["AD"]})
    """

    defaults = "dataset/table"

    def files(self, root: Path) -> list[Path]:
        return find_recordings(root)

    def dropped_events(self, rows: Sequence[Row]) -> dict[Path, list[str]]:
        """The texts of events that a row's file no longer has."""
        return {}

    def recordings(self, rows: Sequence[Row], people: ParticipantReader) -> list[Recording]:
        accounts = Accounts(self.event_labels(people), self.prefer, self.dropped_events(rows))
        finder = SidecarFinder()
        files = [finder.described(row.path) for row in rows]
        accounts.learn_codes(files)
        found = []
        for (entry, path, _, fault), file in zip(rows, files, strict=True):
            stated, by = stated_condition(file, without_codes(self.labels))
            if entry.left_out or fault:
                found.append(RecordingAccount(self.source(path), {None: None}))
                continue
            if entry.condition and not (stated and self.prefer == "file"):
                by = people.sheet.where(entry.index)
                if stated not in (None, entry.condition) and self.prefer is None:
                    raise Disagreement(
                        f"{by} says eyes {entry.condition}, but the name {path.name} says {stated}. {CHOOSE}"
                    )
                stated = entry.condition
            found.append(accounts.of(self.source(path), file, stated, by or ("The table" * (self.prefer == "sidecar"))))
        people.warnings.extend([*accounts.warnings(), *accounts.unmatched(self.labels, people.sheet, files)])
        wanted = self.condition
        marked = [one for row, one in zip(rows, found, strict=True) if not (row.entry.left_out or row.fault)]
        conditions = {condition for one in marked for condition in one.spans}
        if not people.has_conditions and (conditions, wanted) == ({"open"}, "closed"):
            wanted = "open"
            people.warnings.append("Every recording is marked eyes open, so that is what is used.")
        recordings = []
        for (entry, _, name, fault), account in zip(rows, found, strict=True):
            other = [(account.stated, account.source, f"it is marked eyes {account.stated}")]
            for condition, source, reason in list(account.parts(entry.condition or wanted)) or other:
                more = {"condition": condition or entry.condition, "mains": self.mains or account.mains}
                recordings.append(entry.recording(source, name, self.name, fault or reason, **more))
        return recordings


DATASET = Table
