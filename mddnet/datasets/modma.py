"""MODMA's 128-channel resting recordings, in the MAT release or the BIDS release."""

import re
from pathlib import Path
from typing import Literal

from mddnet.datasets.base import About, Cohort, Dataset, Request
from mddnet.datasets.participants.participant import Participant
from mddnet.datasets.participants.people import ParticipantReader
from mddnet.datasets.participants.settings import Columns
from mddnet.errors import UserError
from mddnet.io.folders import existing_folder, shown, walk
from mddnet.io.source import Source
from mddnet.io.tables.sheet import read_sheet
from mddnet.words import few

ABOUT = About(
    name="modma",
    citation="Cai H, et al. (2022). A multi-modal open dataset for mental-disorder analysis. Scientific Data 9:178. "
    "doi:10.1038/s41597-022-01211-x.",
    licence="MODMA's user agreement",
    expected_people=53,
)
_FIX = (
    "MODMA is given to those who sign its agreement: apply at http://modma.lzu.edu.cn/data/index/, download the "
    "128-channel resting-state EEG, unpack it, and pass the folder as dataset.root."
)
_FILES = {
    "mat": re.compile(r"(\d{8})(?!\d)(?!.*erp).*\.mat", re.IGNORECASE),
    "bids": re.compile(r"(sub-\d+)_task-resting[-_ ]?state_eeg\.edf", re.IGNORECASE),
}
_TABLES = {
    "mat": "subjects_information_EEG_128channels_resting_lanzhou_2015.xlsx",
    "bids": "participants.tsv",
}


class Modma(Dataset):
    """MODMA's 128-channel resting recordings, unpacked in ``root``.

    Its keyword arguments are the keys of ``conf/dataset/modma.yaml``.

    Examples:
        >>> cohort = datasets.Modma("modma")
    """

    defaults = "dataset/modma"

    release: Literal["mat", "bids"] | None

    def load(self, request: Request) -> Cohort:
        if self.condition == "open":
            raise UserError(
                "dataset.condition=open: MODMA was recorded with eyes closed. Use dataset.condition=closed."
            )
        root = existing_folder(self.root, _FIX)
        paths = list(walk(root, skip=("derivatives", "sourcedata")))
        found = {
            release: [(name[1].lower(), path) for path in paths if (name := form.fullmatch(path.name))]
            for release, form in _FILES.items()
        }
        present = [release for release, files in found.items() if files and self.release in (None, release)]
        if not present:
            raise UserError(
                f"dataset.root={root} has no MODMA resting recordings (dataset.release={self.release}). {_FIX}"
            )
        release, files, warnings = present[0], found[present[0]], []
        if len(present) > 1:
            warnings.append(
                f"{root} holds both releases of the same recordings. The MAT one is used (dataset.release)."
            )
        tables = [path for path in paths if path.name.lower() == _TABLES[release].lower()]
        if not tables:
            raise UserError(f"dataset.root={root} has no {_TABLES[release]}. Put that file of the download in it.")
        # The whole download has a participants.tsv for each experiment; the nearest is this one's.
        table = max(tables, key=lambda path: (files[0][1].is_relative_to(path.parent), len(path.parts)))
        people = _people(table, release, request, warnings)
        recordings = []
        for subject, path in files:
            person = people.get(subject, Participant(subject, left_out=f"not in {table.name}"))
            source = Source(path, None, self.channel_map, reference="Cz", unit="uV" if release == "mat" else None)
            recordings.append(
                person.recording(source, shown(path, root), self.name, condition="closed", mains=self.mains)
            )
        if absent := sorted(people.keys() - dict(files).keys()):
            warnings.append(f"In {table.name} but without a recording: {few(absent)}.")
        return Cohort.of_release(ABOUT, recordings, warnings)


def _people(table: Path, release: str, request: Request, warnings: list[str]) -> dict[str, Participant]:
    sheet = read_sheet(table, expected=("type", "PHQ-9"), padded=release == "bids")
    columns = Columns(diagnosis="type" if "type" in sheet.columns else None)
    entries = ParticipantReader(sheet, request, columns, required=("subject", "diagnosis"), warnings=warnings).read()
    for entry in entries:
        # The workbook stores ids as numbers, which lost their leading zero.
        entry.subject = entry.subject.zfill(8) if release == "mat" else entry.subject.lower()
    return {entry.subject: entry for entry in entries}


DATASET = Modma
