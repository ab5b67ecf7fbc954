"""The keys of ``conf/model/pmswc_cnn.yaml``."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, PositiveInt, field_validator

from mddnet.errors import UserError
from mddnet.features.base import Extractor
from mddnet.features.layout import Layout
from mddnet.features.pmswc.extractor import LI
from mddnet.models.base import Account, FittedModel
from mddnet.models.neural.settings import NeuralModel
from mddnet.settings import Task
from mddnet.user_code.references import short_name
from mddnet.words import listed

# Whether logarithms are taken of an example, or of each of its windows before they are averaged into it.
Log = bool | Literal["windows"]
_NETWORKS = {
    "pooled": "a convolutional network with Inception and CBAM modules {li}",
    "pairs": (
        "a convolutional network with Inception and CBAM modules {li}, with kernels over neighbouring electrodes, "
        "no pooling and a penalised read-out for each electrode pair"
    ),
    "no_cbam": (
        "a convolutional network with an Inception module {li} and no attention, with kernels over neighbouring "
        "electrodes and a penalised read-out for each electrode pair"
    ),
    "readout_only": "a linear network of frequency bands, with a penalised read-out for each electrode pair",
}
# One value, or several to choose from.
Choices = Annotated[
    tuple[NonNegativeFloat, ...],
    BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given]),
    Field(min_length=1),
]


def _one_of(values: tuple[float, ...]) -> str:
    return " or ".join(f"{value:g}" for value in values) + " (chosen among the training people)" * (len(values) > 1)


class PmswcCnn(NeuralModel):
    """The Inception + CBAM network on (225, 19, 19) P-MSWC tensors, with a read-out for each electrode pair.

    Its keyword arguments are the keys of ``conf/model/pmswc_cnn.yaml``.

    Examples:
        >>> model = models.PmswcCnn(width=16, validation_share=0.2)
    """

    defaults = "model/pmswc_cnn"
    title = "a neural network on P-MSWC"
    accepts = ("pmswc",)

    network: Literal["pairs", "no_cbam", "readout_only", "pooled"]
    penalty: PositiveFloat
    log: Log
    normalise: bool
    plv_weight: Choices | None
    focus: Choices
    two_sided: Choices
    tilt: float = Field(ge=-2, le=2)
    power_share: float = Field(ge=0, lt=1)
    bag: PositiveInt | None
    least_examples: PositiveInt
    init_scale: PositiveFloat
    settle: bool
    width: int = Field(ge=8, multiple_of=8)
    dropout: float = Field(ge=0, lt=1)

    @field_validator("two_sided")
    @classmethod
    def _are_shares(cls, shares: tuple[float, ...]) -> tuple[float, ...]:
        if max(shares) > 1:
            raise ValueError("give shares from 0 to 1")
        return shares

    @property
    def two_sided_shares(self) -> tuple[float, ...]:
        """Those that a fit chooses from. The path belongs to the pair network's Inception, and reads z-scores."""
        return self.two_sided if self.normalise and self.network in ("pairs", "no_cbam") else (0,)

    def check(self, task: Task, extractor: Extractor, trainer: Mapping[str, Any]) -> None:
        if self.network != "pooled" and short_name(self.loss).lower().startswith(("bce", "binary_cross")):
            raise UserError(
                f"model.loss={short_name(self.loss)}: this network learns a z-score, for classes too. "
                "Use a loss such as HuberLoss, or model=pmswc_cnn_pooled."
            )
        super().check(task, extractor, trainer)

    def build(self, task: Task, layout: Layout) -> FittedModel:
        from mddnet.models.pmswc_cnn.model import FittedPmswcCnn

        return FittedPmswcCnn(self, task, layout)

    def describe(self, account: Account) -> str:
        steps = {True: ["log-transformed"], "windows": ["log-transformed window by window"]}.get(self.log, [])
        if self.normalise:
            steps.append("z-scored by the training people")
            if account.features["fusion"] == "stacked" and self.plv_weight is not None:
                steps.append(
                    f"fused with a weight of {_one_of(self.plv_weight)} for phase locking beside coherence's 1"
                )
            if any(self.focus):
                steps.append(f"weighted by |t| against the target to the power {_one_of(self.focus)}")
            if self.tilt:
                steps.append(f"scaled by frequency to the power {self.tilt / 2:g}")
        sentences = [
            f"{_NETWORKS[self.network].format(li=account.cite(LI))}, {self.describe_training(account, self.bag)}"
        ]
        if steps:
            sentences.append(f"Its inputs were {listed(steps)}")
        if any(self.two_sided_shares):
            sentences.append(
                f"A share of {_one_of(self.two_sided_shares)} of the read-out's input went to further Inception "
                "branches, which measure the distance from the training people's mean in either direction"
            )
        if self.normalise and self.network != "pooled":
            sentences.append(
                "Where a fit had six training people or more, its output was calibrated on them, from the left-out "
                "predictions of a ridge regression on the same inputs"
            )
        return ". ".join(sentences)
