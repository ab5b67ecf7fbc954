"""The keys of ``adapt``, and the sites that training is to centre."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import Field

from mddnet.cohort.roster import Member, by_subject, used
from mddnet.errors import UserError
from mddnet.evaluation.adaptation import FEWEST_CONTROLS
from mddnet.io.tables.values import key
from mddnet.migration import ADDED_SECTIONS
from mddnet.settings import Settings
from mddnet.words import few

NO_DIAGNOSIS = "Controls are the people whose diagnosis is control, also when a score is predicted."


class AdaptSettings(Settings):
    controls: int | None = Field(ge=FEWEST_CONTROLS)
    recordings: Path | None

    @classmethod
    def of(cls, config: Mapping[str, Any]) -> "AdaptSettings":
        given = config.get("adapt") or {}
        if not isinstance(given, Mapping):
            raise UserError(f"adapt={given} names no key. Write adapt.controls=10, or adapt={{'controls': 10}}.")
        settings = cls.parse(ADDED_SECTIONS["adapt"] | dict(given), "adapt")
        if settings.controls and settings.recordings:
            raise UserError("Give adapt.controls or adapt.recordings, and not both.")
        return settings

    @property
    def wanted(self) -> bool:
        return bool(self.controls or self.recordings)


def sites_of(members: Sequence[Member]) -> dict[str, str]:
    """Each used person's site. Each dataset of a combined cohort has its own sites, or is one."""
    several = len({member.recording.dataset for member in used(members)}) > 1
    with_sites = {member.recording.dataset for member in used(members) if member.recording.site}
    sites = {}
    for subject, own in by_subject(used(members)).items():
        names, dataset = {key(m.recording.site) for m in own if m.recording.site}, own[0].recording.dataset
        if len(names) != (dataset in with_sites):
            found = " and ".join(sorted(map(repr, names))) or "none"
            raise UserError(f"Adapting needs one site for each person, and {subject} has {found}. Mend the table.")
        sites[subject] = "/".join([dataset] * (several or not names) + list(names))
    return sites


def check_one_site(members: Sequence[Member]) -> list[str]:
    """A warning where a cohort that is adapted to as one site names several."""
    names = sorted({(m.recording.dataset, key(m.recording.site or "")) for m in used(members)})
    if len(names) < 2:
        return []
    return [
        f"This cohort has {len(names)} sites ({few([site or dataset for dataset, site in names])}), and one adaptation "
        "was applied to them all. Adapt to each site on its own."
    ]
