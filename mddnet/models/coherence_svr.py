"""A linear support vector machine on global coherence per band (Trambaiolli and Biazoli 2020)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from pydantic import NonNegativeFloat, PositiveFloat
from scipy.stats import false_discovery_control, spearmanr

from mddnet.cohort.sample import Sample
from mddnet.features.global_coherence import TRAMBAIOLLI
from mddnet.features.layout import Layout
from mddnet.models.base import Account, Findings, FitContext, Fold, Model
from mddnet.models.classical.learners import Learner, SupportVectors
from mddnet.models.classical.rows import TrainingRows
from mddnet.models.classical.vector_model import FittedOnVectors
from mddnet.settings import Task


class CoherenceSvr(Model):
    """A linear support vector machine on global coherence, (bands,), after Trambaiolli and Biazoli (2020).

    Its keyword arguments are the keys of ``conf/model/coherence_svr.yaml``.

    Examples:
        >>> model = models.CoherenceSvr(c=10)
    """

    defaults = "model/coherence_svr"
    title = "a linear model of global coherence"
    accepts = ("global_coherence",)

    c: PositiveFloat
    epsilon: NonNegativeFloat

    def build(self, task: Task, layout: Layout) -> "FittedCoherenceSvr":
        return FittedCoherenceSvr(self, task, layout)

    def describe(self, account: Account) -> str:
        kind = account.by_task("machine", "regression")
        return f"a linear support vector {kind} (C = {self.c:g}) {account.cite(TRAMBAIOLLI)}"


def band_correlations(people: TrainingRows) -> pd.DataFrame:
    """Each column's Spearman correlation with the target, with Benjamini-Hochberg p values; NaN where undefined."""
    spearman, p, p_fdr = np.full((3, people.x.shape[1]), np.nan)
    if len(people.y) > 2 and np.ptp(people.y) > 0:
        varying = np.flatnonzero(np.ptp(people.x, axis=0) > 0)
        for band in varying:
            spearman[band], p[band] = spearmanr(people.x[:, band], people.y)
        p_fdr[varying] = false_discovery_control(p[varying])
    return pd.DataFrame({"spearman": spearman, "p": p, "p_fdr": p_fdr})


class FittedCoherenceSvr(FittedOnVectors[CoherenceSvr]):
    def choose(self, rows: TrainingRows, seed: int) -> Learner:
        return SupportVectors("linear", self.settings.c, self.settings.epsilon)

    def explain(self, held_out: Sequence[Sample]) -> Findings:
        weights = self.predictor.arrays["coefficients"]
        return {"band_weights": pd.DataFrame({"band": self.layout["bands"], "weight": weights})}

    def conclude(
        self, samples: Sequence[Sample], folds: Sequence[Fold], findings: Findings, context: FitContext
    ) -> Findings:
        """A band's relevance is its mean absolute weight over the folds."""
        bands, weights = self.layout["bands"], (findings or self.explain([]))["band_weights"]
        relevance = weights["weight"].abs().groupby(weights["band"]).mean()[bands].to_numpy()
        correlations = band_correlations(self.rows(samples, self.vectors(samples)).person_means())
        return {**findings, "band_relevance": pd.DataFrame({"band": bands, "weight": relevance}).join(correlations)}


MODEL = CoherenceSvr
