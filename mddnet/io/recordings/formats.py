"""Which format a file has, and which files in a folder are recordings."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from mddnet.errors import missing_extra
from mddnet.io.recordings import vendors
from mddnet.io.recordings.brainvision import brainvision_companions, open_brainvision
from mddnet.io.recordings.edf import open_edf
from mddnet.io.recordings.fif import fif_parts, open_fif
from mddnet.io.recordings.files import beside, check_present, may_be_later_part, suffix_of
from mddnet.io.recordings.matlab import holds_recording, matlab_companions, open_matlab
from mddnet.io.recordings.plain import holds_samples, open_text
from mddnet.io.recordings.stored import StoredFile, Unreadable
from mddnet.io.recordings.xdf import open_xdf
from mddnet.io.source import Source


@dataclass(frozen=True)
class FileFormat:
    """``needs`` are modules of the ``formats`` extra. A format that ``takes_rate`` may hold bare samples.

    ``open`` is given the path, or the whole source if the format ``takes_source``.
    """

    name: str
    open: Callable[..., StoredFile]
    companions: Callable[[Path], list[Path]] = vendors.vendor_companions
    needs: tuple[str, ...] = ()
    takes_rate: bool = False
    takes_source: bool = False


_ANT = FileFormat("ANT Neuro", vendors.open_ant, needs=("antio",))
_TEXT = (".csv", ".tsv", ".txt")
_FORMATS = {
    ".edf": FileFormat("EDF", open_edf),
    ".bdf": FileFormat("BDF", open_edf),
    ".set": FileFormat("EEGLAB", open_matlab, matlab_companions),
    ".mat": FileFormat("MATLAB", lambda one: open_matlab(one.path, one.sfreq), takes_rate=True, takes_source=True),
    ".vhdr": FileFormat("BrainVision", open_brainvision, brainvision_companions),
    **dict.fromkeys((".fif", ".fif.gz"), FileFormat("FIF", open_fif, fif_parts)),
    ".cnt": FileFormat("Neuroscan or ANT Neuro", vendors.open_neuroscan),
    ".mff": FileFormat("EGI", vendors.open_egi, needs=("mffpy", "defusedxml")),
    ".raw": FileFormat("EGI", vendors.open_egi),
    ".eeg": FileFormat("Nihon Kohden", vendors.open_nihon),
    **dict.fromkeys((".cdt", ".dat"), FileFormat("Curry", vendors.open_curry, needs=("curryreader",))),
    ".gdf": FileFormat("GDF", vendors.open_gdf),
    ".data": FileFormat("Nicolet", vendors.open_nicolet),
    ".lay": FileFormat("Persyst", vendors.open_persyst),
    ".xdf": FileFormat("XDF", open_xdf, needs=("pyxdf",), takes_source=True),
    **dict.fromkeys(_TEXT, FileFormat("text", open_text, takes_rate=True, takes_source=True)),
}
# Where a name without its suffix fits a recording and its export, the export is meant.
EXPORT_SUFFIXES = (".edf", ".bdf", ".set", ".mat", ".vhdr", ".fif", ".fif.gz")
# These are listed too, so that they are refused by name.
_NOT_READ = {
    ".trc": "Micromed", ".e": "Nicolet .e", ".erd": "Natus", ".nwb": "NWB", ".mefd": "MEF", ".easy": "Neuroelectrics",
    ".nedf": "Neuroelectrics", ".poly5": "TMSi", ".nxe": "Nexstim", ".rec": "old-style EDF", ".avg": "averaged",
    ".ahdr": "BrainVision .ahdr", ".edf.gz": "compressed", ".bdf.gz": "compressed", ".xdfz": "compressed",
    ".xdf.gz": "compressed",
}  # fmt: skip
# The headers that a file of samples or markers may belong to.
_HEADERS = {".fdt": (".set",), ".vmrk": (".vhdr",), ".eeg": (".vhdr",), ".dat": (".vhdr", ".set", ".lay")}


def format_of(path: Path) -> FileFormat | None:
    with suppress(OSError):
        if suffix_of(path) == ".cnt" and vendors.is_ant(path):
            return _ANT
    return _FORMATS.get(suffix_of(path))


def open_file(source: Source) -> StoredFile:
    path = source.path
    check_present(path)
    suffix, form = suffix_of(path), format_of(path)
    headers = _HEADERS.get(suffix, ())
    if (found := beside(path, headers)) or (headers and not form):
        header = next(iter(found or headers))
        raise Unreadable(f"it is only one part of a recording. Name the {header} file that goes with it.")
    if form is None:
        what = f"{_NOT_READ[suffix]} files are not read" if suffix in _NOT_READ else "its format is not known"
        raise Unreadable(f"{what}. Export it as EDF, or save it with MNE. The known ones are {', '.join(_FORMATS)}.")
    if not all(map(find_spec, form.needs)):
        raise Unreadable(str(missing_extra("formats", f"reading {form.name}'s {suffix}")))
    return form.open(source if form.takes_source else path)


def damaged(path: Path) -> str:
    form, suffix = format_of(path), suffix_of(path)
    other = " If it holds BrainVision samples, put its .vhdr beside it and name that." * (
        ".vhdr" in _HEADERS.get(suffix, ())
    )
    name = f" ({form.name})" if form else ""
    return f"it is truncated, damaged or not really a {suffix} file{name}. Copy, download or export it again.{other}"


def recordings_among(paths: Iterable[Path]) -> list[Path]:
    """One path for each recording. Damaged ones and other formats stay, so that reading can name them."""
    found = [path for path in paths if suffix_of(path) in (*_FORMATS, *_NOT_READ, ".fdt")]
    parts = {path for path in found if beside(path, _HEADERS.get(suffix_of(path), ()))}
    # A header may name a file with another stem. Headers are slow to open, so only strays make them worth it.
    with_strays = {
        path.parent for path in found if may_be_later_part(path) or (suffix_of(path) in _HEADERS and path not in parts)
    }
    for path in found:
        suffix = suffix_of(path)
        with suppress(Exception):
            if (suffix == ".mat" and not holds_recording(path)) or (suffix in _TEXT and not holds_samples(path)):
                parts.add(path)
            elif path.parent in with_strays and suffix in _FORMATS:
                parts.update(path.parent / part.name for part in _FORMATS[suffix].companions(path))
    return [path for path in found if path not in parts]
