"""Any BIDS-EEG folder, with its labels in ``participants.tsv``."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Literal

from mddnet.classes import Classes
from mddnet.datasets.base import About, Cohort, Condition, Recording, Request
from mddnet.datasets.bids_conditions import condition_in, marked_spans, named_condition
from mddnet.datasets.bids_files import BidsFile, find_bids_files, read_sidecar
from mddnet.datasets.blocks import Spans, conditions_of
from mddnet.datasets.listed import find_table
from mddnet.datasets.participants.people import Participant, ParticipantReader
from mddnet.datasets.participants.settings import Columns, TableDataset, Words
from mddnet.datasets.participants.vocabulary import DIAGNOSES, SEXES
from mddnet.errors import UserError
from mddnet.io.channels import reference_name
from mddnet.io.folders import existing_folder, shown
from mddnet.io.source import Source
from mddnet.io.tables.sheet import ROLES, Sheet, read_sheet, squeezed
from mddnet.io.tables.values import key, number, slug
from mddnet.words import few

_FIX = "Point dataset.root at the top of a BIDS dataset, which holds participants.tsv and sub-*/eeg/*_eeg.*."


def _label(text: str) -> str:
    """``ses-01``, ``01`` and ``1`` are the same label, since YAML reads ``01`` as a number."""
    return key(re.sub(r"^(ses|run|task)-", "", text, flags=re.IGNORECASE))


def _person(subject: str) -> str:
    return subject.casefold().removeprefix("sub-")


class Bids(TableDataset):
    """A BIDS-EEG folder, with its labels in ``participants.tsv``.

    Its keyword arguments are the keys of ``conf/dataset/bids.yaml``.

    Examples:
        >>> cohort = datasets.Bids("study", task="rest", sessions=["pre"])
    """

    defaults = "dataset/bids"

    task: Words
    sessions: Words
    runs: Words
    unit: Literal["V", "mV", "uV", "nV"] | None
    reference: str | None

    def load(self, request: Request) -> Cohort:
        root = existing_folder(self.root, _FIX)
        warnings: list[str] = []
        everything = find_bids_files(root)
        files = self._chosen(everything, root, warnings)
        table = find_table(
            root, self.table or (Path("participants.tsv") if (root / "participants.tsv").is_file() else None)
        )
        people, classes = self._people(table, root, request, warnings)
        # Where events mark the blocks, dataset.labels.closed=[1] is an event's code and not ses-1.
        numbers = not any(map(self._has_blocks, files))
        recordings: list[Recording] = []
        for file in files:
            subject = f"sub-{file.entities['sub']}"
            person = people.get(_person(subject)) or Participant(subject, left_out=f"not in {table.name}")
            recordings += self._recordings(file, replace(person, subject=subject), root, numbers)
        if not recordings:
            raise UserError(
                f"dataset.root={root} has no recording for dataset.condition={self.condition}. Choose the other."
            )
        listed = {_person(recording.subject) for recording in recordings}
        if absent := [entry.subject for person, entry in people.items() if person not in listed]:
            warnings.append(f"In {table.name} but without a recording of the chosen task and condition: {few(absent)}.")
        unknown = [recording.file for recording in recordings if not recording.condition and not recording.left_out]
        if unknown and self.condition != "both":
            warnings.append(
                f"Neither name nor events say whether the eyes were closed, so all is used of {few(unknown, 2)}. "
                "dataset.labels.closed and dataset.labels.open name the tasks or events that do."
            )
        return Cohort(tuple(recordings), (_about(root),), tuple(warnings), classes)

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
            if unknown := [word for word in wanted if _label(word) not in map(_label, labels)]:
                known = ", ".join(sorted(set(filter(None, labels)))) or "none"
                raise UserError(f"dataset.{setting}: {root} has no {entity}-{unknown[0]}. It has: {known}.")
            if wanted:
                files = [
                    file for file, label in zip(files, labels, strict=True) if _label(label) in map(_label, wanted)
                ]
        return files

    def _people(
        self, table: Path, root: Path, request: Request, warnings: list[str]
    ) -> tuple[dict[str, Participant], Classes]:
        sheet = self._with_levels(read_sheet(table, self.format, self.columns.model_dump().values()))
        columns = self.columns.model_copy(update={"file": "none", "condition": "none"})
        required = ("subject", *(["diagnosis"] if request.task == "classification" else []))
        reader = ParticipantReader(
            sheet, request, columns, self.labels, self.format, self.conflicts, required=required, warnings=warnings
        )
        people: dict[str, Participant] = {}
        for entry in self._of_sessions(reader):
            if (known := people.get(_person(entry.subject))) is None or known.left_out:
                people[_person(entry.subject)] = entry
        target = request.target.lower()
        for path in sorted(root.glob("phenotype/[!.]*.tsv")) if request.task == "regression" else []:
            if any(target in entry.scores for entry in people.values()):
                break
            columns = Columns(file="none", condition="none", diagnosis="none")
            sheet = read_sheet(path, self.format)
            for entry in self._of_sessions(
                ParticipantReader(sheet, request, columns, self.labels, self.format, self.conflicts)
            ):
                if target in entry.scores and (person := people.get(_person(entry.subject))):
                    person.scores.setdefault(target, entry.scores[target])
                    if self.conflicts == "leave_out":
                        person.left_out = person.left_out or entry.left_out
        return people, reader.classes

    def _of_sessions(self, reader: ParticipantReader) -> list[Participant]:
        """A table with a row for each session gives the labels of the chosen sessions."""
        sheet = reader.sheet
        if not self.sessions or "session_id" not in sheet.columns:
            return reader.read()
        rows = [
            row for row, cell in enumerate(sheet.columns["session_id"]) if _label(cell) in map(_label, self.sessions)
        ]
        columns = {name: [cells[row] for row in rows] for name, cells in sheet.columns.items()}
        chosen = replace(sheet, columns=columns, numbers=[sheet.numbers[row] for row in rows])
        reader.sheet = chosen
        return reader.read() if rows else []

    def _with_levels(self, sheet: Sheet) -> Sheet:
        """Spell out the codes that ``participants.json`` defines: there, 1 may well mean control."""
        dictionary = sheet.path.with_suffix(".json")
        own = {key(word) for words in self.labels.model_dump().values() for word in words}
        columns = dict(sheet.columns)
        for name, entry in read_sidecar(dictionary).items() if dictionary.is_file() else ():
            levels = entry.get("Levels") if isinstance(entry, dict) else None
            is_diagnosis = squeezed(name) in (*ROLES["diagnosis"].split(), squeezed(self.columns.diagnosis or "-"))
            is_sex = squeezed(name) in (*ROLES["sex"].split(), squeezed(self.columns.sex or "-"))
            if not isinstance(levels, dict) or slug(name) not in columns or not (is_diagnosis or is_sex):
                continue
            spelled = {}
            for code, level in levels.items():
                text = str(level.get("Description", code) if isinstance(level, dict) else level)
                if key(code) not in own and (key(text) in DIAGNOSES | SEXES or key(code) in ("0", "1")):
                    spelled[key(code)] = text
            columns[slug(name)] = [spelled.get(key(cell), cell) for cell in columns[slug(name)]]
        return replace(sheet, columns=columns)

    def _has_blocks(self, file: BidsFile) -> bool:
        try:
            return bool(marked_spans(file, self.labels))
        except UserError:
            return False  # The fault is named when the file's turn comes.

    def _recordings(self, file: BidsFile, person: Participant, root: Path, numbers: bool) -> Iterator[Recording]:
        source = Source(file.path, channel_map=self.channel_map, reference=self.reference, unit=self.unit)
        fault, mains = None, self.mains
        condition = named_condition(file, self.labels, numbers)
        if condition and self.condition not in (condition, "both"):
            return
        parts: dict[Condition | None, Spans | None] = {condition: None}
        try:
            metadata = file.metadata()
            mains = mains or max(number(str(metadata.get("PowerLineFrequency")), ".") or 0, 0) or None
            reference = self.reference or reference_name(str(metadata.get("EEGReference", "")))
            source = replace(source, reference=reference, bad_channels=_bad_channels(file))
            if not condition and (marked := marked_spans(file, self.labels)):
                parts = {wanted: marked.get(wanted, ()) for wanted in conditions_of(self.condition)}
        except UserError as error:
            fault = str(error)
        for condition, spans in parts.items():
            reason = fault or (f"its events mark no eyes-{condition} span" if spans == () else None)
            part = replace(source, spans=spans)
            yield person.recording(part, shown(file.path, root), self.name, reason, condition=condition, mains=mains)


def _bad_channels(file: BidsFile) -> tuple[str, ...]:
    if (path := file.sidecar("channels.tsv")) is None:
        return ()
    sheet = read_sheet(path, expected=("name", "type", "units", "status"))
    statuses = sheet.columns.get("status", [])
    return tuple(sheet.column("name")[row] for row, status in enumerate(statuses) if key(status) == "bad")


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
