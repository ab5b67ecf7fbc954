"""A regularised linear model on each person's mean log power per channel and band."""

from collections.abc import Sequence
from itertools import product

import pandas as pd

from mddnet.cohort.sample import Sample
from mddnet.features.layout import Layout
from mddnet.models.base import Findings, FitContext, Fold
from mddnet.models.classical.learners import Learner
from mddnet.models.classical.rows import TrainingRows
from mddnet.models.classical.vector_model import FittedOnVectors, PenalisedModel
from mddnet.settings import Task


class BandPowerModel(PenalisedModel):
    """Logistic or ridge regression on each person's mean log power, (channels, bands).

    Its keyword arguments are the keys of ``conf/model/bandpower.yaml``.

    Examples:
        >>> run = mddnet.cross_validate(models.BandPowerModel(penalties=[1, 10]), cohort)
    """

    defaults = "model/bandpower"
    title = "a linear model of band power"
    accepts = ("bandpower",)

    def build(self, task: Task, layout: Layout) -> "FittedBandPower":
        return FittedBandPower(self, task, layout)


class FittedBandPower(FittedOnVectors[PenalisedModel]):
    def choose(self, rows: TrainingRows, seed: int) -> Learner:
        return self.settings.choose(rows, seed)

    def conclude(
        self, samples: Sequence[Sample], folds: Sequence[Fold], findings: Findings, context: FitContext
    ) -> Findings:
        """The weight of each standardised feature: positive where more power speaks for a case or a high score."""
        if not context.refitted:
            return {}
        names = pd.DataFrame(product(self.layout["channels"], self.layout["bands"]), columns=["channel", "band"])
        return {"bandpower_weights": names.assign(weight=self.predictor.arrays["coefficients"])}


MODEL = BandPowerModel
