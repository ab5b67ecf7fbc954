"""Both commands as Python functions, for notebooks and scripts."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from mddnet.cli.config import compose_config
from mddnet.errors import UserError
from mddnet.runs import evaluating, training
from mddnet.runs.folder import RunFolder
from mddnet.storage import read_csv, read_json


@dataclass(frozen=True, init=False)
class Run:
    """The folder that `train` or `evaluate` wrote. ``Run("outputs/...")`` opens an earlier one."""

    path: Path

    def __init__(self, path: Path | str) -> None:
        object.__setattr__(self, "path", Path(path).expanduser())

    @property
    def metrics(self) -> dict[str, Any]:
        return read_json(self._file("metrics.json"))

    @property
    def audits(self) -> list[dict[str, Any]]:
        return read_json(self._file("audits.json"))

    @property
    def report(self) -> Path:
        return self._file("report.html")

    def table(self, name: str) -> pd.DataFrame:
        """One of the run's CSV files, such as ``predictions``, ``cohort`` or ``findings/group_bands``."""
        return read_csv(self._file(f"{name}.csv"))

    def _file(self, name: str) -> Path:
        RunFolder(self.path).record()  # Refuses a newer format.
        if not (file := self.path / name).is_file():
            raise UserError(f"The run in {self.path} has no {name}.")
        return file


def train(*overrides: str) -> Run:
    """``python train.py`` with the same words: ``train("dataset=mumtaz", "dataset.root=DIR")``."""
    return Run(training.train(compose_config(overrides)))


def evaluate(*overrides: str) -> Run:
    """``python evaluate.py`` with the same words: ``evaluate("run=RUN", "recordings=DIR")``."""
    return Run(evaluating.evaluate(compose_config(overrides, "evaluate")))
