"""A table's rows as people with labels. What is ambiguous stops the run if the run depends on it, and else warns."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

from mddnet.classes import Classes
from mddnet.datasets.base import Request
from mddnet.datasets.participants.class_names import class_names
from mddnet.datasets.participants.grouping import group_by_score, grouping_sentence, other_diagnoses
from mddnet.datasets.participants.ids import doubts_about
from mddnet.datasets.participants.participant import Participant
from mddnet.datasets.participants.scores import possible_values, read_numbers, scale_of, score_names
from mddnet.datasets.participants.settings import Columns, Groups, Labels, TableDataset
from mddnet.datasets.participants.visits import borrowing, leave_out_unscored, of_sessions, share_labels
from mddnet.datasets.participants.vocabulary import CONDITIONS, DIAGNOSES, NO, SEXES, YES, meaning
from mddnet.errors import UserError
from mddnet.io.tables.format import Format
from mddnet.io.tables.sheet import ROLES, UNNAMED, Sheet, squeezed
from mddnet.io.tables.values import is_missing, key, slug
from mddnet.words import few

_NOT_SCORES = {*ROLES["subject"].split(), *ROLES["diagnosis"].split(), *ROLES["sex"].split(), "originalid"}
_YES_OR_NO = f"{YES} {NO}".split()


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
        entries = self._entries()
        self._read_conditions(entries)
        self._read_diagnoses(entries, by_diagnosis)
        for row, name in self._categories("sex", SEXES, ("female", "male"), entries, False).items():
            entries[row].sex = "female" if name == "female" else "male"
        self._read_numbers(entries)
        self._name_classes(entries)
        everyone = list(entries.values())
        chosen = [entry for entry in of_sessions(everyone, self.sessions, self.sheet.path.name) if self._wanted(entry)]
        self.warnings.extend(doubts_about(_by_person(everyone), self.sheet.path.name))
        if self._score and (unsure := borrowing(chosen, self._score)):
            self.warnings.append(
                f"These people have {self._score} on only some of their rows, and it is used for all: {few(unsure)}. "
                "If the rows are different visits, say so in a column called session."
            )
        for own in _by_person(everyone).values():
            share_labels(own, self._score)
        if self._score:
            self.warnings.extend(leave_out_unscored(chosen, self._score))
        self._settle_classes(chosen, classifying)
        for own in _by_person(chosen).values():
            self._settle_conflict([entry for entry in own if not entry.left_out])
        return chosen

    def _settle_classes(self, entries: Sequence[Participant], classifying: bool) -> None:
        if not entries:
            return
        if self.groups.score:
            self.classes = group_by_score(entries, self.groups, classifying, self.sheet.path.name)
        elif classifying:
            self.warnings.extend(other_diagnoses(entries, entries[0].other_columns, self.classes))
        if classifying and (self.groups.score or self._found["diagnosis"]):
            self.choices.append(grouping_sentence(entries, self.groups, self._found["diagnosis"], self.classes))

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
        """The columns that have a role. The visit's stays open to the audits and to models."""
        return {column for role, column in self._found.items() if column and role != "session"}

    def _entries(self) -> dict[int, Participant]:
        entries, spellings = {}, dict[str, str]()
        others = tuple(
            name
            for name, origin in self.sheet.origins.items()
            if name not in self._taken() and origin != UNNAMED and squeezed(origin) not in _NOT_SCORES
        )
        for row in range(len(self.sheet.numbers)):
            subject, file, site = (self._cell(role, row) for role in ("subject", "file", "site"))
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
            site = spellings.setdefault(f"\0{site.casefold()}", site)
            entries[row] = Participant(subject, row, file, site=None if is_missing(site, self.labels.missing) else site)
            cells = {name: column[row] for name, column in self.sheet.columns.items()}
            entries[row].cells = {
                name: cell for name, cell in cells.items() if not is_missing(cell, self.labels.missing)
            }
            entries[row].other_columns = others
            entries[row].session = entries[row].cells.get(self._found["session"] or "")
            if group := entries[row].cells.get(self._found["diagnosis"] or ""):
                entries[row].group = spellings.setdefault(f"\1{key(group)}", group)
        if not entries:
            raise UserError(f"{self.sheet.where()}: there is nobody below this header. Add a row for each recording.")
        return entries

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
        if self._found["condition"] and self.condition != "both":
            for entry in entries.values():
                if entry.condition is None:
                    entry.left_out = entry.left_out or f"row {self.sheet.numbers[entry.index]} gives no condition"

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

    def _read_numbers(self, entries: Mapping[int, Participant]) -> None:
        sheet, age, target = self.sheet, self._found["age"], self._score
        skip = self._taken()
        skip |= {name for name, origin in sheet.origins.items() if squeezed(origin) in _NOT_SCORES}
        if target and len(set(sheet.columns.get(slug(target), ()))) > 3 and slug(target) != age:
            skip.discard(slug(target))  # A column called label may hold the score.
        names = score_names(sheet, skip, target) | ({age: "age"} if age else {})
        used = {row for row, entry in entries.items() if not entry.left_out}
        for column, name in names.items():
            values, fault = read_numbers(sheet, column, name, list(entries), self.format, self.labels.missing)
            if fault and name == target:
                raise UserError(fault)
            values = possible_values(sheet, column, values, used, column == age)
            if fault and not (values and (column == age or scale_of(name))):
                if 2 * len(values) > len(entries):
                    self.warnings.append(f"{fault} Until then this column is not used.")
                continue
            if fault:
                self.warnings.append(f"{fault} Until then it is taken as missing.")
            if name != target and column != age and not scale_of(name) and _recodes_diagnosis(values, entries):
                continue
            for row, value in values.items():
                if column == age:
                    entries[row].age = value
                else:
                    entries[row].scores[name] = value

    def _settle_conflict(self, own: list[Participant]) -> None:
        """Folds, metrics and intervals are over people, so each needs one target."""
        classifying, target = self.request.task == "classification", self.request.target.lower()
        values = [(entry, entry.diagnosis if classifying else entry.number(target)) for entry in own]
        known = [(entry, value) for entry, value in values if value is not None]
        others = [entry for entry, value in known if value != known[0][1]]
        if not others:
            return
        first, what = known[0][0], "diagnoses" if classifying else f"values of {target}"
        if self.conflicts == "stop" and first.session and others[0].session not in (None, first.session):
            raise UserError(
                f"{first.subject} has two {what}, at the visits {first.session} and {others[0].session}, and a person "
                f"needs one. Choose the visit, as in dataset.sessions=[{first.session.removeprefix('ses-')}], or keep "
                "each person's first with dataset.conflicts=first."
            )
        if self.conflicts == "stop":
            raise UserError(
                f"{self.sheet.where(first.index, others[0].index)}: {first.subject} has two {what}, and a person "
                "needs one. Correct the table, keep the first with dataset.conflicts=first, "
                "or leave such people out with dataset.conflicts=leave_out."
            )
        for entry in own if self.conflicts == "leave_out" else others:
            entry.left_out = f"the table gives this person two {what} (dataset.conflicts={self.conflicts})"


def _recodes_diagnosis(values: Mapping[int, float], entries: Mapping[int, Participant]) -> bool:
    """Whether a column is the diagnosis under another name, which a model must not be handed as a covariate."""
    pairs = {(entries[row].diagnosis, value) for row, value in values.items() if entries[row].diagnosis is not None}
    return len(pairs) == len({diagnosis for diagnosis, _ in pairs}) == len({value for _, value in pairs}) == 2


def _by_person(entries: Sequence[Participant]) -> dict[str, list[Participant]]:
    people = defaultdict(list)
    for entry in entries:
        people[entry.subject].append(entry)
    return people
