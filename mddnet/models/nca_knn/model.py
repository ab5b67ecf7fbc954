"""One selection for each condition; a person is scored by the best one whose condition they have."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from mddnet.cohort.sample import Sample, targets_of
from mddnet.errors import UserError
from mddnet.models.base import Findings, FitContext, FittedModel, Fold
from mddnet.models.classical.rows import TrainingRows
from mddnet.models.nca_knn.findings import feature_table
from mddnet.models.nca_knn.selection import Selection, select
from mddnet.models.nca_knn.settings import NcaKnn
from mddnet.storage import read_json, write_json

_CONDITIONS = ("closed", "open")
# The selection that is fitted to every segment, when conditions are unknown or too few people have each.
_ALL = "all"
_FILE = "conditions.json"


def _part(sample: Sample, condition: str) -> Sample:
    return sample if condition == _ALL else sample.only(condition)


def _segments(samples: Sequence[Sample]) -> tuple[np.ndarray, np.ndarray]:
    """(segments, features), and each segment's position in ``samples``."""
    values = np.concatenate([sample.read() for sample in samples])
    owners = np.repeat(np.arange(len(samples)), [sample.n_windows for sample in samples])
    return values.reshape(len(values), -1), owners


class FittedNcaKnn(FittedModel[NcaKnn]):
    # By condition, the best first.
    selections: dict[str, Selection]

    def fit(self, samples: Sequence[Sample], context: FitContext) -> None:
        fitted = {
            condition: select(self._rows(samples, condition), self.settings, context.seed)
            for condition in self._candidates(samples)
        }
        self.selections = dict(sorted(fitted.items(), key=lambda item: item[1].loss))
        condition, best = next(iter(self.selections.items()))
        if not len(best.selected):
            self.notes.append("NCA kept no feature, so all predictions are equal. Try a lower model.nca_penalty.")
        if len(fitted) > 1 and self._people(samples, condition) != self._people(samples, _ALL):
            self.notes.append("People without a recording in the chosen condition are scored from the other one.")

    def predict(self, samples: Sequence[Sample]) -> np.ndarray:
        """The mean over each person's segments."""
        parts = [self._route(sample) for sample in samples]
        predictions = np.empty(len(samples))
        for condition, selection in self.selections.items():
            if positions := [n for n, (chosen, _) in enumerate(parts) if chosen == condition]:
                segments, owners = _segments([parts[n][1] for n in positions])
                predictions[positions] = np.bincount(owners, selection.predict(segments)) / np.bincount(owners)
        return predictions

    def save(self, folder: Path) -> None:
        write_json(folder / _FILE, list(self.selections))
        for condition, selection in self.selections.items():
            selection.save(folder, condition)

    def load(self, folder: Path) -> None:
        try:
            conditions = read_json(folder / _FILE)
        except (OSError, ValueError):
            conditions = None
        if not (conditions and isinstance(conditions, list) and all(c in (*_CONDITIONS, _ALL) for c in conditions)):
            raise UserError(f"{folder / _FILE} is missing or damaged. Copy the whole model folder again.")
        self.selections = {condition: Selection.load(folder, condition) for condition in conditions}

    def explain(self, held_out: Sequence[Sample]) -> Findings:
        condition, best = next(iter(self.selections.items()))
        choice = {"threshold": best.threshold, "condition": condition, "features": len(best.selected)}
        return {
            "nca_choices": pd.DataFrame([choice]),
            "nca_selections": pd.DataFrame({"feature": best.selected, "weight": best.weights[best.selected]}),
        }

    def conclude(
        self, samples: Sequence[Sample], folds: Sequence[Fold], findings: Findings, context: FitContext
    ) -> Findings:
        fits = findings or self.explain([])
        condition = next(iter(self.selections)) if context.refitted else fits["nca_choices"]["condition"].mode()[0]
        people = self._rows(samples, condition).person_means()
        table = feature_table(self.layout, fits["nca_selections"], len(fits["nca_choices"]), people)
        choices = fits["nca_choices"].filter(["repeat", "fold", "threshold", "condition", "features"])
        return {"nca_features": table, "nca_choices": choices}

    def _candidates(self, samples: Sequence[Sample]) -> list[str]:
        """The conditions to choose between. One that few people have could win by luck."""
        present = {condition for sample in samples for condition in sample.conditions}
        if not present >= set(_CONDITIONS):
            return [condition for condition in _CONDITIONS if present == {condition}] or [_ALL]
        everyone, candidates = self._people(samples, _ALL), []
        for condition in _CONDITIONS:
            people = self._people(samples, condition)
            if 2 * len(people) >= len(everyone) and len(set(people.values())) > 1:
                candidates.append(condition)
        if len(candidates) < len(_CONDITIONS):
            used = f"eyes-{candidates[0]} segments alone" if candidates else "all segments together"
            self.notes.append(f"Too few people have each condition to choose between them; training used {used}.")
        return candidates or [_ALL]

    def _route(self, sample: Sample) -> tuple[str, Sample]:
        """The selection that scores this person, and the segments it is given."""
        for condition in self.selections:
            if (part := _part(sample, condition)).n_windows:
                return condition, part
        return next(iter(self.selections)), sample

    @staticmethod
    def _people(samples: Sequence[Sample], condition: str) -> dict[str, float]:
        return {sample.subject: sample.target for sample in samples if _part(sample, condition).n_windows}

    def _rows(self, samples: Sequence[Sample], condition: str) -> TrainingRows:
        parts = [part for sample in samples if (part := _part(sample, condition)).n_windows]
        segments, owners = _segments(parts)
        subjects = np.array([part.subject for part in parts])
        return TrainingRows(segments, targets_of(parts)[owners], subjects[owners], self.task)
