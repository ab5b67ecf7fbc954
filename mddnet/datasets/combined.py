"""Several datasets as one cohort. Each member keeps its own settings, under its own key."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Annotated

from pydantic import ConfigDict, Field

from mddnet.classes import Classes
from mddnet.datasets.base import About, Cohort, Dataset, Recording, Request, make_dataset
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
    model_config = ConfigDict(extra="allow")

    members: Annotated[tuple[str, ...], Field(min_length=2)]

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
        return Cohort(tuple(recordings), tuple(about), tuple(warnings), Classes.pooled(cases, controls))

    def _members(self) -> dict[str, Dataset]:
        sections = self.model_extra or {}
        for key, section in sections.items():
            if not isinstance(section, dict) or "name" not in section:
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
            section = dict(sections[key])
            if self.root is not None and section["root"] is None and section["name"] != "synthetic":
                section["root"] = self.root / key
            section["mains"] = self.mains or section["mains"]
            section["channel_map"] = self.channel_map | section["channel_map"]
            with _speaking_of(key):
                members[key] = make_dataset(section)
        for name in _PUBLIC:
            _refuse_repeats(name, [key for key, member in members.items() if member.name == name])
        if len({member.name == "connectomes" for member in members.values()}) > 1:
            raise UserError(
                "dataset.members mixes connectomes with recordings, and no model reads both. Keep one kind."
            )
        return members


def _refuse_repeats(name: str, keys: list[str]) -> None:
    if len(keys) > 1:
        raise UserError(
            f"dataset.members: {' and '.join(keys)} are both {name}. Its releases hold the same people, who would be "
            "on both sides of a split. Keep one of them."
        )


DATASET = Combined
