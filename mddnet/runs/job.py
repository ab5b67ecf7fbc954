"""A resolved configuration as typed settings, checked before any long work."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import platformdirs
from pydantic import Field, PositiveInt, field_validator

from mddnet.datasets.base import Dataset, Request, make_dataset
from mddnet.errors import UserError
from mddnet.evaluation.audits import AuditSettings
from mddnet.evaluation.metrics import HEADLINE, metric_names
from mddnet.evaluation.splits import Protocol, WindowHoldout, make_protocol
from mddnet.features.base import Extractor, Layout, make_extractor
from mddnet.migration import upgraded
from mddnet.models.base import Model, ModelSettings, model_class
from mddnet.preprocess.settings import Preprocessing
from mddnet.settings import Settings, Task

_SECTIONS = ("task", "dataset", "preprocess", "features", "model", "trainer", "protocol", "audit", "validation")


class Shared(Settings):
    """The keys of ``conf/shared.yaml``."""

    seed: int = Field(ge=0, lt=2**32)
    output_dir: Path
    cache_dir: Path
    overwrite: bool
    workers: PositiveInt | None
    max_lost_share: float = Field(ge=0, le=1)

    @field_validator("output_dir", "cache_dir", mode="before")
    @classmethod
    def _folder(cls, given: object) -> Path:
        if given is None:
            given = os.environ.get("MDDNET_CACHE_DIR") or platformdirs.user_cache_dir("mddnet")
        return Path(str(given)).expanduser().absolute()

    @classmethod
    def of(cls, config: Mapping[str, Any]) -> "Shared":
        if config["output_dir"] is None:
            raise UserError("output_dir=null: name a folder, or leave the key out to get a new one under outputs/.")
        return cls.parse({key: config[key] for key in cls.model_fields}, "")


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

    def request(self, shared: Shared, dry_run: bool = False) -> Request:
        return Request(self.name, self.target, shared.cache_dir, dry_run)


class Validation(Settings):
    folds: int = Field(ge=0)
    metric: str | None


class Switches(Settings):
    dry_run: bool
    refit: bool


def ignored_keys(config: Mapping[str, Any]) -> list[str]:
    """Top-level keys that training does not read. They are not refused, since a config may interpolate from them."""
    known = (*Shared.model_fields, *Switches.model_fields, *_SECTIONS, "published", "versions")
    return [str(key) for key in config if key not in known]


@dataclass(frozen=True)
class TrainJob:
    shared: Shared
    switches: Switches
    goal: Goal
    dataset: Dataset
    preprocessing: Preprocessing
    extractor: Extractor
    model: ModelSettings
    trainer: Mapping[str, Any]
    protocol: Protocol
    audit: AuditSettings
    validation: Validation

    @classmethod
    def of(cls, config: Mapping[str, Any]) -> "TrainJob":
        config = upgraded(config)
        kind = model_class(config["model"].get("name"))
        job = cls(
            shared=Shared.of(config),
            switches=Switches.parse({key: config[key] for key in Switches.model_fields}, ""),
            goal=Goal.of(config["task"]),
            dataset=make_dataset(config["dataset"]),
            preprocessing=Preprocessing.parse(config["preprocess"], "preprocess"),
            extractor=make_extractor(config["features"]),
            model=kind.settings_type.parse(config["model"], "model"),
            trainer=config["trainer"],
            protocol=make_protocol(config["protocol"]),
            audit=AuditSettings.parse(config["audit"], "audit"),
            validation=Validation.parse(config["validation"], "validation"),
        )
        if kind.accepts and job.extractor.name not in kind.accepts:
            raise UserError(
                f"model={job.model.name} cannot learn from features={job.extractor.name}. "
                f"Use features={kind.accepts[0]}, or leave the key out."
            )
        job.check_features()
        job._check_validation()
        job._check_tracking()
        return job

    @property
    def validation_metric(self) -> str:
        return self.validation.metric or HEADLINE[self.goal.name]

    def new_model(self, layout: Layout) -> Model:
        return model_class(self.model.name)(self.model, self.goal.name, layout)

    def check_features(self) -> None:
        self.extractor.check(self.preprocessing)
        model_class(self.model.name).check(self.model, self.extractor, self.trainer)

    def _check_tracking(self) -> None:
        devices = self.trainer.get("devices")
        one_device = devices == 1 or (isinstance(devices, list) and len(devices) == 1)
        if isinstance(self.protocol, WindowHoldout) and self.protocol.track_best_epoch and not one_device:
            raise UserError("protocol.track_best_epoch=true scores each epoch in this process. Add trainer.devices=1.")

    def _check_validation(self) -> None:
        if self.validation.folds == 1:
            raise UserError("validation.folds=1: use 2 or more, or 0 for no validation.")
        if self.validation.folds and isinstance(self.protocol, WindowHoldout):
            raise UserError("validation.folds needs people held out, which protocol=window_holdout does not do.")
        if self.validation_metric not in (names := metric_names(self.goal.name)):
            raise UserError(f"validation.metric={self.validation_metric} is not one of {', '.join(names)}.")
