"""LEMON: healthy adults with Hamilton scores, as raw BrainVision files or as preprocessed EEGLAB files."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Literal

from pydantic import NonNegativeFloat

from mddnet.datasets.base import About, Cohort, Condition, Dataset, Recording, Request
from mddnet.datasets.blocks import conditions_of, find_blocks, marker_code, spans_of
from mddnet.datasets.listed import find_table
from mddnet.datasets.participants.participant import Participant
from mddnet.errors import RecordingError, UserError
from mddnet.io.folders import existing_folder, shown, walk
from mddnet.io.recordings import read_events
from mddnet.io.source import Source
from mddnet.io.tables.sheet import UNNAMED, read_sheet
from mddnet.io.tables.values import key, number
from mddnet.words import few

ABOUT = About(
    name="lemon",
    citation="Babayan A, et al. (2019). A mind-brain-body dataset of MRI, EEG, cognition, emotion, and peripheral "
    "physiology in young and old adults. Scientific Data 6:180308. doi:10.1038/sdata.2018.308.",
    licence="CC BY 4.0, as listed by NEMAR (nm000179)",
)
# The study has 227 people, but not all have EEG, and not all of that was preprocessed.
_PEOPLE = {"raw": 215, "preprocessed": 203}
_META = "META_File_IDs_Age_Gender_Education_Drug_Smoke_SKID_LEMON.csv"
_FIX = (
    "Get LEMON's raw or preprocessed EEG from https://fcon_1000.projects.nitrc.org/indi/retro/MPI_LEMON.html, unpack "
    f"it into one folder with {_META} and name_match.csv, and pass the folder as dataset.root."
)
_FILES = {
    "raw": re.compile(r"(sub-\d{6}).*\.vhdr", re.IGNORECASE),
    # One published name has a zero for the O.
    "preprocessed": re.compile(r"(sub-\d{6})_E([CO0])\.set", re.IGNORECASE),
}
_CLOSED, _OPEN, _CLOSED_IN_ONE_FILE = 210, 200, 208
# Bipolar II, the only kind in the table, requires a major depressive episode.
_DEPRESSION = re.compile(r"depress|dysthym|bipolar|\bMDD?\b", re.IGNORECASE)


class Lemon(Dataset):
    """LEMON's healthy adults, unpacked in ``root``.

    Its keyword arguments are the keys of ``conf/dataset/lemon.yaml``.

    Examples:
        >>> cohort = datasets.Lemon("lemon", ages=[20, 35])
    """

    defaults = "dataset/lemon"

    release: Literal["raw", "preprocessed"] | None
    table: Path | None
    ages: tuple[NonNegativeFloat, NonNegativeFloat] | None

    def load(self, request: Request) -> Cohort:
        root = existing_folder(self.root, _FIX)
        paths, warnings = list(walk(root)), []
        found = {
            release: [(name, path) for path in paths if (name := form.fullmatch(path.name))]
            for release, form in _FILES.items()
        }
        present = [release for release, files in found.items() if files and self.release in (None, release)]
        if not present:
            raise UserError(f"dataset.root={root} has no LEMON recordings (dataset.release={self.release}). {_FIX}")
        if len(present) > 1:
            warnings.append(f"{root} holds raw and preprocessed recordings. The raw ones are used (dataset.release).")
        files = found[present[0]]
        tables = [find_table(root, self.table)] if self.table else [p for p in paths if p.name.lower() == _META.lower()]
        if not tables:
            raise UserError(f"dataset.root={root} has no {_META}. Put it there, or name it with dataset.table=FILE.")
        twins = _other_ids([*paths, tables[0].with_name("name_match.csv")])
        people = {entry.subject: entry for table in tables for entry in self._people(table, request)}
        ids = {name[1].lower() for name, _ in files}
        mixed = len({subject.startswith("sub-01") for subject in ids}) > 1
        if not twins and (mixed or not ids & people.keys()):
            raise UserError(
                f"LEMON has two id schemes (sub-0100xx, sub-0323xx), and the files and table in {root} do not keep to "
                "one. Put LEMON's name_match.csv in that folder."
            )
        recordings, first_files = [], dict[tuple[str, Condition | None], str]()
        for name, path in files:
            subject = name[1].lower()
            twin = twins.get(subject, subject)
            person = (
                people.get(subject) or people.get(twin) or Participant(subject, left_out=f"not in {tables[0].name}")
            )
            # Under two ids, one person could end up on both sides of a split.
            person = replace(person, subject=min(subject, twin) if mixed else subject)
            for recording in (
                self._raw(person, path, root) if present[0] == "raw" else self._preprocessed(person, path, root)
            ):
                if not recording.left_out:
                    first = first_files.setdefault((person.subject, recording.condition), recording.file)
                    if first != recording.file:
                        recording = replace(recording, left_out=f"a second copy of {first}")
                recordings.append(recording)
        if not recordings:
            raise UserError(f"dataset.root={root} has no recording for dataset.condition={self.condition}.")
        if absent := [subject for subject in people if not {subject, twins.get(subject)} & ids]:
            warnings.append(f"In {tables[0].name} but without a recording: {few(absent)}.")
        return Cohort.of_release(replace(ABOUT, expected_people=_PEOPLE[present[0]]), recordings, warnings)

    def _people(self, table: Path, request: Request) -> Iterator[Participant]:
        sheet = read_sheet(table, expected=("Hamilton_Scale",))
        # In the table of the second id scheme, the first column has no name.
        ids = sheet.columns.get("id") or sheet.column(next((n for n in sheet.columns if n.startswith(UNNAMED)), "id"))
        sexes, ages, hamilton = map(sheet.column, ("gender_1_female_2_male", "age", "hamilton_scale"))
        interview = [cells for name, cells in sheet.columns.items() if name.startswith("skid_diagnoses")]
        for row, subject in enumerate(ids):
            entry = Participant(subject.lower(), row)
            entry.sex = "female" if key(sexes[row]) == "1" else "male" if key(sexes[row]) == "2" else None
            if bounds := [float(bound) for bound in re.findall(r"\d+", ages[row])]:
                entry.age = sum(bounds) / len(bounds)
            if (score := number(hamilton[row])) is not None:
                entry.scores["hdrs"] = score
            if not any(_DEPRESSION.search(cells[row]) for cells in interview):
                entry.diagnosis = 0
            elif request.task == "classification":
                entry.left_out = "the interview found past or present depression or bipolar disorder, so not a control"
            if self.ages and (entry.age is None or not self.ages[0] <= entry.age <= self.ages[1]):
                entry.left_out = f"aged {ages[row] or 'unknown'}, outside dataset.ages"
            yield entry

    def _preprocessed(self, person: Participant, path: Path, root: Path) -> Iterator[Recording]:
        condition = "closed" if path.stem[-1].upper() == "C" else "open"
        if self.condition in (condition, "both"):
            source, file = Source(path, channel_map=self.channel_map), shown(path, root)
            yield person.recording(source, file, self.name, condition=condition, mains=self.mains)

    def _raw(self, person: Participant, path: Path, root: Path) -> Iterator[Recording]:
        events, readable = [], False
        if not person.left_out:
            # The run meets the same fault when it reads the file, and counts it as a loss.
            with suppress(RecordingError):
                events, readable = read_events(Source(path)), True
        closed = _CLOSED if any(marker_code(text) == _CLOSED for _, text in events) else _CLOSED_IN_ONE_FILE
        blocks = find_blocks(events, {closed: _CLOSED, _OPEN: _OPEN})
        for condition in conditions_of(self.condition):
            spans = spans_of(blocks, [_CLOSED if condition == "closed" else _OPEN])
            reason = f"its markers show no eyes-{condition} block" if readable and not spans else None
            source = Source(path, spans, self.channel_map, reference="FCz")
            yield person.recording(source, shown(path, root), self.name, reason, condition=condition, mains=self.mains)


def _other_ids(paths: Sequence[Path]) -> dict[str, str]:
    """Each id's counterpart in the other scheme; empty without ``name_match.csv``."""
    for path in paths:
        if path.name.lower() == "name_match.csv" and path.is_file():
            sheet = read_sheet(path, expected=("Initial_ID", "INDI_ID"))
            pairs = [
                pair for pair in zip(sheet.column("initial_id"), sheet.column("indi_id"), strict=True) if all(pair)
            ]
            return dict(pairs) | {second: first for first, second in pairs}
    return {}


DATASET = Lemon
