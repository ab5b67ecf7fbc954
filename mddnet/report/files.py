"""The files of a run folder, read once. A file that is absent reads as empty."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from mddnet.classes import Classes
from mddnet.errors import UserError
from mddnet.migration import upgraded
from mddnet.preprocess.settings import Preprocessing
from mddnet.settings import Task
from mddnet.storage import read_csv, read_json


@dataclass(frozen=True)
class RunFiles:
    """``record`` is ``run.json``; ``audits`` and ``findings`` are by name; the rest are named after their files."""

    record: dict[str, Any]
    config: dict[str, Any]
    metrics: dict[str, Any]
    audits: dict[str, dict[str, Any]]
    cohort: pd.DataFrame
    predictions: pd.DataFrame
    history: pd.DataFrame
    runs: pd.DataFrame
    differences: pd.DataFrame
    findings: dict[str, pd.DataFrame]

    @property
    def kind(self) -> str:
        return self.record["kind"]

    @property
    def task(self) -> Task:
        return self.metrics.get("task") or self.section("task").get("name", "classification")

    @property
    def target_name(self) -> str:
        name = str(self.section("task").get("target", "score"))
        return name.upper() if name in ("bdi", "stai", "hdrs", "phq9", "madrs", "mmse") else name

    @property
    def classes(self) -> Classes:
        return Classes(**self.record.get("classes", {}))

    @property
    def learnt_classes(self) -> Classes:
        """A saved model may have learnt other classes than those it is tested on."""
        return Classes(**self.record.get("predicts", vars(self.classes)))

    @property
    def probability(self) -> str:
        return self.learnt_classes.probability

    @property
    def on_matrices(self) -> bool:
        return self.record.get("on_matrices") or self.section("dataset").get("name") == "connectomes"

    @property
    def window_split(self) -> bool:
        return self.kind == "train" and self.metrics.get("protocol") == "window_holdout"

    @property
    def scores_people(self) -> bool:
        """Whether ``predictions`` holds labelled people, from held-out folds or from external validation."""
        return bool(self.metrics.get("subject")) and not self.predictions.empty

    @property
    def people_in_training(self) -> int:
        """In external validation, how many people have a recording that the saved model was trained on."""
        return self.metrics.get("n_subjects_in_training") or 0

    @property
    def adaptation(self) -> dict[str, Any]:
        """If the saved model was adapted to a site: with how many ``controls``, its ``methods`` and ``uncertainty``."""
        return self.record.get("adaptation") or {}

    @property
    def about(self) -> list[dict[str, Any]]:
        return self.record.get("about") or []

    @property
    def simulated(self) -> bool:
        return any(about.get("simulated") for about in self.about)

    @cached_property
    def used(self) -> pd.DataFrame:
        """Without the figures of steps that were off, which release 0.2 gave as 0."""
        rows = self.cohort[self.cohort["used"].astype(bool)] if "used" in self.cohort else self.cohort
        steps = self.record.get("preprocess")
        return rows.drop(columns=Preprocessing(**steps).idle_figures() if steps else [], errors="ignore")

    def section(self, name: str) -> dict[str, Any]:
        return self.config.get(name) or {}

    def details(self, audit: str) -> dict[str, Any]:
        return self.audits.get(audit, {}).get("details") or {}


def read_run(folder: Path) -> RunFiles:
    if not (folder / "run.json").is_file():
        raise UserError(f"{folder} has no run.json. Give the output folder of train.py or evaluate.py.")
    findings = {path.stem: _read(path, None) for path in sorted(folder.glob("findings/*.csv"))}
    tables = ("cohort", "predictions", "history", "runs", "differences")
    return RunFiles(
        record=_read(folder / "run.json", {}),
        config=upgraded(_read(folder / "config.yaml", {})),
        metrics=_read(folder / "metrics.json", {}),
        audits={audit["name"]: audit for audit in _read(folder / "audits.json", [])},
        findings={name: table for name, table in findings.items() if table is not None and not table.empty},
        **{name: _read(folder / f"{name}.csv", pd.DataFrame()) for name in tables},
    )


def _read(path: Path, absent: Any) -> Any:
    try:
        if path.suffix == ".yaml":
            return yaml.safe_load(path.read_text(encoding="utf-8")) or absent
        return read_csv(path) if path.suffix == ".csv" else read_json(path)
    except (FileNotFoundError, pd.errors.EmptyDataError):
        return absent
    except (ValueError, yaml.YAMLError) as error:
        raise UserError(f"{path} is damaged ({str(error).splitlines()[0]}). Restore it, or run again.") from None
