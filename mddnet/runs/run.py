"""A finished run, as Python sees it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from mddnet.errors import UserError
from mddnet.evaluation.protocols import make_protocol
from mddnet.evaluation.within_sites import FOLD_IS_SITE
from mddnet.runs.folder import RunFolder
from mddnet.storage import read_csv, read_json


@dataclass(frozen=True, init=False)
class Run:
    """A run's folder, at ``path``. ``Run("outputs/...")`` opens an earlier one.

    Examples:
        >>> run = mddnet.cross_validate("bandpower", cohort)
        >>> auroc, predictions = run.metrics["subject"]["auroc"], run.table("predictions")
    """

    path: Path

    def __init__(self, path: Path | str) -> None:
        object.__setattr__(self, "path", Path(path).expanduser())

    @property
    def metrics(self) -> dict[str, Any]:
        """``metrics.json``. Its ``subject`` block gives each metric's ``value``, ``low`` and ``high``."""
        return read_json(self._file("metrics.json"))

    @property
    def audits(self) -> list[dict[str, Any]]:
        """Each audit's ``name``, ``sentence``, ``details``, and whether it is ``flagged``."""
        return read_json(self._file("audits.json"))

    @property
    def report(self) -> Path:
        """The path of ``report.html``."""
        return self._file("report.html")

    def table(self, name: str) -> pd.DataFrame:
        """One of the run's CSV files, such as ``predictions``, ``cohort`` or ``findings/group_bands``."""
        table = read_csv(self._file(f"{name}.csv"))
        # Earlier releases did not write this column.
        if name == "predictions" and FOLD_IS_SITE not in table and self._left_sites_out():
            table[FOLD_IS_SITE] = True
        return table

    def _left_sites_out(self) -> bool:
        folder = RunFolder(self.path)
        protocol = folder.config().get("protocol") if (folder.record() or {}).get("kind") == "train" else None
        return bool(protocol and make_protocol(protocol).folds_are_sites)

    def _file(self, name: str) -> Path:
        RunFolder(self.path).record()  # Refuses a newer format.
        if not (file := self.path / name).is_file():
            raise UserError(f"The run in {self.path} has no {name}.")
        return file
