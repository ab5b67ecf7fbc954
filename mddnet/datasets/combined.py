"""Several datasets as one cohort. Each member keeps its own settings, under its own key."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Annotated, Any

from pydantic import ConfigDict, Field, model_validator

from mddnet.classes import Classes
from mddnet.datasets.base import About, Cohort, Dataset, Recording, Request, make_dataset
from mddnet.datasets.participants.sites import merged_sites, site_names
from mddnet.errors import UserError

_PUBLIC = ("mumtaz", "cavanagh", "modma", "lemon")


@contextmanager
def _speaking_of(member: str) -> Iterator[None]:
    try:
        yield
    except UserError as error:
        raise UserError(_for_member(str(error), member)) from None


def _for_member(message: str, member: str) -> str:
    """Name the keys as they are typed here: ``dataset.root`` becomes ``dataset.mumtaz.root``."""
    return f"{member}: " + re.sub(r"(?<![\w/\\.-])dataset\.(?=[a-z])", f"dataset.{member}.", message)


class Combined(Dataset):
    """Several datasets as one cohort. ``members`` lists their names, or maps names of your choice to datasets.

    Its keyword arguments are the keys of ``conf/dataset/combined.yaml``.

    Examples:
        >>> cohort = datasets.Combined({"ours": datasets.Table("study"), "theirs": datasets.Mumtaz()})
    """

    defaults = "dataset/combined"

    model_config = ConfigDict(extra="allow")

    positional = ("members",)

    members: Annotated[tuple[str, ...], Field(min_length=2)]

    @model_validator(mode="before")
    @classmethod
    def _as_sections(cls, values: dict[str, Any]) -> dict[str, Any]:
        """Members that were given as objects, and the condition that Hydra would hand down."""
        if isinstance(given := values.get("members"), Mapping):
            values = {**values, **given, "members": list(given)}
        for key, member in values.items():
            if isinstance(member, dict) and member.get("condition") == "${..condition}":
                values[key] = member | {"condition": values["condition"]}
        return values

    def section(self) -> dict[str, Any]:
        objects = {key: one.section() for key, one in (self.model_extra or {}).items() if isinstance(one, Dataset)}
        return self.model_dump(mode="json", exclude=set(objects)) | objects

    def load(self, request: Request) -> Cohort:
        members = self._members()
        recordings: list[Recording] = []
        about: list[About] = []
        warnings: list[str] = []
        # A mistake in a local folder should show before hours of downloading.
        cohorts = {}
        for key, member in sorted(
            members.items(), key=lambda item: item[1].root is None and hasattr(item[1], "download")
        ):
            with _speaking_of(key):
                cohorts[key] = member.load(request)
        for key, member in members.items():
            cohort = cohorts[key]
            recordings += [
                replace(one, subject=f"{key}/{one.subject}", file=f"{key}/{one.file}", dataset=key)
                for one in cohort.recordings
            ]
            about += [replace(credit, name=key) for credit in cohort.about]
            warnings += [_for_member(warning, key) for warning in cohort.warnings]
            if member.condition != self.condition:
                warnings.append(
                    f"dataset.{key}.condition is {member.condition}, but dataset.condition is {self.condition}."
                )
            diagnoses = {one.diagnosis for one in cohort.recordings if not one.left_out} - {None}
            if request.task == "classification" and len(diagnoses) == 1:
                warnings.append(f"{key} has one class only, so a model can score by recognising that dataset.")
        # OpenNeuro's release can also arrive through `bids`, which cites it by its DOI.
        _refuse_repeats("cavanagh", [credit.name for credit in about if "ds003478" in credit.citation])
        cases, controls = (
            [cohorts[one.dataset].classes.name(target) for one in recordings if one.diagnosis == target]
            for target in (1, 0)
        )
        choices = tuple(_for_member(sentence, key) for key in members for sentence in cohorts[key].choices)
        sites = site_names(one.site for one in recordings)
        recordings = [_at_site(one, sites[one.site]) if one.site else one for one in recordings]
        choices += tuple(merged_sites(sites))
        return Cohort(tuple(recordings), tuple(about), tuple(warnings), Classes.pooled(cases, controls), choices)

    def _members(self) -> dict[str, Dataset]:
        sections = self.model_extra or {}
        for key, section in sections.items():
            if not (isinstance(section, Dataset) or (isinstance(section, dict) and "name" in section)):
                raise UserError(f"dataset.{key} is not a setting of combined. A member's are dataset.MEMBER.{key}.")
        members = {}
        for key in self.members:
            if key in members:
                raise UserError(
                    f"dataset.members lists {key} twice. Add a second of a kind with +dataset@dataset.NAME={key}."
                )
            if key not in sections:
                raise UserError(
                    f"dataset.members: {key!r} is not one of {', '.join(sections)}. "
                    f"To add a cohort of that name, pass +dataset@dataset.{key}=table (or another dataset)."
                )
            with _speaking_of(key):
                member = make_dataset(sections[key])
            shared: dict[str, Any] = {
                "mains": self.mains or member.mains,
                "channel_map": self.channel_map | member.channel_map,
            }
            if self.root is not None and member.root is None and member.name != "synthetic":
                shared["root"] = self.root / key
            members[key] = member.model_copy(update=shared)
        for name in _PUBLIC:
            _refuse_repeats(name, [key for key, member in members.items() if member.name == name])
        if len({member.name == "connectomes" for member in members.values()}) > 1:
            raise UserError(
                "dataset.members mixes connectomes with recordings, and no model reads both. Keep one kind."
            )
        return members


def _at_site(recording: Recording, site: str) -> Recording:
    """With its site spelled as the other members spell it, in the cell that protocols split by too."""
    if site == recording.site:
        return recording
    respelled = {name: site for name, text in recording.cells.items() if text == recording.site}
    return replace(recording, site=site, cells={**recording.cells, **respelled})


def _refuse_repeats(name: str, keys: list[str]) -> None:
    if len(keys) > 1:
        raise UserError(
            f"dataset.members: {' and '.join(keys)} are both {name}. Its releases hold the same people, who would be "
            "on both sides of a split. Keep one of them."
        )


DATASET = Combined
