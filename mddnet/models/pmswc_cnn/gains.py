"""The fitted part of the mapping F: how much each z-scored PLV and MSWC value counts in the network's input.

A network that meets a few dozen people cannot find one informative pair among 38,000 values, and weighting the values
by their evidence only adds noise when the effect is widespread. Which case holds is decided among training people.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch.nn.functional import avg_pool2d

from mddnet.features.layout import Layout, has_power, n_pairs, row_shape
from mddnet.models.pmswc_cnn import deviations
from mddnet.models.pmswc_cnn.symmetric import Symmetric

_INNER_FOLDS = 8
_LEAST_PEOPLE = 6
SMOOTH_BINS = 9
_STANDARD_ERRORS = 2.0
# In standard errors too. The two-sided path takes any unusual recording for illness, so it needs stronger evidence.
_ABOVE_CHANCE = 3.0


@dataclass(frozen=True)
class Weighting:
    """One way to weigh the input.

    Attributes:
        plv_weight: PLV's weight beside MSWC's 1; None keeps the parts as separate planes.
        focus: Each value is weighted by its |t| against the target to this power; 0 weighs all alike.
        two_sided: The share of the read-out's input that goes to distances from the training people's mean.
    """

    plv_weight: float | None
    focus: float
    two_sided: float = 0

    def gains(self, people: torch.Tensor, targets: torch.Tensor, prior: torch.Tensor, smooth: int) -> torch.Tensor:
        """From z-scored (people, parts, frequencies, cells) to gains (parts, frequencies, cells) with mean square 1.

        ``prior`` holds the gains before any target is seen, and ``smooth`` rows of frequencies share their evidence.
        """
        gains = prior.clone()
        if self.focus and targets.std() > 0:
            centred = targets - targets.mean()
            spread = people.square().mean(dim=0).sqrt().clamp(min=1e-6)
            r = torch.tensordot(centred, people, 1) / (spread * centred.norm() * len(targets) ** 0.5)
            if 1 < smooth <= r.shape[1]:  # Neighbouring frequencies share an effect, but not their noise.
                r = avg_pool2d(r, (smooth, 1), 1, (smooth // 2, 0), count_include_pad=False)
            gains *= (r.square() / (1 - r.square()).clamp(min=1e-3)) ** (self.focus / 2)
        if self.plv_weight is not None:
            gains[0] *= self.plv_weight
        energy = gains.square().mean() * (1 if self.plv_weight is None else len(gains))
        return gains / energy.sqrt().clamp(min=1e-12)


def prior_gains(layout: Layout, tilt: float, power_share: float) -> torch.Tensor:
    """(parts, frequencies, cells). The variance of a row grows as its frequency to the power ``tilt``."""
    electrodes, pairs = len(layout["channels"]), n_pairs(layout)
    gains = torch.ones(row_shape(layout))
    if has_power(layout):  # Every part holds the same power, and one is enough.
        gains[:-1, :, pairs:] = 0
        gains[-1, :, pairs:] = (power_share / (1 - power_share) * pairs / electrodes) ** 0.5
    return gains * torch.tensor(layout["frequencies"], dtype=torch.float32)[:, None] ** (tilt / 2)


def _is_clearly_less(errors: np.ndarray, others: np.ndarray, standard_errors: float = _STANDARD_ERRORS) -> bool:
    savings = others - errors
    return bool(savings.mean() > standard_errors * savings.std(ddof=1) / len(savings) ** 0.5)


@dataclass(frozen=True)
class StandIn:
    """A ridge regression that takes the network's place among the training people, at little cost.

    Attributes:
        people: (people, parts, frequencies, cells).
        penalty: Beside a kernel whose diagonal is about 1.
        neighbours: (electrodes, 5), for the candidates that are two-sided.
    """

    people: torch.Tensor
    targets: torch.Tensor
    prior: torch.Tensor
    smooth: int
    penalty: float
    neighbours: torch.Tensor | None = None

    def in_bands(self, bands: torch.Tensor) -> "StandIn":
        """The same on (bands, frequencies) sums of the rows."""
        prior = (bands.square() @ self.prior.square()).sqrt()
        return replace(self, people=bands @ self.people, prior=prior, smooth=1)

    def _distances(self, plv_weight: float | None) -> torch.Tensor:
        """(people, pool sizes, maps, cells). No target enters them, so they serve every inner fold."""
        assert self.neighbours is not None
        electrodes = len(self.neighbours)
        cells = self.people * Weighting(plv_weight, 0).gains(self.people, self.targets, self.prior, 1)
        cells = cells.flatten(1, 2) if plv_weight is None else cells.sum(dim=1)
        has_diagonal = cells.shape[-1] > electrodes * (electrodes - 1) // 2
        maps = Symmetric(cells - cells.mean(dim=0), electrodes, None if has_diagonal else 0).whole()
        rows, columns = torch.triu_indices(electrodes, electrodes)
        return torch.cat([deviations.distances(some, self.neighbours)[..., rows, columns] for some in maps.split(32)])

    def _linear_kernel(self, standard: torch.Tensor, train: torch.Tensor, weighting: Weighting) -> torch.Tensor:
        z = standard * weighting.gains(standard[train], self.targets[train], self.prior, self.smooth)
        z = (z if weighting.plv_weight is None else z.sum(dim=1)).flatten(1)
        return (z @ z.T / z.shape[1]).double()[:, train]

    def _two_sided_kernel(self, distances: torch.Tensor, train: torch.Tensor) -> torch.Tensor:
        evidence = deviations.evidence(distances[train].split(32), self.targets[train])
        z = deviations.merged(distances, *evidence).flatten(1)
        kernel = (z @ z.T).double()
        return kernel[:, train] / (kernel.diagonal()[train].mean().item() or 1)

    def held_out(self, candidates: Sequence[Weighting]) -> tuple[np.ndarray, np.ndarray]:
        """For left-out people: the mean target of the others (people,), and what each candidate adds to it."""
        folds = self.targets.argsort(stable=True).argsort() % _INNER_FOLDS
        means, added = torch.empty_like(self.targets), torch.empty(len(candidates), len(self.targets))
        one_sided = [replace(candidate, two_sided=0) for candidate in candidates]
        distances = {weight: self._distances(weight) for weight in {c.plv_weight for c in candidates if c.two_sided}}
        for fold in folds.unique():
            train = folds != fold
            centred = self.people - self.people[train].mean(dim=0)
            variance = centred[train].square().sum(dim=0) / (train.sum() - 1)
            standard, targets = centred.div_(variance.sqrt().clamp(min=1e-3)), self.targets[train]
            means[~train] = targets.mean()
            linear = {weighting: self._linear_kernel(standard, train, weighting) for weighting in set(one_sided)}
            two_sided = {weight: self._two_sided_kernel(values, train) for weight, values in distances.items()}
            for number, candidate in enumerate(candidates):
                kernel = linear[one_sided[number]]
                if candidate.two_sided:
                    kernel = kernel.lerp(two_sided[candidate.plv_weight], candidate.two_sided)
                weights = torch.linalg.solve(
                    kernel[train] + self.penalty * torch.eye(len(targets)), (targets - targets.mean()).double()
                )
                added[number, ~train] = (kernel[~train] @ weights).float()
        return means.numpy(), added.numpy()

    def choose(self, candidates: Sequence[Weighting]) -> tuple[Weighting, np.ndarray | None]:
        """The first candidate, unless another predicts left-out people better by two standard errors.

        A two-sided candidate must beat the winner among the others in that way, and the plain mean by three.

        Returns:
            It, and the z-scores that it predicts for left-out people, if there are enough to leave any out.
        """
        if len(self.people) < _LEAST_PEOPLE or self.targets.std() == 0:
            return candidates[0], None
        targets, (means, added) = self.targets.numpy(), self.held_out(candidates)
        errors, best = np.square(added + means - targets), 0
        for is_two_sided in (False, True):
            rivals = [
                number
                for number, candidate in enumerate(candidates)
                if bool(candidate.two_sided) == is_two_sided
                and _is_clearly_less(errors[number], errors[best])
                # On noise, a second kernel wins merely by shrinking the predictions towards the mean.
                and (not is_two_sided or _is_clearly_less(errors[number], np.square(means - targets), _ABOVE_CHANCE))
            ]
            best = min(rivals, key=lambda number: errors[number].mean(), default=best)
        return candidates[best], added[best] / targets.std()
