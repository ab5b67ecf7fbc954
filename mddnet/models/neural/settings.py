"""The keys that the neural models share."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from mddnet.features.base import Extractor
from mddnet.models.base import Account, Model, Placement
from mddnet.parallel import preload
from mddnet.presets import preset
from mddnet.settings import Task
from mddnet.user_code.references import UserObject, described, short_name
from mddnet.words import counted


class NeuralModel(Model):
    learning_rate: PositiveFloat
    schedule: Literal["constant", "one_cycle"]
    weight_decay: NonNegativeFloat
    batch_size: int = Field(ge=2)
    balanced: bool
    ensemble: PositiveInt
    validation_share: float = Field(ge=0, le=0.5)
    patience: PositiveInt
    loss: UserObject
    optimizer: UserObject

    def check(self, task: Task, extractor: Extractor, trainer: Mapping[str, Any]) -> None:
        from mddnet.models.neural.choices import loss_of, optimizer_of
        from mddnet.models.neural.trainer import check_trainer

        loss_of(self.loss)
        optimizer_of(self.optimizer)
        check_trainer(trainer, validating=self.validation_share > 0)

    def place(self, trainer: Mapping[str, Any]) -> Placement:
        preload("mddnet.models.neural.model")
        from mddnet.models.neural.device import place

        return place(trainer)

    def cautions(self) -> list[str]:
        if self.validation_share or self.patience == preset(*self.defaults.split("/"))["patience"]:
            return []
        return [
            f"model.patience={self.patience} does nothing, since no validation people are set aside. "
            "For early stopping, add model.validation_share=0.2."
        ]

    def user_code(self) -> Sequence[object]:
        from mddnet.models.neural.choices import loss_of, optimizer_of

        return [one for one in (loss_of(self.loss), optimizer_of(self.optimizer)) if one is not None]

    def _known_rate(self) -> float | None:
        """A user's own function may ignore ``learning_rate``, and a report cannot import it to find out."""
        optimizer = described(self.optimizer)
        keys = optimizer if isinstance(optimizer, dict) else {"_target_": optimizer}
        if "lr" in keys:
            return keys["lr"] if isinstance(keys["lr"], int | float) else None
        name = keys["_target_"]
        return self.learning_rate if name is None or name.isidentifier() or name.startswith("torch.optim") else None

    def describe_training(self, account: Account, bag: int | None) -> str:
        """``bag`` windows are averaged into an example; None stands for all."""
        bag, epochs = 1 if account.on_windows else bag, account.trainer.get("max_epochs")
        inputs = {1: "single windows", None: "each person's mean window"}.get(
            bag, f"means of {bag} of a person's windows"
        )
        length = f" for up to {counted(epochs, 'epoch')}" if epochs and epochs > 0 else ""
        rate = self._known_rate()
        keys = [*([f"learning rate {rate:g}"] if rate else []), f"batch size {self.batch_size}"]
        keys += [
            f"{name} {short_name(one)}" for name, one in (("loss", self.loss), ("optimiser", self.optimizer)) if one
        ]
        stopping = f", with early stopping on {self.validation_share:.0%} of the training people" * bool(
            self.validation_share
        )
        ensemble = f", as an ensemble of {self.ensemble}" if self.ensemble > 1 else ""
        return f"trained on {inputs}{length} ({', '.join(keys)}){stopping}{ensemble}"
