"""Looking through a dataset's folder."""

import re
from collections.abc import Iterator
from pathlib import Path

from mddnet.errors import UserError

_NOT_DATA = (".", "~$", "__MACOSX", "$RECYCLE.BIN", "System Volume Information", "lost+found")


def existing_folder(root: Path | None, fix: str) -> Path:
    """``dataset.root`` as an absolute path; ``fix`` ends the message if it is not a folder."""
    if root is None:
        raise UserError(f"dataset.root is not set. {fix}")
    folder = root.expanduser().absolute()
    if not folder.is_dir():
        fault = "is a file, not a folder (unpack it if it is an archive)" if folder.exists() else "does not exist"
        raise UserError(f"dataset.root={root} {fault}. {fix}")
    return folder


def natural_order(text: object) -> list[tuple[int, str]]:
    """A sort key under which S2 comes before S10."""
    return [(int(part) if part.isdecimal() else -1, part) for part in re.split(r"(\d+)", str(text))]


def is_bundle(path: Path) -> bool:
    """Whether a folder is one recording, as EGI's are."""
    return path.suffix.lower() in (".mff", ".mefd") and path.is_dir()


def walk(folder: Path, skip: tuple[str, ...] = (), above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Files and bundles at any depth, dangling links included, without hidden and system files or ``skip`` folders."""
    if (real := folder.resolve()) in above:
        return
    try:
        entries = sorted(folder.iterdir(), key=lambda entry: natural_order(entry.name))
    except OSError as error:
        raise UserError(f"{folder} cannot be listed: {error.strerror}. Check its permissions.") from None
    for entry in entries:
        if entry.name.startswith(_NOT_DATA):
            continue
        if not entry.is_dir() or is_bundle(entry):
            yield entry
        elif entry.name.lower() not in skip:
            yield from walk(entry, skip, (*above, real))


def shown(path: Path, root: Path) -> str:
    """How outputs name a file: relative to the root where it is inside it."""
    return (path.relative_to(root) if path.is_relative_to(root) else path).as_posix()
