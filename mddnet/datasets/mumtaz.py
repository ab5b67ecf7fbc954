"""Mumtaz's patients and controls: one flat folder of EDF files whose names hold the labels."""

import re
from dataclasses import replace
from pathlib import Path

from mddnet.datasets.base import About, Cohort, Condition, Dataset, Recording, Request
from mddnet.errors import UserError
from mddnet.io.download import Download, data_folder, is_whole
from mddnet.io.folders import existing_folder, shown, walk
from mddnet.io.source import Source
from mddnet.words import few

ABOUT = About(
    name="mumtaz",
    citation="Mumtaz W. MDD Patients and Healthy Controls EEG Data (New). figshare, article 4244171, version 2.",
    licence="CC BY 4.0",
)
# Ids with a recording that can be downloaded; two of them repeat another person's.
_PEOPLE = {"closed": 58, "open": 61, "both": 63}
_FIX = "Point dataset.root at the unpacked figshare download, which holds files such as 'H S1 EC.edf'."
_BY_HAND = "figshare article 4244171 (https://doi.org/10.6084/m9.figshare.4244171.v2)"
# figshare's zip puts a file id before a name that is listed twice, and a browser puts " (1)" after it.
_NAME = re.compile(r"(?:\d+_)?(H|MDD)[ _]*S(\d+)[ _]*(EC|EO|TASK)(?: ?\(\d+\))?\.edf", re.IGNORECASE)
_CONDITIONS: dict[str, Condition] = {"EC": "closed", "EO": "open"}


class Mumtaz(Dataset):
    """Mumtaz's patients with MDD and controls. With no ``root``, a run downloads what it needs.

    Its keyword arguments are the keys of ``conf/dataset/mumtaz.yaml``.

    Examples:
        >>> cohort = datasets.Mumtaz(root="mumtaz", condition="open")
    """

    defaults = "dataset/mumtaz"

    download: Download

    def load(self, request: Request) -> Cohort:
        about = replace(ABOUT, expected_people=_PEOPLE[self.condition])
        if self.root is None:
            return Cohort.of_release(about, self._fetch(request))
        root = existing_folder(self.root, _FIX)
        paths = [path for path in walk(root) if path.suffix.lower() == ".edf"]
        recordings = tuple(recording for path in paths if (recording := self._recording(path, root)))
        if not recordings:
            raise UserError(
                f"dataset.root={root} has no Mumtaz recording for dataset.condition={self.condition}. {_FIX}"
            )
        strangers = [shown(path, root) for path in paths if not _NAME.fullmatch(path.name)]
        warnings = [f"Not named like Mumtaz's files, so not used: {few(strangers)}."] if strangers else []
        return Cohort.of_release(about, recordings, warnings)

    def _fetch(self, request: Request) -> tuple[Recording, ...]:
        if request.task == "regression":
            raise UserError(f"mumtaz has diagnoses and no scores, so no {request.target}. Use task=classification.")
        root = data_folder("mumtaz")
        recordings, needed = [], []
        for file in self.download.files("mumtaz").values():
            if not (recording := self._recording(root / file.path, root)):
                continue
            if file.duplicate_of:
                recording = replace(recording, left_out=f"the same recording as {file.duplicate_of}")
            elif not request.dry_run:
                needed.append(file)
            elif not is_whole(root, file):
                recording = replace(recording, download_bytes=file.size)
            recordings.append(recording)
        self.download.fetch(needed, root, _BY_HAND)
        return tuple(recordings)

    def _recording(self, path: Path, root: Path) -> Recording | None:
        if not (name := _NAME.fullmatch(path.name)):
            return None
        group, condition = name[1].upper(), _CONDITIONS.get(name[3].upper())
        if condition is None or self.condition not in (condition, "both"):
            return None
        return Recording(
            subject=f"{group} S{int(name[2])}",
            source=Source(path, channel_map=self.channel_map, reference="linked_ears"),
            file=shown(path, root),
            dataset=self.name,
            condition=condition,
            diagnosis=int(group == "MDD"),
            mains=self.mains,
        )


DATASET = Mumtaz
