"""Adapting a fitted model to a new site with a few of its controls: first the inputs, and then the output."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import expit, logit

from mddnet.cohort.sample import Sample
from mddnet.evaluation.loop import predict
from mddnet.features.centring import Centring
from mddnet.models.base import FittedModel
from mddnet.settings import Task

# Each control is scored after centring on the others, so there must be another.
FEWEST_CONTROLS = 2
# A single value is moved further than the rest once it lies this many standard errors from home.
_CLEAR_T = 2
_MOST_OUTPUTS = 200
_CERTAIN = 1e-9
ENOUGH_SENSITIVITY = 0.85


def is_control(sample: Sample, task: Task) -> bool:
    """For a score too, a control is a person whose diagnosis says so."""
    return (sample.target if task == "classification" else sample.covariates.get("diagnosis")) == 0


def drawn(subjects: Iterable[str], count: int, seed: int) -> list[str]:
    """So many of them at random. Someone who is lost makes room for the next, and moves nobody else."""
    return sorted(subjects, key=lambda subject: hashlib.sha256(f"{seed}:{subject}".encode()).digest())[:count]


@dataclass(frozen=True)
class Moments:
    """The mean of some people's points in a `Centring`'s space, and their squares about their own site's mean."""

    count: int
    mean: np.ndarray
    squares: np.ndarray
    degrees: int

    @classmethod
    def of(cls, samples: Sequence[Sample], centring: Centring) -> "Moments":
        points = [sample.mapped(centring.coordinates) for sample in samples]
        mean = sum((point.mean().astype(float) for point in points), np.zeros(())) / len(points)
        squares = sum(((point.mean() - mean) ** 2 for point in points), np.zeros(()))
        return cls(len(points), mean, squares, len(points) - 1)

    @classmethod
    def pooled(cls, sites: Sequence["Moments"]) -> "Moments":
        count = sum(site.count for site in sites)
        mean = sum((site.count * site.mean for site in sites), np.zeros(())) / count
        return cls(count, mean, sum((site.squares for site in sites), np.zeros(())), count - len(sites))


def move_home(site: Moments, home: Moments, centring: Centring, is_part: bool = False) -> np.ndarray:
    """The move of a site's windows that takes its controls' mean towards ``home``, of which it may be a part.

    The mean of a few people is noisy, so the shift is shrunk by James and Stein's factor, 1 - 1 / mean(t²). With no
    real shift next to nothing moves, and a clear one is removed almost whole.
    """
    spread = home if is_part else Moments.pooled([site, home])
    shift, noise = home.mean - site.mean, 1 / site.count + (-1 if is_part else 1) / home.count
    variance = noise * spread.squares / max(spread.degrees, 1)
    varies = variance > 1e-12 * home.mean**2
    by_chance = spread.degrees / (spread.degrees - 2) if spread.degrees > 2 else 3
    excess = shift**2 / np.where(varies, variance, np.inf) / by_chance
    overall = max(1.0, excess[varies].mean()) if varies.any() else np.inf
    if centring.by_value:
        # One bad electrode or one band hardly shows in the mean over all values.
        return centring.between(site.mean, home.mean - shift / np.maximum(overall, excess / _CLEAR_T**2))
    return centring.between(site.mean, home.mean - shift / overall)


@dataclass(frozen=True)
class OutputShift:
    """Adds ``offset`` to the log odds, or to the score. Probabilities are first kept ``edge`` away from 0 and 1."""

    task: Task
    offset: float = 0.0
    edge: float = _CERTAIN

    @classmethod
    def suiting(cls, task: Task, outputs: np.ndarray) -> "OutputShift":
        """A vote can be exactly 0 or 1. That counts as half of the smallest step, and not as infinite odds."""
        distances = np.minimum(outputs, 1 - outputs)
        if task != "classification" or distances.min() > _CERTAIN:
            return cls(task)
        return cls(task, edge=float(distances.min(where=distances > _CERTAIN, initial=0.5) / 2))

    def scale(self, outputs: np.ndarray) -> np.ndarray:
        """The outputs on the scale of the offset."""
        return logit(np.clip(outputs, self.edge, 1 - self.edge)) if self.task == "classification" else outputs

    def matching(self, outputs: np.ndarray, wanted: np.ndarray) -> "OutputShift":
        """Hodges and Lehmann's shift, the median of all differences: one odd control does not decide it."""
        return replace(self, offset=float(np.median(self.scale(wanted)[:, None] - self.scale(outputs))))

    def plus(self, more: float) -> "OutputShift":
        return replace(self, offset=self.offset + more)

    def __call__(self, outputs: np.ndarray) -> np.ndarray:
        shifted = self.scale(outputs) + self.offset
        return expit(shifted) if self.task == "classification" else shifted


def thinned(outputs: np.ndarray) -> np.ndarray:
    """Sorted, so that they say nothing of who is who; many are replaced by their quantiles."""
    if len(outputs) <= _MOST_OUTPUTS:
        return np.sort(outputs)
    return np.quantile(outputs, (np.arange(_MOST_OUTPUTS) + 0.5) / _MOST_OUTPUTS, method="nearest")


def allowance_for(task: Task, targets: np.ndarray, outputs: np.ndarray) -> float:
    """What to add to held-out log odds, for sensitivity to reach `ENOUGH_SENSITIVITY` or else the specificity.

    Cases seldom stand out as well at a new site, and controls cannot show that. A threshold that already misses many
    at home is therefore not copied there.
    """
    if task != "classification" or len(np.unique(targets)) < 2:
        return 0.0
    odds = OutputShift.suiting(task, outputs).scale(outputs)
    below = np.unique(odds[odds < 0])[::-1]
    cuts = np.append(0, (below[1:] + below[:-1]) / 2)
    cleared, missed = (np.searchsorted(np.sort(odds[targets == n]), cuts) / (targets == n).sum() for n in (0, 1))
    enough = np.flatnonzero(1 - missed >= np.minimum(ENOUGH_SENSITIVITY, cleared) - _CERTAIN)
    return abs(float(cuts[enough[0]])) if len(enough) else 0.0


@dataclass(frozen=True)
class Home:
    """What a model keeps of its training controls.

    Attributes:
        moments: None for a model from before format 3.
        outputs: Their predictions while they were held out; empty if the protocol gave none that can serve.
        allowance: See `allowance_for`.
        makeup: Their age and sex, as `makeup_of` gives them.
        centred: The model was trained on several sites, each centred on its own controls.
    """

    moments: Moments | None
    outputs: np.ndarray
    allowance: float = 0.0
    makeup: Mapping[str, Any] = field(default_factory=dict)
    centred: bool = False


def moved(sample: Sample, centring: Centring, move: np.ndarray | None) -> Sample:
    return sample if move is None else sample.moved(partial(_moved_windows, centring, move))


def _moved_windows(centring: Centring, move: np.ndarray, windows: np.ndarray) -> np.ndarray:
    return centring.moved(windows, move)


@dataclass(frozen=True)
class Adaptation:
    """What takes a site's people to where the training people were.

    Attributes:
        move: Of the inputs; None if they stay.
        output: None if it stays.
        controls: How many people it rests on.
        margin: Half of the 95% interval that so few leave for the output's offset, on that offset's scale.
        makeup: Their age and sex.
        fingerprints: Of their recordings.
    """

    move: np.ndarray | None
    output: OutputShift | None
    controls: int
    margin: float
    makeup: Mapping[str, Any] = field(default_factory=dict)
    fingerprints: Sequence[str] = ()

    @classmethod
    def fitted(cls, model: FittedModel, centring: Centring, home: Home, controls: Sequence[Sample]) -> "Adaptation":
        """A new person has no part in the site's mean, so each control is scored after centring on the others.

        Their outputs are then matched to those of held-out training controls. Centring alone would match them to
        people whom the model has fitted, who look healthier than any new person does, and cases would be missed.
        """
        move, apart = None, list(controls)
        site = Moments.of(controls, centring)
        # Ready-made matrices may have other bands than the EEG that a model was trained on.
        if home.moments and home.moments.mean.shape == site.mean.shape:
            move = move_home(site, home.moments, centring)
            apart = [
                moved(one, centring, move_home(_without(site, one, centring), home.moments, centring))
                for one in controls
            ]
        outputs = predict(model, apart)
        shift = OutputShift.suiting(model.task, np.concatenate([outputs, home.outputs]))
        margin = stats.t.isf(0.025, len(outputs) - 1) * shift.scale(outputs).std(ddof=1) / len(outputs) ** 0.5
        output = shift.matching(outputs, home.outputs).plus(home.allowance) if len(home.outputs) else None
        return cls(move, output, len(controls), float(margin))

    def applied(self, sample: Sample, centring: Centring) -> Sample:
        return replace(moved(sample, centring, self.move), correction=self.output)


def _without(site: Moments, sample: Sample, centring: Centring) -> Moments:
    offset, others = sample.mapped(centring.coordinates).mean() - site.mean, site.count - 1
    squares = np.maximum(site.squares - offset**2 * site.count / others, 0)
    return Moments(others, site.mean - offset / others, squares, others - 1)
