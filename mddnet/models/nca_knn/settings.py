"""The keys of ``conf/model/nca_knn.yaml``."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from mddnet.features.connectivity import NASSEHI
from mddnet.features.layout import Layout
from mddnet.models.base import Account, FittedModel, Model, tuned
from mddnet.models.classical.learners import (
    BaggedDiscriminants,
    Forest,
    Learner,
    LinearNetwork,
    Neighbours,
    SupportVectors,
)
from mddnet.settings import Task

_NAMES = {
    "svm": "a support vector machine",
    "svr": "a support vector regression",
    "knn": "nearest neighbours (k = {k})",
    "bagged_discriminant": "bagged discriminant analysis",
    "bagged_trees": "bagged trees",
    "network": "a network with linear hidden layers",
}


class NcaKnn(Model):
    """Feature selection by NCA among (measures, bands, pairs), then nearest neighbours, after Nassehi et al.

    Its keyword arguments are the keys of ``conf/model/nca_knn.yaml``.

    Examples:
        >>> model = models.NcaKnn(k=11)
    """

    defaults = "model/nca_knn"
    title = "selected connectivity features"
    accepts = ("connectivity",)

    nca_penalty: NonNegativeFloat
    nca_sharing: NonNegativeFloat
    nca_iterations: PositiveInt
    nca_max_segments: int = Field(ge=2, le=10_000)
    thresholds: tuple[Annotated[float, Field(gt=0, le=1)], ...] = Field(min_length=1)
    inner_folds: int = Field(ge=2)
    classifier: Literal["knn", "svm", "bagged_discriminant", "network"]
    regressor: Literal["svr", "bagged_trees", "network", "knn"]
    k: PositiveInt
    c: PositiveFloat
    epsilon: NonNegativeFloat
    bags: PositiveInt
    discriminant_shrinkage: float = Field(ge=0, le=1)
    min_leaf: PositiveInt
    network_layers: tuple[PositiveInt, ...]
    network_penalty: NonNegativeFloat
    network_iterations: PositiveInt

    def learner(self, task: Task) -> Learner:
        learners = {
            "knn": Neighbours(self.k),
            "svm": SupportVectors("linear", self.c, self.epsilon),
            "svr": SupportVectors("linear", self.c, self.epsilon),
            "bagged_discriminant": BaggedDiscriminants(self.bags, self.discriminant_shrinkage),
            "bagged_trees": Forest(self.bags, 1.0, self.min_leaf),
            "network": LinearNetwork(self.network_layers, self.network_penalty, self.network_iterations),
        }
        return learners[self.classifier if task == "classification" else self.regressor]

    def build(self, task: Task, layout: Layout) -> FittedModel:
        from mddnet.models.nca_knn.model import FittedNcaKnn

        return FittedNcaKnn(self, task, layout)

    def describe(self, account: Account) -> str:
        learner = account.by_task(self.classifier, self.regressor)
        return (
            f"{_NAMES[learner].format(k=self.k)} on the features that neighbourhood component analysis selected "
            f"{account.cite(NASSEHI)}"
            + ", from eyes-closed or eyes-open segments, as chosen among the training people" * account.both_conditions
            + tuned(self.inner_folds, self.thresholds)
        )
