"""The keys of ``conf/model/cpm_svr.yaml``."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, field_validator

from mddnet.errors import UserError
from mddnet.features.base import Extractor
from mddnet.features.connectome import KABBARA, Connectome
from mddnet.features.layout import Layout
from mddnet.models.base import Account, FittedModel, Model
from mddnet.settings import Task
from mddnet.words import listed


class CpmSvr(Model):
    """Connectome predictive modelling on one band's (nodes, nodes) network, after Kabbara et al. (2022).

    Its keyword arguments are the keys of ``conf/model/cpm_svr.yaml``.

    Examples:
        >>> model = models.CpmSvr(band="beta", top_k=50)
    """

    defaults = "model/cpm_svr"
    title = "connectome predictive modelling"
    accepts = ("connectome",)

    band: str
    covariates: tuple[str, ...]
    fdr: float = Field(gt=0, lt=1)
    top_k: PositiveInt | None
    c: PositiveFloat
    epsilon: NonNegativeFloat
    consensus_share: float = Field(gt=0, le=1)
    permutations: NonNegativeInt
    permutation_repeats: PositiveInt

    @field_validator("covariates")
    @classmethod
    def _as_datasets_name_them(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name.lower() for name in names)

    def check(self, task: Task, extractor: Extractor, trainer: Mapping[str, Any]) -> None:
        if isinstance(extractor, Connectome) and self.band not in extractor.bands:
            raise UserError(f"model.band={self.band}: choose one of features.bands ({', '.join(extractor.bands)}).")

    def build(self, task: Task, layout: Layout) -> FittedModel:
        from mddnet.models.cpm_svr.model import FittedCpmSvr

        return FittedCpmSvr(self, task, layout)

    def describe(self, account: Account) -> str:
        rule = f"the {self.top_k} strongest edges" if self.top_k else f"edges with FDR p < {self.fdr:g}"
        given = f", allowing for {listed(self.covariates)} where known" if self.covariates else ""
        return (
            f"connectome predictive modelling {account.cite(KABBARA)}: {rule} ({self.band} band{given}) were summed "
            f"into a positive and a negative network, whose difference fed a linear support vector "
            f"{account.by_task('machine', 'regression')}"
        )
