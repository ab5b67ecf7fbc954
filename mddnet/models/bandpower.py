"""A regularised linear model on each person's mean log power per channel and band."""

from collections.abc import Sequence
from itertools import product

import pandas as pd

from mddnet.models.base import Findings, FitContext, Fold
from mddnet.models.classical.learners import Learner
from mddnet.models.classical.rows import TrainingRows
from mddnet.models.classical.vector_model import PenalisedSettings, VectorModel
from mddnet.models.sample import Sample


class BandPowerModel(VectorModel[PenalisedSettings]):
    settings_type = PenalisedSettings
    accepts = ("bandpower",)

    def choose(self, rows: TrainingRows, seed: int) -> Learner:
        return self.settings.choose(rows, seed)

    def conclude(
        self, samples: Sequence[Sample], folds: Sequence[Fold], findings: Findings, context: FitContext
    ) -> Findings:
        """The weight of each standardised feature: positive where more power speaks for a case or a high score."""
        names = pd.DataFrame(product(self.layout["channels"], self.layout["bands"]), columns=["channel", "band"])
        return {"bandpower_weights": names.assign(weight=self.predictor.arrays["coefficients"])}


MODEL = BandPowerModel
