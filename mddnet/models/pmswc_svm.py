"""A support vector machine on P-MSWC per band."""

from typing import Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat

from mddnet.models.classical.learners import Learner, SupportVectors
from mddnet.models.classical.pmswc_model import BandMeansModel


class PmswcSvm(BandMeansModel):
    """A support vector machine on each person's mean P-MSWC, (bands, pairs).

    Its keyword arguments are the keys of ``conf/model/pmswc_svm.yaml``.

    Examples:
        >>> model = models.PmswcSvm(kernel="linear")
    """

    defaults = "model/pmswc_svm"
    title = "a support vector machine on P-MSWC"

    estimator = "a support vector machine"

    kernel: Literal["linear", "rbf"]
    c: tuple[PositiveFloat, ...] = Field(min_length=1)
    epsilon: NonNegativeFloat

    def candidates(self) -> list[Learner]:
        return [SupportVectors(self.kernel, c, self.epsilon) for c in self.c]


MODEL = PmswcSvm
