"""A resolved configuration as typed settings, checked before any long work."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
from pydantic import Field

from mddnet.cohort.goal import Goal
from mddnet.cohort.roster import by_subject, check_can_train, people_table, used
from mddnet.cohort.sample import Sample
from mddnet.cohort.study import Study
from mddnet.datasets.base import Dataset, make_dataset
from mddnet.errors import UserError
from mddnet.evaluation.audits import AuditSettings
from mddnet.evaluation.metrics import HEADLINE, metric_names
from mddnet.evaluation.protocols import Protocol, make_protocol
from mddnet.evaluation.sites import SiteCentring
from mddnet.evaluation.splits import check_folds, folds_of
from mddnet.features.base import Extractor, make_extractor
from mddnet.features.layout import Layout
from mddnet.migration import upgraded
from mddnet.models.base import FittedModel, Model, Placement, model_of
from mddnet.preprocess.settings import Preprocessing, preprocessing_of
from mddnet.runs.adapt_settings import NO_DIAGNOSIS, AdaptSettings, sites_of
from mddnet.settings import Component, Settings
from mddnet.shared import Shared
from mddnet.user_code.digests import code_digest
from mddnet.user_code.references import described, instantiate

_SECTIONS = ("task", "dataset", "preprocess", "features", "model", "trainer", "protocol", "audit", "validation")


class Validation(Settings):
    folds: int = Field(ge=0)
    metric: str | None


class Switches(Settings):
    dry_run: bool
    refit: bool


def ignored_keys(config: Mapping[str, Any]) -> list[str]:
    """Top-level keys that training does not read. They are not refused, since a config may interpolate from them."""
    known = (*Shared.model_fields, *Switches.model_fields, *_SECTIONS, "adapt", "published", "versions", "code")
    return [str(key) for key in config if key not in known]


@dataclass(frozen=True)
class TrainJob:
    """``settings`` is ``config.yaml``: the job in JSON's own types, with a user's objects described."""

    shared: Shared
    switches: Switches
    goal: Goal
    dataset: Dataset
    preprocessing: Preprocessing
    extractor: Extractor
    model: Model
    placement: Placement
    protocol: Protocol
    audit: AuditSettings
    validation: Validation
    adapt: AdaptSettings
    settings: Mapping[str, Any]

    @classmethod
    def of(cls, config: Mapping[str, Any]) -> "TrainJob":
        """Each section is its keys, as the command has them, or the `Component` itself, as Python may."""
        config = upgraded(config)
        given, extractor = model_of(config["model"]), make_extractor(config["features"])
        if (model := given.suited_to(extractor)) is not given:
            config["model"] = model
        config["trainer"] |= model.trainer_arguments()
        job = cls(
            shared=Shared.of(config),
            switches=Switches.parse({key: config[key] for key in Switches.model_fields}, ""),
            goal=Goal.of(config["task"]),
            dataset=make_dataset(config["dataset"]),
            preprocessing=preprocessing_of(config["preprocess"]),
            extractor=extractor,
            model=model,
            placement=model.place(config["trainer"]),
            protocol=make_protocol(config["protocol"]),
            audit=AuditSettings.parse(config["audit"], "audit"),
            validation=Validation.parse(config["validation"], "validation"),
            adapt=AdaptSettings.of(config),
            settings={k: one.section() if isinstance(one, Component) else described(one) for k, one in config.items()},
        )
        job._check()
        return replace(job, settings={**job.settings, **job._code()})

    @property
    def validation_metric(self) -> str:
        return self.validation.metric or HEADLINE[self.goal.name]

    @property
    def trainer(self) -> Mapping[str, Any]:
        return self.placement.trainer

    def new_model(self, layout: Layout) -> FittedModel:
        return self.model.build(self.goal.name, layout)

    def why_unsavable(self) -> str | None:
        return self.extractor.why_unsavable() or self.model.why_unsavable()

    def _code(self) -> dict[str, str]:
        """A user's code is a setting too: with other code it is another run."""
        objects = [*self.model.user_code(), *self.extractor.user_code()]
        if callbacks := self.trainer.get("callbacks"):
            objects.append(instantiate(callbacks, "trainer.callbacks"))
        return {"code": code_digest(*objects)[:16]} if objects else {}

    def _check(self) -> None:
        if (accepts := self.model.accepts) and self.extractor.name not in accepts:
            raise UserError(
                f"model={self.model.name} cannot learn from features={self.extractor.name}. "
                f"Use features={accepts[0]}, or leave the key out."
            )
        self.extractor.check(self.preprocessing)
        self.model.check(self.goal.name, self.extractor, self.trainer)
        devices = self.trainer.get("devices")
        one_device = devices == 1 or (isinstance(devices, list) and len(devices) == 1)
        if self.protocol.reports_best_epoch() and not one_device:
            raise UserError("protocol.track_best_epoch=true scores each epoch in this process. Add trainer.devices=1.")
        if self.validation.folds == 1:
            raise UserError("validation.folds=1: use 2 or more, or 0 for no validation.")
        if self.validation.folds and not self.protocol.holds_people_out:
            raise UserError(f"validation.folds needs people held out, which protocol={self.protocol.name} does not do.")
        if self.adapt.recordings:
            raise UserError("adapt.recordings adapts a saved model, in evaluate.py. In training, use adapt.controls.")
        if self.adapt.controls and not self.protocol.holds_people_out:
            raise UserError(f"adapt.controls needs people held out, which protocol={self.protocol.name} does not do.")
        if self.validation_metric not in (names := metric_names(self.goal.name)):
            raise UserError(f"validation.metric={self.validation_metric} is not one of {', '.join(names)}.")

    def splits(self, study: Study) -> pd.DataFrame:
        """``splits.csv``, if the study's people can be trained on under this protocol."""
        study.check_losses()
        people = people_table(study.members, self.protocol.group_column())
        check_can_train(people, self.goal, study.cohort.classes)
        splits = self.protocol.assign(people, self.shared.seed)
        if self.protocol.holds_people_out:
            check_folds(folds_of(splits, list(people["subject"])), people["target"].to_numpy(), self.goal.name)
        self.site_centring(study, splits)
        return splits

    def site_centring(self, study: Study, splits: pd.DataFrame) -> SiteCentring | None:
        """What ``adapt.controls`` asks for, if the people who are now used allow it in every fold."""
        if not self.adapt.controls:
            return None
        sites, people = sites_of(study.members), by_subject(used(study.members))
        if len(set(sites.values())) < 2:
            raise UserError(
                "adapt.controls centres each site, but this cohort has only one. Give the table a site column, or name "
                "it with dataset.columns.site=. To adapt a saved model to a new site, use evaluate.py."
            )
        diagnoses = {subject: own[0].recording.diagnosis for subject, own in people.items()}
        if set(diagnoses.values()) == {None}:
            raise UserError(f"adapt.controls needs a diagnosis column, and this cohort has none. {NO_DIAGNOSIS}")
        known = {subject: float("nan") if value is None else value for subject, value in diagnoses.items()}
        labelled = [Sample(subject, (), value, {"diagnosis": value}) for subject, value in known.items()]
        found = SiteCentring(self.goal.name, study.extractor.centring, sites, self.adapt.controls, self.shared.seed)
        found.check(labelled, folds_of(splits, list(people)))
        return found
