"""A BIDS recording's name, and the sidecar files that it inherits."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from mddnet.errors import UserError
from mddnet.io.folders import walk
from mddnet.io.recordings import RECORDING_SUFFIXES

_NOT_RAW_DATA = ("derivatives", "sourcedata")


def _entities(name: str) -> dict[str, str]:
    return dict(part.split("-", 1) for part in name.split("_")[:-1] if "-" in part)


def read_sidecar(path: Path) -> dict[str, Any]:
    try:
        content = path.read_bytes()
        try:
            values = json.loads(content)
        except UnicodeDecodeError:
            values = json.loads(content.decode("latin-1"))
    except (OSError, ValueError) as error:
        raise UserError(f"{path} is not readable JSON ({error}). Correct it, or move it out of the dataset.") from None
    return values if isinstance(values, dict) else {}


@dataclass(frozen=True)
class BidsFile:
    """``sidecars`` are the files that apply to it, from the most general to its own."""

    path: Path
    entities: dict[str, str]
    sidecars: tuple[Path, ...]

    def sidecar(self, ending: str) -> Path | None:
        return next((path for path in reversed(self.sidecars) if _ends(path, ending)), None)

    def metadata(self) -> dict[str, Any]:
        found = [read_sidecar(path) for path in self.sidecars if _ends(path, "eeg.json")]
        return {key: value for values in found for key, value in values.items()}


def _ends(path: Path, ending: str) -> bool:
    return path.name.rpartition("_")[2].lower() == ending


def find_bids_files(root: Path) -> list[BidsFile]:
    """The EEG recordings in ``root/sub-*``, without the later parts of a split file."""

    @cache
    def sidecars_in(folder: Path) -> list[tuple[dict[str, str], Path]]:
        paths = [path for path in folder.iterdir() if path.suffix in (".json", ".tsv") and path.name[0] != "."]
        return sorted(((_entities(path.name), path) for path in paths), key=lambda pair: (len(pair[0]), pair[1]))

    files = []
    endings = tuple(f"_eeg{suffix}" for suffix in RECORDING_SUFFIXES)
    for folder in sorted(path for path in root.glob("sub-*") if path.is_dir()):
        for path in walk(folder, skip=_NOT_RAW_DATA):
            entities = _entities(path.name)
            if not path.name.lower().endswith(endings) or entities.get("split", "1").lstrip("0") != "1":
                continue
            levels = [root / level for level in reversed(path.relative_to(root).parents)]
            sidecars = [one for level in levels for own, one in sidecars_in(level) if own.items() <= entities.items()]
            files.append(BidsFile(path, {"sub": folder.name.removeprefix("sub-")} | entities, tuple(sidecars)))
    return files
