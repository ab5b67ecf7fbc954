"""A table's rows as people with labels. What is ambiguous stops the run if the run depends on it, and else warns."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self, cast

from mddnet.classes import Classes
from mddnet.datasets.base import Request, Sex
from mddnet.datasets.participants import redcap
from mddnet.datasets.participants.class_names import class_names
from mddnet.datasets.participants.conflicts import Conflicts
from mddnet.datasets.participants.forms import check_scored, forms_among, share_cells
from mddnet.datasets.participants.grouping import group_by_score, grouping_sentence, other_diagnoses
from mddnet.datasets.participants.ids import doubts_about
from mddnet.datasets.participants.levels import with_labels
from mddnet.datasets.participants.numbers import NumberReader
from mddnet.datasets.participants.participant import Participant
from mddnet.datasets.participants.questionnaires import items_of, refuse_bare_items, score_column
from mddnet.datasets.participants.scores import allowed_range, scale_of
from mddnet.datasets.participants.settings import Columns, Groups, Labels, TableDataset
from mddnet.datasets.participants.sites import merged_sites, site_names
from mddnet.datasets.participants.visits import borrowing, leave_out_unscored, of_sessions, share_labels
from mddnet.datasets.participants.vocabulary import CONDITIONS, DIAGNOSES, NO, SEXES, YES, bids_label, meaning
from mddnet.errors import UserError
from mddnet.io.tables.format import Format
from mddnet.io.tables.sheet import ROLES, UNNAMED, Sheet, squeezed
from mddnet.io.tables.values import is_missing, key, slug
from mddnet.words import few

_NOT_SCORES = {*ROLES["subject"].split(), *ROLES["diagnosis"].split(), *ROLES["sex"].split(), "originalid"}
_YES_OR_NO = f"{YES} {NO}".split()
_IN_REDCAP = {"subject": redcap.record_column, "session": redcap.event_column}


@dataclass
class ParticipantReader:
    """Reads a sheet's labels for one request.

    Attributes:
        required: Roles that must have a column.
        condition: Rows of the other condition are not returned.
        sessions: Nor are those of other visits.
        classes: Their names, once the sheet has been read.
        choices: Sentences on what gave the target, likewise.
    """

    sheet: Sheet
    request: Request
    columns: Columns = field(default_factory=Columns)
    labels: Labels = field(default_factory=Labels)
    format: Format = field(default_factory=Format)
    conflicts: str = "stop"
    condition: str = "both"
    required: Collection[str] = ("subject",)
    warnings: list[str] = field(default_factory=list)
    sessions: Sequence[str] = ()
    groups: Groups = field(default_factory=Groups)
    classes: Classes = field(default_factory=Classes)
    choices: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, dataset: TableDataset, sheet: Sheet, request: Request, *required: str, **columns: str) -> Self:
        """For a user's own table. ``columns`` overrule the dataset's."""
        needs_diagnosis = request.task == "classification" and not dataset.groups.score
        shared = {
            name: getattr(dataset, name)
            for name in ("labels", "format", "conflicts", "condition", "sessions", "groups")
        }
        roles = ("subject", *required, *["diagnosis"] * needs_diagnosis)
        return cls(sheet, request, dataset.columns.model_copy(update=columns), required=roles, **shared)

    @property
    def has_conditions(self) -> bool:
        return bool(self._found["condition"])

    @property
    def _score(self) -> str | None:
        """The score that the run depends on."""
        score = self.request.target if self.request.task == "regression" else self.groups.score
        return score and score.lower()

    def read(self) -> list[Participant]:
        self.warnings.extend(self.sheet.notes)
        classifying = self.request.task == "classification"
        by_diagnosis = classifying and not self.groups.score
        vital = {*self.required, "condition", *["diagnosis"] * by_diagnosis, *["session"] * bool(self.sessions)}
        self._found = {role: self._find(role, role in vital) for role in ROLES}
        self.sheet = redcap.completed(self.sheet, self._found["subject"], self._found["session"])
        numbers = self._number_reader()
        entries = self._entries()
        self._read_sites(entries)
        self._read_conditions(entries)
        forms = self._forms(entries)
        self._read_diagnoses(entries, by_diagnosis)
        for row, name in self._categories("sex", SEXES, ("female", "male"), entries, False).items():
            entries[row].sex = cast(Sex, name)
        self.warnings.extend(numbers.read(entries))
        self._name_classes(entries)
        everyone = list(entries.values())
        visited = of_sessions(everyone, self._sessions(), self.sheet.path.name)
        chosen = [entry for entry in visited if self._wanted(entry) and entry.index not in forms]
        self.warnings.extend(doubts_about(_by_person(everyone), self.sheet.path.name))
        if self._score and (unsure := borrowing(chosen, self._score)):
            self.warnings.append(
                f"These people have {self._score} on only some of their rows, and it is used for all: {few(unsure)}. "
                "If the rows are different visits, say so in a column called session."
            )
        for own in _by_person(everyone).values():
            share_labels(own, self._score)
        column = (numbers.score_column or self._found["age"]) if self._score else self._found["diagnosis"]
        conflicts = Conflicts(self.sheet, self.conflicts, self._score, column)
        self._take_from_forms(chosen, list(forms.values()), conflicts)
        if self._score:
            self.warnings.extend(leave_out_unscored(chosen, self._score, list(forms.values())))
        self._settle_classes(chosen, classifying)
        if classifying:  # Two scores that give one class are no conflict.
            conflicts = replace(conflicts, score=None)
        for own in _by_person(chosen).values():
            conflicts.settle([entry for entry in own if not entry.left_out])
        return chosen

    def _number_reader(self) -> NumberReader:
        """Find the score's column. Only then is it known which codes are numbers, and which stand for their labels."""
        sheet, score, age = self.sheet, self._score, self._found["age"]
        skip = self._taken() | {name for name, origin in sheet.origins.items() if squeezed(origin) in _NOT_SCORES}
        if score and len(set(sheet.columns.get(slug(score), ()))) > 3 and slug(score) != age:
            skip.discard(slug(score))  # A column called label may hold the score.
        columns = [name for name, origin in sheet.origins.items() if name not in skip and origin != UNNAMED]
        items = items_of(sheet)
        column = score_column(sheet, columns, items, score) if score else None
        if score and not column:
            refuse_bare_items(sheet, items, score)
        if named := column or (age if score == "age" else None):
            self.choices.append(f"The values of {score} come from {sheet.source(named)}.")
        scales = [name for name in columns if scale_of(name) or allowed_range(name)]
        self.sheet = with_labels(sheet, self._found, {column, age, *items, *scales}, self.labels)
        return NumberReader(self.sheet, columns, items, age, score, column, self.format, self.labels.missing)

    def _sessions(self) -> list[str]:
        """Those that were asked for, by their labels if they were named by their codes."""
        levels = self.sheet.levels.get(self._found["session"] or "", {})
        labels = set(map(key, levels.values()))
        return [word if key(word) in labels else levels.get(key(word), word) for word in self.sessions]

    def _forms(self, entries: Mapping[int, Participant]) -> dict[int, Participant]:
        """The rows that stand for no recording, by index. They alone need no condition."""
        is_export = bool(self._found["file"] and redcap.record_column(self.sheet))
        people = _by_person([entry for entry in entries.values() if entry.file or not entry.left_out])
        forms = {form.index: form for own in people.values() for form in forms_among(own, is_export)}
        if self._found["condition"] and self.condition != "both":
            for row, entry in entries.items():
                if entry.condition is None and row not in forms:
                    entry.left_out = entry.left_out or f"row {self.sheet.numbers[row]} gives no condition"
        return forms

    def _take_from_forms(self, chosen: list[Participant], forms: list[Participant], conflicts: Conflicts) -> None:
        by_person = _by_person(forms)
        for entry in chosen:
            if entry.file and not entry.left_out and (own := by_person.get(entry.subject)):
                share_cells(own, entry)
                conflicts.take_from(own, entry)
        if self._score:
            check_scored(chosen, forms, self._score, self.sheet.path.name)

    def _settle_classes(self, entries: Sequence[Participant], classifying: bool) -> None:
        if not entries:
            return
        if self.groups.score:
            self.classes = group_by_score(entries, self.groups, classifying, self.sheet.path.name)
        elif classifying:
            self.warnings.extend(other_diagnoses(entries, entries[0].other_columns, self.classes))
        if classifying and (self.groups.score or self._found["diagnosis"]):
            source = self.sheet.source(self._found["diagnosis"] or "")
            self.choices.append(grouping_sentence(entries, self.groups, source, self.classes))

    def _wanted(self, entry: Participant) -> bool:
        return entry.condition is None or self.condition in (entry.condition, "both")

    def _cell(self, role: str, row: int) -> str:
        column = self._found[role]
        return self.sheet.columns[column][row] if column else ""

    def _find(self, role: str, vital: bool) -> str | None:
        chosen = getattr(self.columns, role)
        try:
            column = self.sheet.find(role, chosen)
        except UserError as error:
            if vital or chosen:
                raise
            self.warnings.append(f"{error} Until then the {role} is not used.")
            return None
        if column is None and not chosen and role in _IN_REDCAP:
            column = _IN_REDCAP[role](self.sheet)
        if column and not chosen and role == "condition" and column == slug(self.columns.diagnosis or ""):
            return None
        if (
            column
            and not chosen
            and role == "session"
            and column in map(slug, filter(None, vars(self.columns).values()))
        ):
            return None
        if column is None and role in self.required:
            raise self.sheet.lacks(role)
        return column

    def _taken(self) -> set[str]:
        """The columns that have a role, or are bookkeeping. The visit's stays open to the audits and to models."""
        roles = {column for role, column in self._found.items() if column and role != "session"}
        return roles | redcap.bookkeeping(self.sheet)

    def _entries(self) -> dict[int, Participant]:
        entries, spellings, taken = {}, dict[str, str](), self._taken()
        others = tuple(
            name
            for name, origin in self.sheet.origins.items()
            if name not in taken and origin != UNNAMED and squeezed(origin) not in _NOT_SCORES
        )
        for usual, _ in Counter(self.sheet.columns.get(self._found["session"] or "", ())).most_common():
            spellings.setdefault(f"\0{bids_label(usual)}", usual)
        for row in range(len(self.sheet.numbers)):
            subject, file = self._cell("subject", row), self._cell("file", row)
            file = "" if is_missing(file, self.labels.missing) else file
            # NA and ND can be initials, so fewer words mean "no id" than mean "no value".
            if subject.casefold() in ("", "n/a", "#n/a", "nan", "null", "-", "?"):
                if file:
                    raise UserError(
                        f"{self.sheet.where(row)}: {file} has no subject. Fill in every row's "
                        f"{self._found['subject']!r}, or name another column with dataset.columns.subject."
                    )
                continue
            subject = spellings.setdefault(" ".join(subject.casefold().split()), subject)
            entries[row] = Participant(subject, row, file)
            cells = {name: column[row] for name, column in self.sheet.columns.items()}
            entries[row].cells = {
                name: cell for name, cell in cells.items() if not is_missing(cell, self.labels.missing)
            }
            entries[row].other_columns = others
            if session := entries[row].cells.get(self._found["session"] or ""):
                entries[row].session = spellings[f"\0{bids_label(session)}"]
            if group := entries[row].cells.get(self._found["diagnosis"] or ""):
                entries[row].group = spellings.setdefault(f"\1{key(group)}", group)
        if not entries:
            raise UserError(f"{self.sheet.where()}: there is nobody below this header. Add a row for each recording.")
        return entries

    def _read_sites(self, entries: Mapping[int, Participant]) -> None:
        """The cell is rewritten too, since protocols split by it."""
        column = self._found["site"] or ""
        names = site_names(entry.cells.get(column) for entry in entries.values())
        self.choices.extend(merged_sites(names))
        for entry in entries.values():
            if column in entry.cells:
                entry.site = entry.cells[column] = names[entry.cells[column]]

    def _categories(
        self, role: str, usual: Mapping[str, str], names: tuple[str, ...], rows: Collection[int], vital: bool
    ) -> dict[int, str]:
        """Row index -> one of ``names``, for the rows that have a value."""
        own = {name: getattr(self.labels, name) for name in names}
        texts = {row: self._cell(role, row) for row in rows}
        meanings = {text: meaning(text, usual, own) for text in dict.fromkeys(texts.values())}
        unknown = [text for text, name in meanings.items() if not name and not is_missing(text, self.labels.missing)]
        if unknown:
            row = next(row for row, text in texts.items() if text == unknown[0])
            settings = ", ".join(f"dataset.labels.{name}=[...]" for name in names)
            message = (
                f"{self.sheet.where(row, column=self._found[role])}: {self._found[role]} is {unknown[0]!r}, "
                f"and it is not clear which {role} "
                f"that is (the column holds {', '.join(map(repr, list(meanings)[:8]))}). Say what each value means "
                f"with {settings}, or name another column, or none, with dataset.columns.{role}."
            )
            if vital:
                raise UserError(message)
            # Where 2 is unknown, 1 cannot be trusted either.
            meanings = {text: name for text, name in meanings.items() if not text[:1].isdigit() or name == "other"}
            self.warnings.append(f"{message} Until then these people's {role} is unknown.")
        return {row: name for row, text in texts.items() if (name := meanings.get(text))}

    def _read_conditions(self, entries: Mapping[int, Participant]) -> None:
        for row, name in self._categories("condition", CONDITIONS, ("closed", "open", "other"), entries, True).items():
            if name == "other":
                entries[row].left_out = f"its condition, {self._cell('condition', row)!r}, is in dataset.labels.other"
            else:
                entries[row].condition = "closed" if name == "closed" else "open"

    def _read_diagnoses(self, entries: Mapping[int, Participant], vital: bool) -> None:
        usual = DIAGNOSES
        if {"healthy", "control", "hc", "ctl"} & set((self._found["diagnosis"] or "").split("_")):
            # Under a heading such as is_control, 1 and yes mean the opposite.
            usual = {word: name for word, name in DIAGNOSES.items() if word not in _YES_OR_NO}
        if self.labels.case:  # Beside AD, a row that says MDD is no case until the user says so.
            usual = {word: name for word, name in usual.items() if name != "mdd"}
        third_group, names = {}, ("case", "mdd", "control", "other")
        for row, name in self._categories("diagnosis", usual, names, entries, vital).items():
            if name == "other":
                entries[row].left_out = f"its diagnosis, {self._cell('diagnosis', row)!r}, is in dataset.labels.other"
                third_group[entries[row].subject] = entries[row].left_out
            else:
                entries[row].diagnosis = int(name != "control")
        for entry in entries.values():
            if entry.diagnosis is None:
                entry.left_out = entry.left_out or third_group.get(entry.subject)

    def _name_classes(self, entries: Mapping[int, Participant]) -> None:
        cases, controls = (
            [self._cell("diagnosis", row) for row, entry in entries.items() if entry.diagnosis == wanted]
            for wanted in (1, 0)
        )
        scores = {name for entry in entries.values() for name in entry.scores}
        self.classes = class_names(cases, controls, self._found["diagnosis"] or "", self.labels, scores)


def _by_person(entries: Sequence[Participant]) -> dict[str, list[Participant]]:
    people = defaultdict(list)
    for entry in entries:
        people[entry.subject].append(entry)
    return people
