"""How the pair network is trained and calibrated: as a ridge regression is, for classes too."""

from typing import Any, cast

import numpy as np
import torch
from scipy.optimize import minimize_scalar
from torch import nn

from mddnet.models.neural.data import Batch
from mddnet.models.neural.module import NetworkModule
from mddnet.models.pmswc_cnn.pair_network import PairNetwork
from mddnet.settings import Task

# Multiples of `learning_rate`. The read-out's is that of plain gradient descent, on inputs of unit length.
_READOUT_RATE, _BANDS_RATE = 3500, 0.05
# Without Adam's averaged gradient, descent on such inputs is stable only below a rate of 1.
_PLAIN_READOUT_RATE = 450
# The read-out's rate overshoots at first, and needs this many steps to settle. A shorter training gets a lower one.
_SETTLING_STEPS = 50
# A z-score's slope where nothing is known, and how far from it a cohort is expected to be.
_USUAL_SLOPE = {"classification": 3.0, "regression": 1.0}
_SLOPE_SD = {"classification": 1.5, "regression": 0.3}
# The order of people is kept even where no signal was found.
_LEAST_SHARE_OF_USUAL = 0.1


def calibration(held_out: np.ndarray, targets: np.ndarray, task: Task) -> tuple[float, float]:
    """The slope and centre that turn z-scores, predicted for left-out people, into log odds or honest z-scores.

    Classes weigh alike. A prior on the slope keeps a small cohort that happens to separate from giving certainty.
    """
    held_out = held_out - held_out.mean()  # The network centres its inputs, so any offset is noise.
    if task == "classification":
        cases = targets == 1
        sizes = np.where(cases, cases.sum(), (~cases).sum())
        wanted, weights = targets, len(targets) / (2 * sizes)
        centre = float(np.average(held_out, weights=weights))
    else:
        wanted, centre = (targets - targets.mean()) / (targets.std() or 1), 0.0

    def surprise(slope: float) -> float:
        outputs = slope * (held_out - centre)
        prior = ((slope - _USUAL_SLOPE[task]) / _SLOPE_SD[task]) ** 2 / 2
        if task == "classification":
            return prior + weights @ (np.logaddexp(0, outputs) - wanted * outputs)
        return prior + np.square(outputs - wanted).sum() / 2

    bounds = _USUAL_SLOPE[task] * np.array([_LEAST_SHARE_OF_USUAL, 10])
    return float(minimize_scalar(surprise, bounds=bounds).x), centre


class PairModule(NetworkModule):
    """Squared error on the z-scored target, with an L2 penalty on the read-out; then calibration."""

    slope: torch.Tensor
    centre: torch.Tensor

    def __init__(self, networks: list[nn.Module], task: Task, penalty: float, **training: Any) -> None:
        super().__init__(networks, task, **training)
        self.penalty = penalty
        self.register_buffer("slope", torch.tensor(_USUAL_SLOPE[task]))
        self.register_buffer("centre", torch.tensor(0.0))
        self.n_samples = 1

    @property
    def networks(self) -> list[PairNetwork]:
        return cast(list[PairNetwork], list(self.members))

    @property
    def _readouts(self) -> list[nn.Parameter]:
        return [readout for network in self.networks for readout in network.readouts]

    def load_weights(self, weights: dict[str, torch.Tensor]) -> None:
        """Each fit decides whether its networks have a two-sided path, so only their weights can tell."""
        for number, network in enumerate(self.networks):
            if f"members.{number}.two_sided.share" in weights and not network.two_sided:
                with torch.random.fork_rng(devices=[]):
                    network.add_two_sided_path()
        super().load_weights(weights)

    def calibrate(self, held_out: np.ndarray, targets: np.ndarray) -> None:
        slope, centre = calibration(held_out, targets, self.task)
        self.slope.fill_(slope)
        self.centre.fill_(centre)

    def fit_targets(self, targets: np.ndarray) -> None:
        self._standardise(targets)
        self.n_samples = len(targets)

    def _prediction(self, outputs: torch.Tensor) -> torch.Tensor:
        return super()._prediction(self.slope * (outputs - self.centre))

    def _errors(self, outputs: torch.Tensor, wanted: torch.Tensor) -> torch.Tensor:
        return (outputs - wanted).square()

    def training_step(self, batch: Batch, batch_index: int) -> torch.Tensor:
        length = torch.stack([readout.square().sum() for readout in self._readouts]).sum() / len(self.networks)
        return super().training_step(batch, batch_index) + self.penalty / self.n_samples * length

    def _parameter_groups(self) -> list[dict[str, Any]]:
        rate = self.learning_rate
        readout_rate = rate * _READOUT_RATE * min(1, self.trainer.estimated_stepping_batches / _SETTLING_STEPS)
        readouts = self._readouts
        bands = [network.bands.weight for network in self.networks]
        own = {id(weights) for weights in (*readouts, *bands)}
        return [
            # An eps far above the gradients makes Adam gradient descent with momentum. Its usual steps, of one size
            # for every weight, would undo the weighting of the inputs.
            {"params": readouts, "lr": readout_rate * len(self.networks), "eps": 1.0, "weight_decay": 0.0},
            {"params": bands, "lr": rate * _BANDS_RATE},
            {"params": [weights for weights in self.parameters() if id(weights) not in own], "lr": rate},
        ]

    def _fit_to_groups(self, optimizer: torch.optim.Optimizer) -> None:
        """The read-out starts at zero, and at an ordinary learning rate it would stay there."""
        if isinstance(optimizer, torch.optim.LBFGS):  # It finds its own step, and takes one group only.
            return
        readouts, bands, _ = self._parameter_groups()
        if not isinstance(optimizer, torch.optim.Adam):
            readouts["lr"] *= _PLAIN_READOUT_RATE / _READOUT_RATE
        if not isinstance(optimizer.defaults.get("eps"), float):
            del readouts["eps"]
        bands["lr"] = optimizer.param_groups[0]["lr"] * _BANDS_RATE
        moved = {id(weights) for group in (readouts, bands) for weights in group["params"]}
        for group in optimizer.param_groups:
            group["params"] = [weights for weights in group["params"] if id(weights) not in moved]
        optimizer.add_param_group(readouts)
        optimizer.add_param_group(bands)
