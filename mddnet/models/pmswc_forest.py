"""A random forest on P-MSWC per band."""

from pydantic import Field, PositiveInt

from mddnet.models.classical.learners import Forest, Learner
from mddnet.models.classical.pmswc_model import BandMeansModel


class PmswcForest(BandMeansModel):
    """A random forest on each person's mean P-MSWC, (bands, pairs).

    Its keyword arguments are the keys of ``conf/model/pmswc_forest.yaml``.

    Examples:
        >>> model = models.PmswcForest(trees=500)
    """

    defaults = "model/pmswc_forest"
    title = "a random forest on P-MSWC"

    estimator = "a random forest"

    trees: PositiveInt
    min_leaf: tuple[PositiveInt, ...] = Field(min_length=1)

    def candidates(self) -> list[Learner]:
        return [Forest(self.trees, "sqrt", min_leaf) for min_leaf in self.min_leaf]


MODEL = PmswcForest
