"""Finding recordings, and the files that go with them."""

import os
import re
from pathlib import Path, PureWindowsPath

from mddnet.io.recordings.stored import Unreadable

RECORDING_SUFFIXES = (".edf", ".bdf", ".set", ".vhdr", ".fif", ".fif.gz", ".mat")
_POINTER_STARTS = (b"version https://git-lfs", b"/annex/objects/", b"../", b".git/annex/")


def suffix_of(path: Path) -> str:
    return ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()


def check_present(path: Path) -> None:
    """Say why a file has no content, where that is so."""
    unfetched = f"{path.name} is only a link to content that is not here. In a DataLad clone run `datalad get` on it"
    if not path.exists():
        raise Unreadable(f"{unfetched}." if path.is_symlink() else "there is no such file. Check the path.")
    if not path.is_file():
        raise Unreadable(f"{path.name} is not a file. Name the recording itself.")
    with path.open("rb") as file:
        start = file.read(1024)
    if not start:
        raise Unreadable(f"{path.name} is empty. Copy or download it again.")
    if len(start) < 1024 and start.startswith(_POINTER_STARTS):
        raise Unreadable(f"{unfetched}; with Git LFS, `git lfs pull`.")


def companion(header: Path, suffixes: tuple[str, ...], named: str) -> Path | None:
    """The file that goes with a header: the one with its own stem, else the one that it names, in any case.

    The stem comes first because renaming a set leaves the old name in its header, and by then that name may be
    another person's. For the same reason a named file that has a header of its own is not taken.
    """
    named = PureWindowsPath(named.strip()).name.lower()
    # Analyzer's x.dat can lie beside the recorder's x.eeg, so the suffix that the header names is tried first.
    own = [header.with_suffix(suffix) for suffix in sorted(suffixes, key=lambda suffix: not named.endswith(suffix))]
    if os.path.lexists(own[0]):
        return own[0]
    siblings = {path.name.lower(): path for path in sorted(header.parent.iterdir())}
    for path in own:
        if path.name.lower() in siblings:
            return siblings[path.name.lower()]
    found = siblings.get(named)
    return None if found is None or (found.stem + header.suffix).lower() in siblings else found


def list_by_suffix(folder: Path) -> list[Path]:
    """Every file below ``folder`` with a recording's suffix, through linked folders but not hidden ones."""
    found, visited = [], set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        here = Path(parent)
        if here.resolve() in visited:
            folders.clear()
            continue
        visited.add(here.resolve())
        folders[:] = sorted(name for name in folders if not name.startswith(".") and name != "__MACOSX")
        found += [here / name for name in names if name[0] != "." and suffix_of(Path(name)) in RECORDING_SUFFIXES]
    return sorted(found)


def may_be_later_part(path: Path) -> bool:
    """Whether the name is like those that MNE and BIDS give to the second and later parts of a split FIF file."""
    return bool(re.search(r"(-\d+|_split-\d+_\w+)\.fif(\.gz)?$", path.name, re.IGNORECASE))
