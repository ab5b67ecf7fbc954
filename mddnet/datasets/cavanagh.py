"""Cavanagh's "Depression Rest": students chosen for a high or low BDI, as released on OpenNeuro and on PRED+CT."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeInt, model_validator

from mddnet.datasets.account import sidecar_gaps
from mddnet.datasets.base import About, Cohort, Dataset, Recording, Request
from mddnet.datasets.blocks import ConditionBlock, conditions_of, find_blocks, read_event_values, spans_of
from mddnet.datasets.participants.participant import Participant
from mddnet.datasets.participants.people import ParticipantReader
from mddnet.datasets.participants.settings import Columns, Labels
from mddnet.errors import RecordingError, UserError
from mddnet.io.download import Download, RemoteFile, data_folder, is_whole
from mddnet.io.folders import existing_folder, shown, walk
from mddnet.io.recordings import read_events
from mddnet.io.source import Source
from mddnet.io.tables.sheet import read_sheet
from mddnet.settings import Settings
from mddnet.storage import digest
from mddnet.words import few

ABOUT = About(
    name="cavanagh",
    citation="Cavanagh JF. EEG: Depression rest. OpenNeuro ds003478, doi:10.18112/openneuro.ds003478.v1.1.0.",
    licence="CC0",
)
_FIX = (
    "Point dataset.root at OpenNeuro ds003478 (participants.tsv and sub-001, sub-002, ...) or at the PRED+CT release "
    "(Data_4_Import_REST.xlsx and 'Matlab Files'), or leave it unset to download the former."
)
_BY_HAND = "OpenNeuro ds003478 (https://openneuro.org/datasets/ds003478/versions/1.1.0)"
_TABLES = {"openneuro": "participants.tsv", "predict": "Data_4_Import_REST.xlsx"}
# By release and the first run asked for: sub-010 has no second one.
_PEOPLE = {("openneuro", 1): 122, ("openneuro", 2): 121, ("predict", 1): 119}
_FILES = {
    "openneuro": re.compile(r"(?P<subject>sub-\d+)_task-Rest_run-(?P<run>\d+)_eeg\.set", re.IGNORECASE),
    "predict": re.compile(r"(?P<subject>\d+)_Depression_REST\.mat", re.IGNORECASE),
}
# ConditionBlock n is marked n about twice a second and n + 10 every other second. Eyes are closed in the odd ones.
_BLOCK_OF_MARKER = {marker: block for block in range(1, 7) for marker in (block, block + 10)}
_BLOCKS = {"closed": (1, 3, 5), "open": (2, 4, 6)}
_INVALID_ID = "544"


@dataclass(frozen=True)
class _Run:
    subject: str
    number: int
    path: Path

    @property
    def events(self) -> Path:
        return self.path.with_name(f"{self.path.name[: -len('eeg.set')]}events.tsv")


class Matched(Settings):
    women: NonNegativeInt
    men: NonNegativeInt
    seed: int


def read_blocks(path: Path) -> list[ConditionBlock]:
    """The blocks in an ``events.tsv`` or in a recording. ``trial_type`` often says only STATUS."""
    return find_blocks(
        read_event_values(path) if path.suffix == ".tsv" else read_events(Source(path)), _BLOCK_OF_MARKER
    )


class Cavanagh(Dataset):
    """Cavanagh's students with BDI scores (OpenNeuro ds003478). With no ``root``, a run downloads what it needs.

    Its keyword arguments are the keys of ``conf/dataset/cavanagh.yaml``.

    Examples:
        >>> cohort = datasets.Cavanagh(subset="matched")
    """

    defaults = "dataset/cavanagh"

    release: Literal["openneuro", "predict"] | None
    runs: Annotated[
        tuple[Literal[1, 2], ...],
        BeforeValidator(lambda runs: [runs] if isinstance(runs, int) else runs),
        Field(min_length=1),
    ]
    bdi_above: float
    bdi_below: float
    subset: Literal["all", "matched"]
    matched: Matched
    download: Download

    @model_validator(mode="after")
    def _groups_are_apart(self) -> Self:
        if int(self.bdi_above) + 1 < self.bdi_below:
            raise ValueError("a BDI could be both above dataset.bdi_above and below dataset.bdi_below")
        return self

    def load(self, request: Request) -> Cohort:
        warnings: list[str] = []
        remote: dict[str, RemoteFile] = {}
        if self.root is None:
            if self.release == "predict":
                raise UserError(f"The PRED+CT release is not downloaded for you. {_FIX}")
            root, release, remote = data_folder("cavanagh"), "openneuro", self.download.files("cavanagh")
            self.download.fetch([file for file in remote.values() if file.path == _TABLES[release]], root, _BY_HAND)
            paths = [root / path for path in sorted(remote)]
        else:
            root = existing_folder(self.root, _FIX)
            paths = list(walk(root, skip=("derivatives", "sourcedata")))
            release = self._release(paths, root, warnings)
        runs = [run for run in _runs(paths, release) if run.number in self.runs]
        tables = [path for path in paths if path.name.lower() == _TABLES[release].lower()]
        if not runs or not tables:
            lacking = _TABLES[release] if runs else f"recording for dataset.runs={list(self.runs)}"
            raise UserError(f"{root} has no {lacking}. {_FIX}")
        # Of several tables, the release's own is the one nearest to its recordings.
        table = max(tables, key=lambda path: (runs[0].path.is_relative_to(path.parent), len(path.parts)))
        people = self._people(table, {run.subject for run in runs}, request, warnings)
        for run in runs:
            people.setdefault(run.subject, Participant(run.subject, left_out=f"not in {table.name}"))
        pending = self._fetch([run for run in runs if not people[run.subject].left_out], remote, root, request)
        recordings = [
            recording for run in runs for recording in self._recordings(run, people[run.subject], root, pending)
        ]
        about = replace(ABOUT, expected_people=_PEOPLE[release, min(self.runs)])
        return Cohort.of_release(about, recordings, warnings)

    def _release(self, paths: Sequence[Path], root: Path, warnings: list[str]) -> str:
        present = [release for release in _FILES if any(_runs(paths, release))]
        if not present or (self.release and self.release not in present):
            raise UserError(f"dataset.root={root} has no {self.release or 'Cavanagh'} recordings. {_FIX}")
        if len(present) > 1 and not self.release:
            warnings.append(
                f"{root} holds both releases of the same recordings. OpenNeuro's is used (dataset.release)."
            )
        return self.release or present[0]

    def _people(self, table: Path, present: set[str], request: Request, warnings: list[str]) -> dict[str, Participant]:
        sheet = read_sheet(table)
        sheet.column("bdi")
        # The workbook's MDD column codes the interview (99 is "none took place"); it is not a label.
        reader = ParticipantReader(
            sheet, request, Columns(diagnosis="none"), Labels(female=("1",), male=("2",)), warnings=warnings
        )
        entries = reader.read()
        if request.task == "regression" and self.root is None:
            scores = sorted({score for entry in entries for score in entry.scores})
            if request.target.lower() not in scores:
                raise UserError(f"task.target={request.target} is not one of cavanagh's scores: {', '.join(scores)}.")
        # Both releases know a person by the original id, so one seed draws the same subset from either.
        originals = sheet.columns.get("original_id")
        ids = {entry.subject: originals[entry.index] if originals else entry.subject for entry in entries}
        for entry in entries:
            bdi = entry.scores.get("bdi")
            if ids[entry.subject] == _INVALID_ID:
                entry.left_out = "the dataset marks this participant as invalid"
            elif bdi is None:
                entry.left_out = "no BDI" if request.task == "classification" else None
            elif bdi > self.bdi_above or bdi < self.bdi_below:
                entry.diagnosis = int(bdi > self.bdi_above)
            elif request.task == "classification":
                entry.left_out = f"a BDI of {bdi:g} is neither below {self.bdi_below:g} nor above {self.bdi_above:g}"
        if absent := [entry.subject for entry in entries if entry.subject not in present and not entry.left_out]:
            warnings.append(f"In {table.name} but without a recording: {few(absent)}.")
        entries = [entry for entry in entries if entry.subject in present]
        if self.subset == "matched":
            self._keep_matched(sorted(entries, key=lambda entry: digest([self.matched.seed, ids[entry.subject]])))
        return {entry.subject: entry for entry in entries}

    def _keep_matched(self, shuffled: Sequence[Participant]) -> None:
        chosen = set()
        for diagnosis, group in ((0, "low"), (1, "high")):
            for sex, setting, count in (("female", "women", self.matched.women), ("male", "men", self.matched.men)):
                pool = [e.subject for e in shuffled if (e.diagnosis, e.sex, e.left_out) == (diagnosis, sex, None)]
                if len(pool) < count:
                    raise UserError(
                        f"dataset.matched.{setting}={count}, but only {len(pool)} {setting} have a {group} BDI and a "
                        "recording. Lower it, or use dataset.subset=all."
                    )
                chosen.update(pool[:count])
        for entry in shuffled:
            if entry.subject not in chosen:
                entry.left_out = entry.left_out or "not drawn for dataset.subset=matched"

    def _fetch(
        self, runs: Sequence[_Run], remote: dict[str, RemoteFile], root: Path, request: Request
    ) -> dict[_Run, int]:
        """Download these runs; or, in a dry run, return the bytes that each still needs."""
        files = {}
        for run in runs:
            names = [shown(path, root) for path in (run.events, run.path, run.path.with_suffix(".fdt"))]
            files[run] = [remote[name] for name in names if name in remote]
        if request.dry_run:
            return {run: sum(file.size for file in own if not is_whole(root, file)) for run, own in files.items()}
        self.download.fetch([file for own in files.values() for file in own], root, _BY_HAND)
        return {}

    def _recordings(self, run: _Run, person: Participant, root: Path, pending: dict[_Run, int]) -> Iterator[Recording]:
        blocks, fault, size = [], None, pending.get(run, 0)
        known = not person.left_out and not size
        if known:
            beside = run.path.suffix.lower() == ".set" and run.events.is_file()
            try:
                blocks = read_blocks(run.events if beside else run.path)
            except RecordingError:
                known = False  # The run meets the same fault when it reads the file, and counts it as a loss.
            except UserError as error:
                fault = str(error)
        marks = sidecar_gaps(run.path) if known and not fault else ()
        for condition in conditions_of(self.condition):
            spans = spans_of(blocks, _BLOCKS[condition])
            reason = fault or (f"its events mark no eyes-{condition} block" if known and not spans else None)
            source = Source(run.path, spans, self.channel_map, marks=marks)
            more = {"condition": condition, "mains": self.mains, "download_bytes": size}
            yield person.recording(source, shown(run.path, root), self.name, reason, **more)


def _runs(paths: Sequence[Path], release: str) -> Iterator[_Run]:
    for path in paths:
        if name := _FILES[release].fullmatch(path.name):
            yield _Run(name["subject"].lower(), int(name.groupdict().get("run", 1)), path)


DATASET = Cavanagh
