"""Any BIDS-EEG folder, with its labels in ``participants.tsv``."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from mddnet.datasets.account import Accounts, stated_condition
from mddnet.datasets.account.events import condition_in, event_meaning, named_condition, without_codes
from mddnet.datasets.account.sidecars import BidsFile, SidecarFinder, is_bids_name, read_sidecar
from mddnet.datasets.base import About, Cohort, Recording, Request
from mddnet.datasets.bids_tables import joined_tables, person_of
from mddnet.datasets.listed import find_table
from mddnet.datasets.participants.participant import Participant
from mddnet.datasets.participants.people import ParticipantReader
from mddnet.datasets.participants.settings import Labels, OwnRecordings, Words
from mddnet.datasets.participants.visits import pooled_visits
from mddnet.datasets.participants.vocabulary import bids_label
from mddnet.errors import UserError
from mddnet.io.folders import existing_folder, natural_order, shown
from mddnet.io.recordings import find_recordings
from mddnet.words import few

_NOT_RAW_DATA = ("derivatives", "sourcedata")
_FIX = "Point dataset.root at the top of a BIDS dataset, which holds participants.tsv and sub-*/eeg/*_eeg.*."


def _find_files(root: Path, warnings: list[str]) -> list[BidsFile]:
    """The EEG recordings in ``root/sub-*``, without the later parts of a split file."""
    finder, files, misnamed = SidecarFinder(), [], []
    for folder in sorted(path for path in root.glob("sub-*") if path.is_dir()):
        for path in sorted(find_recordings(folder, _NOT_RAW_DATA), key=natural_order):
            file = finder.described(path, root)
            if not is_bids_name(path):
                misnamed += [shown(path, root)] * (path.parent.name == "eeg")
            elif file.entities.get("split", "1").lstrip("0") == "1":
                files.append(replace(file, entities={"sub": folder.name.removeprefix("sub-")} | file.entities))
    if misnamed:
        warnings.append(
            f"These look like EEG, but their names do not end in _eeg, so they are not used: {few(misnamed)}."
        )
    return files


class Bids(OwnRecordings):
    """A BIDS-EEG folder, with its labels in ``participants.tsv``.

    Its keyword arguments are the keys of ``conf/dataset/bids.yaml``.

    Examples:
        >>> cohort = datasets.Bids("study", task="rest", sessions=["pre"])
    """

    defaults = "dataset/bids"

    task: Words
    runs: Words

    def load(self, request: Request) -> Cohort:
        root = existing_folder(self.root, _FIX)
        warnings: list[str] = []
        everything = _find_files(root, warnings)
        files = self._chosen(everything, root, warnings)
        table = find_table(
            root, self.table or (Path("participants.tsv") if (root / "participants.tsv").is_file() else None)
        )
        score = request.target if request.task == "regression" else self.groups.score
        sheet = joined_tables(self, table, root, files, everything, score, warnings)
        reader = ParticipantReader.of(self, sheet, request, file="none", condition="none", session="session_id")
        people: dict[tuple[str, str], Participant] = {}
        for entry in reader.read():
            for visit in (bids_label(entry.session or ""), ""):
                if (known := people.get((person_of(entry.subject), visit))) is None or known.left_out:
                    people[person_of(entry.subject), visit] = entry
        in_names, in_events = self._labels(files)
        accounts = Accounts(in_events, self.prefer)
        accounts.learn_codes(everything)
        recordings: list[Recording] = []
        for file in files:
            subject, (stated, by) = f"sub-{file.entities['sub']}", stated_condition(file, in_names)
            person = people.get((person_of(subject), bids_label(file.entities.get("ses", ""))))
            person = (
                replace(person, subject=subject) if person else Participant(subject, left_out=f"not in {table.name}")
            )
            if stated and self.condition not in (stated, "both"):
                continue
            if person.left_out:
                recordings.append(
                    person.recording(self.source(file.path), shown(file.path, root), self.name, condition=stated)
                )
                continue
            account = accounts.of(self.source(file.path), file, stated, by)
            for condition, source, reason in account.parts(self.condition):
                more = {"condition": condition, "mains": self.mains or account.mains}
                recordings.append(person.recording(source, shown(file.path, root), self.name, reason, **more))
        warnings += [*reader.warnings, *accounts.warnings(), *pooled_visits(recordings, self.sessions)]
        warnings += accounts.unmatched(self.labels, sheet, everything)
        if not recordings:
            raise UserError(
                f"dataset.root={root} has no recording for dataset.condition={self.condition}. Choose the other."
            )
        listed = {person_of(recording.subject) for recording in recordings}
        if absent := [entry.subject for (person, visit), entry in people.items() if not visit and person not in listed]:
            warnings.append(f"In {table.name} but without a recording of the chosen task and condition: {few(absent)}.")
        unknown = [recording.file for recording in recordings if not recording.condition and not recording.left_out]
        if unknown and self.condition != "both":
            warnings.append(
                f"Neither name nor events say whether the eyes were closed, so all is used of {few(unknown, 2)}. "
                "dataset.labels.closed and dataset.labels.open name the tasks or events that do."
            )
        return Cohort(
            tuple(recordings),
            (_about(root),),
            tuple(warnings),
            reader.classes,
            tuple(reader.choices),
            in_events.of_conditions(),
        )

    def _chosen(self, files: list[BidsFile], root: Path, warnings: list[str]) -> list[BidsFile]:
        if not files:
            raise UserError(f"dataset.root={root} has no EEG recordings. {_FIX}")
        tasks = sorted({file.entities.get("task", "") for file in files})
        chosen = self.task
        if not chosen and len(tasks) > 1:
            chosen = tuple(task for task in tasks if "rest" in task.lower() or condition_in(task, self.labels))
            if not chosen:
                raise UserError(f"{root} has the tasks {', '.join(tasks)}. Name the resting one with dataset.task.")
            if len(chosen) < len(tasks):
                warnings.append(
                    f"Of the tasks {', '.join(tasks)}, {' and '.join(chosen)} is taken as rest (dataset.task)."
                )
        for setting, entity, wanted in (
            ("task", "task", chosen),
            ("sessions", "ses", self.sessions),
            ("runs", "run", self.runs),
        ):
            # A recording that was made once has no run number.
            labels = [file.entities.get(entity, "1" if entity == "run" else "") for file in files]
            if unknown := [word for word in wanted if bids_label(word) not in map(bids_label, labels)]:
                known = ", ".join(sorted(set(filter(None, labels)))) or "none"
                raise UserError(f"dataset.{setting}: {root} has no {entity}-{unknown[0]}. It has: {known}.")
            if wanted:
                files = [
                    file
                    for file, label in zip(files, labels, strict=True)
                    if bids_label(label) in map(bids_label, wanted)
                ]
        return files

    def _labels(self, files: list[BidsFile]) -> tuple[Labels, Labels]:
        """For names and for events: ``dataset.labels.closed=[1]`` is an event's code if one has it, and else ses-1."""
        plain = without_codes(self.labels)
        if all(named_condition(file, self.labels) == named_condition(file, plain) for file in files):
            return plain, self.labels
        with suppress(UserError):  # A sidecar's fault is named when its turn comes.
            texts = {text for file in files for event in file.events for text in (event.trial_type, event.value)}
            if any(event_meaning(text, self.labels) in ("closed", "open") for text in texts):
                return plain, self.labels
        return self.labels, plain


def _about(root: Path) -> About:
    path = root / "dataset_description.json"
    described = read_sidecar(path) if path.is_file() else {}
    authors = described.get("Authors") or []
    parts = [
        ", ".join(map(str, authors)) if isinstance(authors, list) else authors,
        described.get("Name"),
        described.get("DatasetDOI"),
    ]
    citation = ". ".join(str(part) for part in parts if part) or "A BIDS dataset without a description"
    return About("bids", f"{citation}.", str(described.get("License") or "not stated"))


DATASET = Bids
