"""From a table of predictions to scores with intervals: plain, controlled for facts, or minus another model's."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from mddnet.evaluation import metrics
from mddnet.evaluation.control import as_fact, basis_of, comparable, matched_pairs, residual
from mddnet.evaluation.intervals import Evidence, interval, paired_reach
from mddnet.evaluation.metrics import Figures, mean_of_defined, ratio
from mddnet.evaluation.within_sites import FOLD_IS_SITE, WITHIN_SITES
from mddnet.settings import Task

# Metric -> value, low and high; and n_subjects, if it is taken within sites and that leaves people out.
Estimates = dict[str, dict[str, float]]
RESAMPLES = 1000
_COUNTS_AT_ONCE = 2_000_000
_FEWEST_MATCHED, _FEWEST_DEGREES = 3, 5
# In five folds, such pairs then carry two thirds of the weight.
SAME_FOLD_WEIGHT = 8
_CHANCE = {"auroc": 0.5, "balanced_accuracy": 0.5, "mcc": 0.0, "pearson": 0.0, "spearman": 0.0}
_AT_THE_THRESHOLD = ("accuracy", "sensitivity", "specificity", "f1")


@lru_cache(maxsize=4)
def _resamples(people: int, seed: int) -> np.ndarray:
    """(resamples, people): how often each is drawn. One seed draws the same people for any run."""
    return np.random.default_rng(seed).multinomial(people, np.full(people, 1 / people), RESAMPLES).astype(np.uint8)


def _effective(weights: np.ndarray) -> float:
    return float(weights.sum() ** 2 / max(np.square(weights).sum(), 1e-300))


@dataclass(frozen=True)
class Scorecard:
    """Each metric is taken within a repeat, and then averaged. Averaging the predictions would be an ensemble.

    Attributes:
        targets: By subject.
        predictions: (repeats, people); NaN where a repeat did not test a person.
        facts: To be held equal, in the order of ``targets``.
        sites: The same, for only the metrics that compare people with each other.
        folds: (repeats, people), where known: a number for the fold that tested each.
    """

    task: Task
    targets: pd.Series
    predictions: np.ndarray
    cross_validated: bool
    facts: pd.DataFrame | None = None
    sites: pd.DataFrame | None = None
    folds: np.ndarray | None = None

    @classmethod
    def of(cls, task: Task, table: pd.DataFrame, folds_are_sites: bool = False) -> "Scorecard":
        """``table`` is as ``predictions.csv``. One fold of one repeat is a test set of its own.

        ``folds_are_sites`` stands for the table's column of that meaning, which a run of release 0.3 lacks.
        """
        targets, predictions = metrics.by_person(table)
        cross_validated = "fold" not in table or len(table[["repeat", "fold"]].drop_duplicates()) > 1
        folds = metrics.by_person(table.assign(prediction=table["fold"].factorize()[0]))[1] if "fold" in table else None
        card = cls(task, targets, predictions, cross_validated, folds=folds)
        if folds_are_sites or FOLD_IS_SITE in table:
            sites = table.groupby("subject")[["fold"]].first().loc[targets.index].astype("category")
            # Groups such as families may each be of one class, and can then only be pooled.
            if (within := card.controlled(sites)).can_tell and 2 * within.n_people >= len(targets):
                return replace(card, sites=sites)
        return card

    def controlled(self, facts: pd.DataFrame) -> "Scorecard":
        """``facts`` is indexed by subject."""
        facts = pd.DataFrame({name: as_fact(fact.reindex(self.targets.index)) for name, fact in facts.items()})
        if self.sites is not None:
            facts = pd.concat([facts, self.sites], axis=1)
        return replace(self, facts=facts, sites=None)

    def only(self, subjects: pd.Index) -> "Scorecard":
        kept = self.targets.index.isin(subjects)
        facts, sites = (None if one is None else one[kept] for one in (self.facts, self.sites))
        folds = None if self.folds is None else self.folds[:, kept]
        return Scorecard(
            self.task, self.targets[kept], self.predictions[:, kept], self.cross_validated, facts, sites, folds
        )

    @cached_property
    def _within_sites(self) -> "Scorecard | None":
        return None if self.sites is None else replace(self, facts=self.sites, sites=None)

    @cached_property
    def _is_case(self) -> np.ndarray:
        return self.targets.to_numpy() == 1

    @cached_property
    def _pairs(self) -> np.ndarray | None:
        return None if self.facts is None or self.task == "regression" else matched_pairs(self.facts, self._is_case)

    @cached_property
    def _takes_part(self) -> np.ndarray:
        if self._pairs is not None:
            return self._pair_weights(np.ones(len(self.targets))) > 0
        return np.ones(len(self.targets), bool) if self.facts is None else comparable(self.facts)

    @property
    def n_people(self) -> int:
        """Those whom the scores rest on."""
        return int(self._takes_part.sum())

    @cached_property
    def _evidence(self) -> Evidence:
        if self._pairs is not None:
            cases, controls = _effective(self._pairs.sum(axis=1)), _effective(self._pairs.sum(axis=0))
            pairs = _effective(self._ranked_pairs(0))
            return Evidence(4 / (1 / (cases or 1) + 1 / (controls or 1)), cases, controls, pairs)
        if self.facts is not None and self.n_people:
            return Evidence(self.n_people + 1 - basis_of(self.facts[self._takes_part]).shape[1])
        cases, controls = self._is_case.sum(), (~self._is_case).sum()
        return Evidence(self.n_people, cases, controls, cases * controls)

    @cached_property
    def can_tell(self) -> bool:
        """Whether enough is left once the facts are held equal."""
        if self.facts is None:
            return True
        if self._pairs is not None:
            return min(self._pairs.any(axis=0).sum(), self._pairs.any(axis=1).sum()) >= _FEWEST_MATCHED
        if self._evidence.people < _FEWEST_DEGREES:
            return False
        return bool(residual(self.targets.to_numpy()[self._takes_part], basis_of(self.facts[self._takes_part])).any())

    def _pair_weights(self, counts: np.ndarray) -> np.ndarray:
        """(..., people): the total weight of the pairs that each is in."""
        assert self._pairs is not None
        case, weights = self._is_case, np.empty(counts.shape)
        weights[..., case] = counts[..., case] * (counts[..., ~case] @ self._pairs.T)
        weights[..., ~case] = counts[..., ~case] * (counts[..., case] @ self._pairs)
        return weights

    def _ranked_pairs(self, repeat: int) -> np.ndarray:
        """(cases, controls): the weights for the AUROC.

        The models of two folds lean on a confound differently, each against its own test people, so that a pair from
        both tends to the wrong order. A pair that one model scored is free of that, and counts for more.
        """
        assert self._pairs is not None
        if self.folds is None:
            return self._pairs
        together = self.folds[repeat, self._is_case, None] == self.folds[repeat, ~self._is_case]
        return self._pairs * np.where(together, SAME_FOLD_WEIGHT, 1)

    def _one_repeat(self, repeat: int, counts: np.ndarray) -> Figures:
        predictions = self.predictions[repeat]
        targets, tested = self.targets.to_numpy(), ~np.isnan(predictions) & self._takes_part
        if not tested.any():
            return dict.fromkeys(metrics.metric_names(self.task), np.full(len(counts), np.nan))
        if self._pairs is not None:
            case, counts, predictions = self._is_case, counts * tested, np.nan_to_num(predictions)
            weights, pairs = self._pair_weights(counts), self._ranked_pairs(repeat)
            wins = pairs * (np.sign(predictions[case, None] - predictions[~case]) + 1) / 2
            auroc = ratio(*((counts[:, case] * (counts[:, ~case] @ one.T)).sum(axis=1) for one in (wins, pairs)))
            return metrics.score(self.task, targets, predictions, weights) | {"auroc": np.clip(auroc, 0, 1)}
        targets, predictions, counts = targets[tested], predictions[tested], counts[:, tested]
        if self.facts is None:
            return metrics.score(self.task, targets, predictions, counts)
        basis = basis_of(self.facts[tested])
        left, ranks = (
            [residual(change(v), basis) for v in (targets, predictions)] for change in (np.asarray, rankdata)
        )
        figures = metrics.score(self.task, left[0], left[1], counts) | {
            "spearman": metrics.correlation(ranks[0], ranks[1], counts)
        }
        # Predictions that the facts explain entirely have no correlation left, which is a finding and no gap.
        return figures if left[1].any() else figures | dict.fromkeys(("pearson", "spearman"), np.zeros(len(counts)))

    def figures(self, counts: np.ndarray) -> Figures:
        """For each row of (rows, people) counts."""
        chunks = np.array_split(counts, -(-counts.size // _COUNTS_AT_ONCE))
        parts = [
            [self._one_repeat(repeat, chunk.astype(float)) for repeat in range(len(self.predictions))]
            for chunk in chunks
        ]
        figures = {
            name: np.concatenate([mean_of_defined(np.array([repeat[name] for repeat in part])) for part in parts])
            for name in parts[0][0]
        }
        if not self.can_tell:
            return {name: np.full(len(counts), np.nan) for name in figures}
        within = self._within_sites.figures(counts) if self._within_sites else {}
        return figures | {name: values for name, values in within.items() if name in WITHIN_SITES}

    @cached_property
    def values(self) -> dict[str, float]:
        return {name: float(value[0]) for name, value in self.figures(np.ones((1, len(self.targets)))).items()}

    @cached_property
    def _drawn(self) -> dict[int, Figures]:
        return {}

    def draws(self, seed: int) -> Figures:
        if seed not in self._drawn:
            self._drawn[seed] = self.figures(_resamples(len(self.targets), seed))
        return self._drawn[seed]

    def estimates(self, seed: int, times: int = 1) -> Estimates:
        """With ``times`` above 1, the intervals that the same scores would have in so many times the people."""
        chance, found = metrics.chance_levels(self.task, self.targets.to_numpy()), {}
        for name, value in self.values.items():
            own = (self._within_sites if name in WITHIN_SITES else None) or self
            evidence = Evidence(*(times * one for one in vars(own._evidence).values()))
            evidence = replace(evidence, pairs=times * evidence.pairs)
            draws = value + (self.draws(seed)[name] - value) / times**0.5
            low, high = interval(name, own.values, draws, chance, evidence, self.cross_validated)
            found[name] = {"value": value, "low": low, "high": high} | self._fewer_people(name)
        return found

    def minus(self, other: "Scorecard", seed: int, comparisons: int = 1) -> Estimates:
        """The paired difference over the same people, with intervals that allow for so many ``comparisons``.

        Pooling folds drags a model that finds nothing below chance, under ``loso`` to an AUROC of 0. That is no
        reason to call its rival better, so an interval also holds the difference with such a score raised to chance.
        """
        cross_validated, evidence = self.cross_validated or other.cross_validated, self._evidence
        reach, found = paired_reach(evidence.people, cross_validated, comparisons), {}
        # Resampling cannot move a score that is perfect, but one more person could.
        least = 0.25 / max(min(evidence.cases, evidence.controls) or evidence.people, 1)
        for name, value in self.values.items():
            difference, draws = value - other.values[name], self.draws(seed)[name] - other.draws(seed)[name]
            sd = np.nanstd(draws) if np.isfinite(draws).any() else np.nan
            sd = max(sd, least) if self.task == "classification" and name != "brier" else sd
            raised = difference + cross_validated * (self._shortfall(name) - other._shortfall(name))
            low, high = min(difference, raised) - reach * sd, max(difference, raised) + reach * sd
            found[name] = {"value": difference, "low": float(low), "high": float(high)} | self._fewer_people(name)
        return found

    def _fewer_people(self, name: str) -> dict[str, float]:
        within = self._within_sites if name in WITHIN_SITES else None
        return {"n_subjects": within.n_people} if within and within.n_people < len(self.targets) else {}

    @property
    def n_ranked(self) -> int:
        """Those whom the AUROC or the correlations rest on."""
        return (self._within_sites or self).n_people

    def _shortfall(self, name: str) -> float:
        name = "balanced_accuracy" if name in _AT_THE_THRESHOLD else name
        return max(0.0, _CHANCE[name] - self.values[name]) if name in _CHANCE else 0.0
