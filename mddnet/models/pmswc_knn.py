"""Nearest neighbours on P-MSWC per band."""

from pydantic import Field, PositiveInt

from mddnet.models.classical.learners import Learner, Neighbours
from mddnet.models.classical.pmswc_model import BandMeansModel


class PmswcKnn(BandMeansModel):
    """Nearest neighbours on each person's mean P-MSWC, (bands, pairs).

    Its keyword arguments are the keys of ``conf/model/pmswc_knn.yaml``.

    Examples:
        >>> model = models.PmswcKnn(k=[5])
    """

    defaults = "model/pmswc_knn"
    title = "nearest neighbours on P-MSWC"

    estimator = "nearest neighbours"

    k: tuple[PositiveInt, ...] = Field(min_length=1)

    def candidates(self) -> list[Learner]:
        return [Neighbours(k) for k in self.k]


MODEL = PmswcKnn
