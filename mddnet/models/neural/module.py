"""The LightningModule of every neural model, for both tasks."""

from functools import cached_property
from typing import Any

import numpy as np
import torch
from lightning import LightningModule
from torch import nn
from torch.nn import functional
from torchmetrics import MeanAbsoluteError, MeanMetric, MetricCollection
from torchmetrics.classification import BinaryAccuracy, BinaryAUROC
from torchmetrics.regression import MeanSquaredError

from mddnet.cohort.sample import targets_of
from mddnet.errors import UserError
from mddnet.models.neural.choices import loss_of, optimizer_of
from mddnet.models.neural.data import Batch, SampleDataModule
from mddnet.models.neural.logits import refuse_probabilities
from mddnet.presets import preset
from mddnet.settings import Task

_USUAL = preset("model", "torch")


def _metrics(task: Task) -> MetricCollection:
    if task == "classification":
        return MetricCollection(
            {"accuracy": BinaryAccuracy(validate_args=False), "auroc": BinaryAUROC(validate_args=False)},
            compute_groups=False,
        )
    return MetricCollection({"mae": MeanAbsoluteError(), "rmse": MeanSquaredError(squared=False)}, compute_groups=False)


class NetworkModule(LightningModule):
    """The LightningModule that trains every network here. It also works under a plain `Trainer`.

    It logs ``train_loss`` and ``val_loss`` each epoch, and with those prefixes ``accuracy`` and ``auroc``, or ``mae``
    and ``rmse``. Calling it maps (batch, ...) features to (batch,) probabilities, or scores in their own units.

    Args:
        network: A module from (batch, ...) to one output an example: a logit, or a z-scored score. Several are
            trained side by side, and their predictions averaged.
        task: ``"classification"`` or ``"regression"``.
        loss: As for `TorchModel`. By default binary cross-entropy, or squared error.
        optimizer: As for `TorchModel`. By default AdamW, which alone reads ``weight_decay``.
        schedule: ``"constant"`` or ``"one_cycle"``.
        inputs: A module that is applied to the features first.

    Examples:
        >>> data = mddnet.load_features(cohort, "bandpower")
        >>> network = torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(19 * 5, 1))
        >>> module = models.NetworkModule(network, data.task)
        >>> lightning.Trainer(max_epochs=2).fit(module, models.PersonDataModule(data, validation_share=0.25))
    """

    target_mean: torch.Tensor
    target_scale: torch.Tensor

    def __init__(
        self,
        network: nn.Module | list[nn.Module],
        task: Task = "classification",
        *,
        loss: Any = None,
        optimizer: Any = None,
        learning_rate: float = _USUAL["learning_rate"],
        weight_decay: float = _USUAL["weight_decay"],
        schedule: str = _USUAL["schedule"],
        inputs: nn.Module | None = None,
    ) -> None:
        super().__init__()
        self.inputs = nn.Identity() if inputs is None else inputs
        self.members = nn.ModuleList(network if isinstance(network, list) else [network])
        self.task, self.learning_rate, self.weight_decay, self.schedule = task, learning_rate, weight_decay, schedule
        # In a tuple, so that a loss module is no part of the saved weights.
        self._choices = (loss, optimizer)
        self.register_buffer("target_mean", torch.tensor(0.0))
        self.register_buffer("target_scale", torch.tensor(1.0))
        self.losses = nn.ModuleList([MeanMetric(), MeanMetric()])
        self.metrics = nn.ModuleList([_metrics(task), _metrics(task)])
        self.history: list[dict[str, float]] = []
        self._validated: dict[str, float] = {}

    def setup(self, stage: str) -> None:
        if stage == "fit" and isinstance(data := getattr(self.trainer, "datamodule", None), SampleDataModule):
            self.fit_targets(targets_of(data.people))

    def outputs(self, inputs: Any) -> torch.Tensor:
        """(batch, members)."""
        outputs = [member(inputs) for member in self.members]
        if (shape := tuple(getattr(outputs[0], "shape", ()))) not in ((len(inputs),), (len(inputs), 1)):
            raise UserError(
                f"The network maps {tuple(inputs.shape)} to {shape}, and must give one output an example, as (batch,) "
                "or (batch, 1). For two classes that is one logit."
            )
        refuse_probabilities(outputs[0], self.task == "classification")
        return torch.stack([output.reshape(-1) for output in outputs], dim=1)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        """(batch,): the probability of being a case, or the score in its own units."""
        return self._prediction(self.outputs(self.inputs(features)))

    def _prediction(self, outputs: torch.Tensor) -> torch.Tensor:
        if self.task == "classification":
            return outputs.float().sigmoid().mean(dim=1)
        return outputs.float().mean(dim=1) * self.target_scale + self.target_mean

    def fit_targets(self, targets: np.ndarray) -> None:
        """Take what is needed from the training samples' targets."""
        if self.task == "regression":
            self._standardise(targets)

    def _standardise(self, targets: np.ndarray) -> None:
        self.target_mean.fill_(targets.mean())
        self.target_scale.fill_(targets.std() or 1)

    def _errors(self, outputs: torch.Tensor, wanted: torch.Tensor) -> torch.Tensor:
        if self.task == "classification":
            return functional.binary_cross_entropy_with_logits(outputs, wanted, reduction="none")
        return functional.mse_loss(outputs, wanted, reduction="none")

    @cached_property
    def _own_loss(self) -> Any:
        loss = loss_of(self._choices[0])
        return loss.to(self.device) if isinstance(loss, nn.Module) else loss

    def _own_errors(self, outputs: torch.Tensor, wanted: torch.Tensor) -> torch.Tensor:
        errors = self._own_loss(outputs.flatten(), wanted.flatten())
        return errors.reshape(outputs.shape) if errors.ndim else errors

    def _parameter_groups(self) -> list[dict[str, Any]]:
        return [{"params": list(self.parameters()), "lr": self.learning_rate}]

    def _fit_to_groups(self, optimizer: torch.optim.Optimizer) -> None:
        """Give a user's optimiser, which holds all parameters alike, what `_parameter_groups` gives ours."""

    def _step(self, batch: Batch, stage: int) -> torch.Tensor:
        features, targets, weights = batch
        outputs = self.outputs(self.inputs(features))
        wanted = ((targets - self.target_mean) / self.target_scale)[:, None].expand_as(outputs)
        errors = self._own_errors(outputs, wanted) if self._choices[0] is not None else self._errors(outputs, wanted)
        loss = (errors * weights[:, None]).mean() if errors.ndim else errors
        losses, metrics = self._meters(stage)
        losses.update(loss.detach(), len(targets))
        metrics.update(self._prediction(outputs.detach()), targets.long() if self.task == "classification" else targets)
        return loss

    def training_step(self, batch: Batch, batch_index: int) -> torch.Tensor:
        return self._step(batch, 0)

    def validation_step(self, batch: Batch, batch_index: int) -> None:
        self._step(batch, 1)

    def predict_step(self, batch: Batch, batch_index: int) -> torch.Tensor:
        return self(batch[0])

    def _meters(self, stage: int) -> tuple[Any, Any]:
        return self.losses[stage], self.metrics[stage]

    def _log_epoch(self, stage: int, prefix: str) -> dict[str, float]:
        losses, metrics = self._meters(stage)
        if not losses.update_called:
            return {}
        figures = {f"{prefix}_{name}": float(v) for name, v in {"loss": losses.compute(), **metrics.compute()}.items()}
        losses.reset()
        metrics.reset()
        # Lightning takes "step" for the curve's x axis.
        self.log_dict({**figures, "step": float(self.current_epoch + 1)})
        return figures

    def on_validation_epoch_end(self) -> None:
        figures = self._log_epoch(1, "val")
        self._validated = {} if self.trainer.sanity_checking else figures

    def on_train_epoch_end(self) -> None:
        self.history.append({"epoch": self.current_epoch + 1, **self._log_epoch(0, "train"), **self._validated})
        self._validated = {}

    def configure_optimizers(self) -> Any:
        if own := optimizer_of(self._choices[1]):
            optimizer = own(self.parameters(), self.learning_rate)
            self._fit_to_groups(optimizer)
        else:
            fused = not self.trainer.gradient_clip_val  # Lightning cannot clip for a fused one in mixed precision.
            optimizer = torch.optim.AdamW(self._parameter_groups(), weight_decay=self.weight_decay, fused=fused)
        if self.schedule == "constant":
            return optimizer
        steps, rates = max(int(self.trainer.estimated_stepping_batches), 5), [g["lr"] for g in optimizer.param_groups]
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, rates, total_steps=steps, cycle_momentum=False)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}

    # Lightning brings back only the state dict from the processes that it spawns, so the history travels in it.
    def get_extra_state(self) -> list[dict[str, float]]:
        return self.history

    def set_extra_state(self, state: list[dict[str, float]]) -> None:
        self.history = state

    def weights(self) -> dict[str, torch.Tensor]:
        """A copy of every tensor, on the CPU."""
        state = self.state_dict().items()
        return {
            n: v.detach().cpu().clone(memory_format=torch.contiguous_format) for n, v in state if torch.is_tensor(v)
        }

    def load_weights(self, weights: dict[str, torch.Tensor]) -> None:
        self.load_state_dict({**weights, "_extra_state": self.history})
