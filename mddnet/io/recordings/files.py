"""Finding recordings, and the files that go with them."""

import os
import re
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath

from mddnet.io.folders import is_bundle
from mddnet.io.recordings.stored import Unreadable

_POINTER_STARTS = (b"version https://git-lfs", b"/annex/objects/", b"../", b".git/annex/")


def suffix_of(path: Path) -> str:
    return "".join(path.suffixes[-2 if path.suffix.lower() == ".gz" else -1 :]).lower()


def check_present(path: Path) -> None:
    """Say why a file has no content, where that is so."""
    unfetched = f"{path.name} is only a link to content that is not here. In a DataLad clone run `datalad get` on it"
    if not path.exists():
        raise Unreadable(f"{unfetched}." if path.is_symlink() else "there is no such file. Check the path.")
    if is_bundle(path):
        return
    if not path.is_file():
        raise Unreadable(f"{path.name} is not a file. Name the recording itself.")
    with path.open("rb") as file:
        start = file.read(1024)
    if not start:
        raise Unreadable(f"{path.name} is empty. Copy or download it again.")
    if len(start) < 1024 and start.startswith(_POINTER_STARTS):
        raise Unreadable(f"{unfetched}; with Git LFS, `git lfs pull`.")


def beside(path: Path, suffixes: Sequence[str]) -> dict[str, Path]:
    """By suffix, the files with this one's stem, in any case."""
    siblings = {name.lower(): name for name in sorted(os.listdir(path.parent))} if suffixes else {}  # noqa: PTH208
    found = {suffix: siblings.get((path.stem + suffix).lower()) for suffix in suffixes}
    return {suffix: path.parent / name for suffix, name in found.items() if name}


def companion(header: Path, suffixes: tuple[str, ...], named: str) -> Path | None:
    """The file that goes with a header: the one with its own stem, else the one that it names, in any case.

    The stem comes first because renaming a set leaves the old name in its header, and by then that name may be
    another person's. For the same reason a named file that has a header of its own is taken only by a header whose
    name adds to it, as a corrected copy's does.
    """
    wanted = header.parent / (PureWindowsPath(named.strip()).name or header.name)
    # Analyzer's x.dat can lie beside the recorder's x.eeg, so the suffix that the header names is tried first.
    suffixes = tuple(sorted(suffixes, key=lambda suffix: wanted.suffix.lower() != suffix))
    if os.path.lexists(own := header.with_suffix(suffixes[0])):
        return own
    if found := beside(header, suffixes):
        return next(iter(found.values()))
    is_copy = re.search(rf"(?<![^\W_]){re.escape(wanted.stem)}(?![^\W_])", header.stem, re.IGNORECASE)
    if wanted == header or (beside(wanted, (header.suffix,)) and not is_copy):
        return None
    return beside(wanted, (wanted.suffix,)).get(wanted.suffix)


def no_samples(header: Path, suffix: str, named: str) -> Unreadable:
    """Why `companion` found none. The name in a header may be a person's, so it is not quoted."""
    wanted = header.parent / (PureWindowsPath(named.strip()).name or header.name)
    if wanted != header and beside(wanted, (wanted.suffix,)):
        return Unreadable(
            f"its own samples are missing: those that it points to have another {header.suffix}, and may be another "
            f"person's. If they are the right ones, copy them to {header.stem}{suffix}."
        )
    return Unreadable(f"its samples are missing. Put its {suffix} file beside it, named {header.stem}{suffix}.")


def may_be_later_part(path: Path) -> bool:
    """Whether the name is like those that MNE and BIDS give to the second and later parts of a split FIF file."""
    return bool(re.search(r"(-\d+|_split-\d+_\w+)\.fif(\.gz)?$", path.name, re.IGNORECASE))
