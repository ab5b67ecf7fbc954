"""One row of a table."""

from dataclasses import dataclass, field
from typing import Any

from mddnet.datasets.base import Condition, Recording, Sex
from mddnet.io.source import Source


@dataclass
class Participant:
    """One row's person and labels; ``index`` counts the sheet's rows from 0."""

    subject: str
    index: int = -1
    file: str = ""
    condition: Condition | None = None
    diagnosis: int | None = None
    scores: dict[str, float] = field(default_factory=dict)
    sex: Sex | None = None
    age: float | None = None
    site: str | None = None
    left_out: str | None = None
    cells: dict[str, str] = field(default_factory=dict)
    other_columns: tuple[str, ...] = ()
    group: str | None = None
    session: str | None = None

    def number(self, name: str) -> float | None:
        return self.scores.get(name, self.age if name == "age" else None)

    def recording(self, source: Source, file: str, dataset: str, left_out: str | None = None, **more: Any) -> Recording:
        shared = (
            "condition",
            "diagnosis",
            "scores",
            "sex",
            "age",
            "site",
            "cells",
            "other_columns",
            "group",
            "session",
        )
        labels = {name: getattr(self, name) for name in shared}
        return Recording(self.subject, source, file, dataset, left_out=self.left_out or left_out, **(labels | more))
