"""Naming the recordings whose signal cannot be trusted, or cannot be compared with the others'."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from mddnet.cohort.roster import Member, used
from mddnet.words import counted, few

_FILES_NAMED = 12


class Fault(NamedTuple):
    """A figure of ``cohort.csv`` counts as a fault from ``limit`` on. The rest are the parts of its warning."""

    limit: float
    what: str
    measure: str
    advice: str


# In 238 real recordings of three cohorts, each figure stays below an eighth of its limit.
FAULTS = {
    "clipped_share": Fault(
        0.0005,
        "Samples are clipped",
        "the share that lies at a limit of the amplifier or the file",
        "Clipping that is too brief to be cut out adds false harmonics. Export them again with a wider range",
    ),
    "repeated_share": Fault(
        0.02,
        "Samples are repeated",
        "the share that copies earlier ones",
        "Lost packets or a padded sampling rate cause this, and it distorts the spectrum. Use the original files",
    ),
    "step_ratio": Fault(
        0.2,
        "The digital steps are coarse",
        "one step as a share of the signal's SD",
        "Their rounding noise can hide the faster rhythms. Export them again with a narrower range or more digits",
    ),
}


def fault_warnings(members: Sequence[Member]) -> list[str]:
    """One for each kind of fault among the recordings that are used, with the worst files first."""
    warnings, members = [], used(members)
    for name, fault in FAULTS.items():
        figures = [(member.quality.get(name) or 0, member.recording.file) for member in members]
        if found := sorted((one for one in figures if one[0] >= fault.limit), key=lambda one: -one[0]):
            files = few([f"{file} ({_percent(figure)})" for figure, file in found], _FILES_NAMED)
            warnings.append(
                f"{fault.what} in {len(found)} of {counted(len(members), 'recording')}: {files}. The figure is "
                f"{fault.measure} ({name} in cohort.csv). {fault.advice}, or leave them out."
            )
    return [*warnings, *_mixed_references(members)]


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.1 else f"{100 * share:.2g}%"


def _mixed_references(members: Sequence[Member]) -> list[str]:
    known = [(m.recording.file, str(name).replace("_", " ")) for m in members if (name := m.quality.get("reference"))]
    counts = Counter(reference for _, reference in known)
    if len(counts) < 2:
        return []
    usual, count = counts.most_common(1)[0]
    others = few([f"{file} ({reference})" for file, reference in known if reference != usual], _FILES_NAMED)
    return [
        f"The reference is {usual} in {counted(count, 'recording')}, but not in {others}. Features depend on the "
        "reference, so these may not be comparable. Leave them out, or train on the average reference."
    ]
