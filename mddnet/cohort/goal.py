"""What is predicted."""

from collections.abc import Mapping
from typing import Any

from pydantic import field_validator

from mddnet.datasets.base import Request
from mddnet.errors import UserError
from mddnet.settings import Settings, Task
from mddnet.shared import Shared


class Goal(Settings):
    """The keys of ``conf/task``."""

    name: Task
    target: str

    @field_validator("target")
    @classmethod
    def _lower_case(cls, target: str) -> str:
        return target.strip().lower()

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> "Goal":
        goal = cls.parse(values, "task")
        if goal.name == "classification" and goal.target != "diagnosis":
            raise UserError(
                f"task.target={goal.target}: classification predicts the diagnosis. For a score add task=regression; "
                f"for two classes in that column, set dataset.columns.diagnosis={goal.target} instead."
            )
        return goal

    @classmethod
    def for_target(cls, target: str) -> "Goal":
        is_diagnosis = str(target).strip().lower() == "diagnosis"
        return cls.of({"name": "classification" if is_diagnosis else "regression", "target": target})

    def request(self, shared: Shared, dry_run: bool = False) -> Request:
        return Request(self.name, self.target, shared.cache_dir, dry_run)
