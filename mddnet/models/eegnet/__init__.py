"""``model=eegnet``: EEGNet (Lawhern et al. 2018) on single windows of signal."""

from pydantic import Field, PositiveFloat, PositiveInt

from mddnet.features.layout import Layout
from mddnet.models.base import Account, FittedModel
from mddnet.models.neural.settings import NeuralModel
from mddnet.settings import Task

_LAWHERN = "Lawhern et al. 2018, Journal of Neural Engineering 15:056013, doi:10.1088/1741-2552/aace8c"


class EegNet(NeuralModel):
    """EEGNet on single (channels, samples) windows. A person's prediction is the mean over their windows.

    Its keyword arguments are the keys of ``conf/model/eegnet.yaml``.

    Examples:
        >>> model = models.EegNet(dropout=0.5)
    """

    defaults = "model/eegnet"
    title = "EEGNet"
    accepts = ("windows",)

    temporal_filters: PositiveInt
    depth: PositiveInt
    kernel_seconds: PositiveFloat
    dropout: float = Field(ge=0, lt=1)

    def build(self, task: Task, layout: Layout) -> FittedModel:
        from mddnet.models.eegnet.model import FittedEegNet

        return FittedEegNet(self, task, layout)

    def describe(self, account: Account) -> str:
        return f"EEGNet {account.cite(_LAWHERN)}, {self.describe_training(account, 1)}"


MODEL = EegNet
