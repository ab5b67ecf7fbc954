"""The keys of ``conf/model/pmswc_cnn.yaml``."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, PositiveInt

from mddnet.models.neural.settings import NeuralSettings
from mddnet.models.pmswc_cnn.inputs import Log

# One value, or several to choose from.
Choices = Annotated[
    tuple[NonNegativeFloat, ...],
    BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given]),
    Field(min_length=1),
]


class PmswcCnnSettings(NeuralSettings):
    network: Literal["pairs", "readout_only", "pooled"]
    penalty: PositiveFloat
    log: Log
    normalise: bool
    plv_weight: Choices | None
    focus: Choices
    tilt: float = Field(ge=-2, le=2)
    power_share: float = Field(ge=0, lt=1)
    bag: PositiveInt | None
    least_examples: PositiveInt
    init_scale: PositiveFloat
    settle: bool
    width: int = Field(ge=8, multiple_of=8)
