"""The LightningModule of every neural model, for both tasks."""

from typing import Any

import numpy as np
import torch
from lightning import LightningModule
from torch import nn
from torch.nn import functional
from torchmetrics import MeanAbsoluteError, MeanMetric, MetricCollection
from torchmetrics.classification import BinaryAccuracy, BinaryAUROC
from torchmetrics.regression import MeanSquaredError

from mddnet.models.neural.data import Batch
from mddnet.models.neural.settings import NeuralSettings
from mddnet.settings import Task


def _metrics(task: Task) -> MetricCollection:
    if task == "classification":
        return MetricCollection(
            {"accuracy": BinaryAccuracy(validate_args=False), "auroc": BinaryAUROC(validate_args=False)},
            compute_groups=False,
        )
    return MetricCollection({"mae": MeanAbsoluteError(), "rmse": MeanSquaredError(squared=False)}, compute_groups=False)


class Learner(LightningModule):
    """Trains an ensemble of networks side by side; each maps ``inputs(features)`` to one logit or z-score."""

    target_mean: torch.Tensor
    target_scale: torch.Tensor

    def __init__(self, inputs: nn.Module, members: list[nn.Module], task: Task, settings: NeuralSettings) -> None:
        super().__init__()
        self.inputs, self.members = inputs, nn.ModuleList(members)
        self.task, self.settings = task, settings
        self.register_buffer("target_mean", torch.tensor(0.0))
        self.register_buffer("target_scale", torch.tensor(1.0))
        self.losses = nn.ModuleList([MeanMetric(), MeanMetric()])
        self.metrics = nn.ModuleList([_metrics(task), _metrics(task)])
        self.history: list[dict[str, float]] = []

    def outputs(self, inputs: torch.Tensor) -> torch.Tensor:
        """(batch, members)."""
        return torch.stack([member(inputs) for member in self.members], dim=1)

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

    def _parameter_groups(self) -> list[dict[str, Any]]:
        return [{"params": list(self.parameters()), "lr": self.settings.learning_rate}]

    def _step(self, batch: Batch, stage: int) -> torch.Tensor:
        features, targets, weights = batch
        outputs = self.outputs(self.inputs(features))
        wanted = ((targets - self.target_mean) / self.target_scale)[:, None].expand_as(outputs)
        loss = (self._errors(outputs, wanted) * weights[:, None]).mean()
        losses, metrics = self._meters(stage)
        losses.update(loss.detach(), len(targets))
        metrics.update(self._prediction(outputs.detach()), targets.long() if self.task == "classification" else targets)
        return loss

    def training_step(self, batch: Batch, batch_index: int) -> torch.Tensor:
        return self._step(batch, 0)

    def validation_step(self, batch: Batch, batch_index: int) -> None:
        self._step(batch, 1)

    def _meters(self, stage: int) -> tuple[Any, Any]:
        return self.losses[stage], self.metrics[stage]

    def validation_loss(self) -> float:
        return float(self._meters(1)[0].compute())

    def on_train_epoch_end(self) -> None:
        figures: dict[str, float] = {}
        for stage, prefix in enumerate(("train", "val")):
            losses, metrics = self._meters(stage)
            if losses.update_called:
                computed = {"loss": losses.compute(), **metrics.compute()}
                figures |= {f"{prefix}_{name}": float(value) for name, value in computed.items()}
                losses.reset()
                metrics.reset()
        self.history.append({"epoch": self.current_epoch + 1, **figures})
        if self.logger:
            self.logger.log_metrics({n.replace("_", "/", 1): v for n, v in figures.items()}, self.current_epoch + 1)

    def configure_optimizers(self) -> Any:
        groups = self._parameter_groups()
        fused = not self.trainer.gradient_clip_val  # Lightning cannot clip for a fused optimiser in mixed precision.
        optimizer = torch.optim.AdamW(groups, weight_decay=self.settings.weight_decay, fused=fused)
        if self.settings.schedule == "constant":
            return optimizer
        steps = max(int(self.trainer.estimated_stepping_batches), 5)
        rates = [group["lr"] for group in groups]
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
