"""Centring each site on its controls inside a fold, for ``train.py adapt.controls=N``."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mddnet.cohort.sample import Sample, joined_by_person, targets_of
from mddnet.errors import UserError
from mddnet.evaluation.adaptation import (
    FEWEST_CONTROLS,
    Adaptation,
    Home,
    Moments,
    OutputShift,
    allowance_for,
    drawn,
    is_control,
    move_home,
    moved,
    thinned,
)
from mddnet.evaluation.loop import AdaptedFold, predict
from mddnet.features.centring import Centring
from mddnet.models.base import FittedModel, Fold
from mddnet.settings import Task
from mddnet.words import counted

INNER_FOLDS = 5
Fit = Callable[[Sequence[Sample]], FittedModel]


@dataclass(frozen=True)
class SiteCentring:
    """A site that is trained on is centred on all its training controls. One that is left out gives up a few.

    Attributes:
        sites: By subject.
        controls: How many a left-out site gives up.
    """

    task: Task
    centring: Centring
    sites: Mapping[str, str]
    controls: int
    seed: int

    def check(self, people: Sequence[Sample], folds: Sequence[Fold]) -> None:
        """Refuse folds in which a site cannot be centred. ``people`` need no features."""
        for fold in folds:
            train, test = [people[n] for n in fold.train], [people[n] for n in fold.test]
            for site, controls in self._controls(train).items():
                if len(controls) < FEWEST_CONTROLS:
                    raise UserError(
                        f"adapt.controls centres each site on its training controls, and in fold {fold.fold} the site "
                        f"'{site}' has {len(controls)}. It needs {FEWEST_CONTROLS}: add controls, or leave it out."
                    )
            for site, controls in self._local_controls(train, test).items():
                if len(controls) < self.controls:
                    raise UserError(
                        f"adapt.controls={self.controls}, but the site '{site}', which fold {fold.fold} leaves out, "
                        f"has {counted(len(controls), 'control')}. Lower adapt.controls, or leave that site out."
                    )
            if len(test) == len(self.given_up(people, [fold])):
                raise UserError(
                    f"adapt.controls={self.controls} takes everyone in fold {fold.fold}, and leaves nobody to score. "
                    "Lower it."
                )

    def given_up(self, people: Sequence[Sample], folds: Sequence[Fold]) -> set[str]:
        """The controls who adapt a left-out site, and are not scored in that fold."""
        sides = (([people[n] for n in fold.train], [people[n] for n in fold.test]) for fold in folds)
        return {one.subject for side in sides for own in self._local_controls(*side).values() for one in own}

    def centred(self, train: Sequence[Sample], others: Sequence[Sample] = ()) -> tuple[list[Sample], Moments | None]:
        """``train`` and then ``others``, each moved as the training controls of their site say; and their home."""
        sites = {site: Moments.of(own, self.centring) for site, own in self._controls(train).items() if own}
        home = Moments.pooled(list(sites.values())) if sites else None
        moves = {}
        if home and len(sites) > 1:
            moves = {site: move_home(own, home, self.centring, is_part=True) for site, own in sites.items()}
        return [moved(one, self.centring, moves.get(self.sites[one.subject])) for one in (*train, *others)], home

    def __call__(self, train: Sequence[Sample], test: Sequence[Sample], fit: Fit) -> AdaptedFold:
        local = {site: own for site, own in self._local_controls(train, test).items() if len(own) >= FEWEST_CONTROLS}
        unscored = {one.subject for own in local.values() for one in own}
        centred, moments = self.centred(train, [one for one in test if one.subject not in unscored])
        shifts, home = self._output_shifts(joined_by_person(train), fit)
        scored = [replace(one, correction=shifts.get(self.sites[one.subject])) for one in centred[len(train) :]]
        return AdaptedFold(centred[: len(train)], partial(self._adapted, scored, local, replace(home, moments=moments)))

    def _adapted(
        self, test: Sequence[Sample], local: Mapping[str, Sequence[Sample]], home: Home, model: FittedModel
    ) -> list[Sample]:
        found = {site: Adaptation.fitted(model, self.centring, home, own) for site, own in local.items()}
        return [own.applied(one, self.centring) if (own := found.get(self.sites[one.subject])) else one for one in test]

    def _controls(self, samples: Sequence[Sample]) -> dict[str, list[Sample]]:
        """Every site of these samples, with its controls."""
        sites: dict[str, list[Sample]] = defaultdict(list)
        for person in joined_by_person(samples):
            sites[self.sites[person.subject]] += [person] if is_control(person, self.task) else []
        return dict(sites)

    def _local_controls(self, train: Sequence[Sample], test: Sequence[Sample]) -> dict[str, list[Sample]]:
        trained, found = {self.sites[one.subject] for one in train}, {}
        for site, own in self._controls(test).items():
            if site not in trained:
                chosen = drawn((one.subject for one in own), self.controls, self.seed)
                found[site] = [one for one in own if one.subject in chosen]
        return found

    def _output_shifts(self, people: Sequence[Sample], fit: Fit) -> tuple[dict[str, OutputShift], Home]:
        """Each training site's shift, and what the held-out outputs are after those shifts.

        The error in a site's mean marks all its people but the controls that gave it. Where sites differ in their
        share of cases a model learns that mark, and only held-out controls show it.
        """
        sites = np.array([self.sites[one.subject] for one in people])
        controls = np.array([is_control(one, self.task) for one in people])
        outputs = self._held_out(people, np.unique(sites, return_inverse=True)[1] * 2 + controls, fit)
        tested = ~np.isnan(outputs)
        controls &= tested
        names = np.unique(sites[controls]).tolist()
        shifts = {}
        if len(names) > 1:
            plain, wanted = OutputShift.suiting(self.task, outputs[tested]), thinned(outputs[controls])
            shifts = {name: plain.matching(outputs[controls & (sites == name)], wanted) for name in names}
            # The sites are brought together with no change to the mean output, so that the threshold keeps its place.
            mean = np.mean([shifts[site].offset for site in sites if site in shifts])
            shifts = {name: shift.plus(-float(mean)) for name, shift in shifts.items()}
        for name, shift in shifts.items():
            outputs[sites == name] = shift(outputs[sites == name])
        allowance = allowance_for(self.task, targets_of(people)[tested], outputs[tested])
        return shifts, Home(None, thinned(outputs[controls]), allowance)

    def _held_out(self, people: Sequence[Sample], strata: np.ndarray, fit: Fit) -> np.ndarray:
        """(people,): each one's output from a model, and a centring, that were fitted to the others."""
        targets, outputs = targets_of(people), np.full(len(people), np.nan)
        order = np.lexsort((np.random.default_rng(self.seed).random(len(people)), targets, strata))
        for fold in range(min(INNER_FOLDS, len(people))):
            held = order[fold::INNER_FOLDS]
            rest = np.setdiff1d(order, held)
            if len(np.unique(targets[rest])) > 1:
                centred, _ = self.centred([people[n] for n in rest], [people[n] for n in held])
                outputs[held] = predict(fit(centred[: len(rest)]), centred[len(rest) :])
        return outputs
