"""``model=torch``: a user's own network."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, PositiveInt, model_validator

from mddnet.errors import UserError
from mddnet.features.base import Extractor
from mddnet.features.layout import Layout
from mddnet.models.base import Account, FittedModel
from mddnet.models.neural.settings import NeuralModel
from mddnet.settings import Task
from mddnet.user_code.references import UserObject, name_of, resolve, short_name, why_not_importable


class TorchModel(NeuralModel):
    """Your own PyTorch network, trained by Lightning inside each fold.

    Args:
        network: ``network(shape, **arguments)`` returns a new module from (batch, *shape) to one output an example: a
            logit, or a z-scored score. ``shape`` is the feature's natural one, such as (225, 19, 19). The features
            are not scaled. A text such as ``"mylab.nets:MyNet"`` names it.
        callbacks: Lightning callbacks. Each fit gets its own copies.
        logger: One Lightning logger or several, beside mddnet's TensorBoard series. Each fit gets its own copies.
        loss: A function or module of (outputs, targets), both (batch,); or a name in ``torch.nn``.
        optimizer: A class or function that takes the parameters; or a name in ``torch.optim``.
        max_epochs: By default ``trainer.max_epochs``.
        per: ``"person"`` shows it each person's mean window. ``"window"`` shows it single windows, and averages its
            predictions over a person's. Raw signal always comes as windows.

    The other keyword arguments are the keys of ``conf/model/torch.yaml``.

    Examples:
        >>> def linear(shape):
        ...     return torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(math.prod(shape), 1))
        >>> run = mddnet.cross_validate(models.TorchModel(linear, max_epochs=2), cohort, features="bandpower")
    """

    defaults = "model/torch"
    title = "our own neural network"
    positional = ("network",)

    network: UserObject
    arguments: dict[str, UserObject]
    per: Literal["person", "window"]
    least_examples: PositiveInt
    # The command has these under `trainer`.
    callbacks: Any = Field(None, exclude=True)
    logger: Any = Field(None, exclude=True)
    max_epochs: PositiveInt | None = Field(None, exclude=True)

    @model_validator(mode="before")
    @classmethod
    def _unwrapped(cls, values: dict[str, Any]) -> dict[str, Any]:
        """A saved model can name a function and its keyword arguments, but not a partial."""
        if isinstance(network := values.get("network"), partial) and not network.args:
            return values | {"network": network.func, "arguments": network.keywords | values["arguments"]}
        return values

    def factory(self) -> Any:
        return resolve(self.network, "model.network")

    def check(self, task: Task, extractor: Extractor, trainer: Mapping[str, Any]) -> None:
        from torch import nn

        if not callable(self.factory()) or isinstance(self.factory(), nn.Module):
            raise UserError(
                "model.network must be a class or function that takes the input's shape and returns a new module, as "
                "in model.network=mylab.nets:MyNet. One ready-made module would carry its weights from fold to fold."
            )
        super().check(task, extractor, trainer)

    def trainer_arguments(self) -> dict[str, Any]:
        given = {"callbacks": self.callbacks, "logger": self.logger, "max_epochs": self.max_epochs}
        return {key: value for key, value in given.items() if value is not None}

    def user_code(self) -> Sequence[object]:
        return [self.factory(), self.arguments, *super().user_code()]

    def imports(self, fitted: Path) -> Sequence[str]:
        return [name_of(self.network)]

    def why_unsavable(self) -> str | None:
        if not all(map(_is_plain, self.arguments.values())):
            return "its network's arguments are not all numbers, texts or lists of them"
        return why_not_importable(self.network, "network")

    def build(self, task: Task, layout: Layout) -> FittedModel:
        from mddnet.models.torch.model import FittedTorchModel

        return FittedTorchModel(self, task, layout)

    def describe(self, account: Account) -> str:
        training = self.describe_training(account, 1 if self.per == "window" else None)
        return f"our own PyTorch network, {short_name(self.network)}, {training}"


def _is_plain(value: Any) -> bool:
    if isinstance(value, list | tuple | dict):
        return all(map(_is_plain, value.values() if isinstance(value, dict) else value))
    return value is None or isinstance(value, str | int | float)


MODEL = TorchModel
