"""Finding the fsaverage template head."""

from pathlib import Path
from zipfile import BadZipFile

from mddnet.console import say
from mddnet.errors import UserError
from mddnet.locks import locked
from mddnet.storage import digest, file_digest

SUBJECT = "fsaverage"
TRANSFORM = "bem/fsaverage-trans.fif"
# All that the head model reads.
FILES = (
    TRANSFORM,
    *(f"bem/{layer}.surf" for layer in ("inner_skull", "outer_skull", "outer_skin")),
    *(f"surf/{side}.{surface}" for side in ("lh", "rh") for surface in ("white", "sphere")),
    *(f"label/{side}.aparc.annot" for side in ("lh", "rh")),
)


def find_template(subjects_dir: Path | None, cache_dir: Path) -> Path:
    """The folder that holds ``fsaverage/``: the one given, checked, or else MNE's own copy."""
    folder = _fetch(cache_dir) if subjects_dir is None else subjects_dir.expanduser().absolute()
    if folder.name == SUBJECT and not (folder / SUBJECT).is_dir():
        folder = folder.parent
    missing = [name for name in FILES if not (folder / SUBJECT / name).is_file()]
    if missing:
        fault = f"lacks {', '.join(missing)}" if (folder / SUBJECT).is_dir() else "does not exist"
        raise UserError(
            f"features.subjects_dir: {folder / SUBJECT} {fault}. Name the folder that holds the fsaverage/ made by "
            "mne.datasets.fetch_fsaverage(), or leave the key out to have it downloaded."
        )
    return folder


def template_digest(subjects_dir: Path) -> str:
    """Identifies the template by its content, wherever it is kept."""
    return digest({name: file_digest(subjects_dir / SUBJECT / name) for name in FILES})


def _fetch(cache_dir: Path) -> Path:
    import mne

    say("Looking for the fsaverage template head; MNE downloads it on first use.")
    cache_dir.mkdir(parents=True, exist_ok=True)
    try:
        # The jobs of a sweep would otherwise unpack it over each other.
        with locked(cache_dir / "fsaverage.lock", "downloading the template head"):
            return Path(mne.datasets.fetch_fsaverage(verbose="error")).parent
    except (OSError, ValueError, RuntimeError, BadZipFile) as error:
        raise UserError(
            f"The fsaverage template head could not be downloaded ({type(error).__name__}: {error}). Run "
            "mne.datasets.fetch_fsaverage() on a machine that is online, copy the fsaverage folder here and pass "
            "features.subjects_dir=ITS_PARENT. Or do without it: features.space=sensor."
        ) from None
