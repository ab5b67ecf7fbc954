"""The procedure behind the interface that every model has."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, fields
from pathlib import Path

import numpy as np
import pandas as pd
from safetensors import SafetensorError
from safetensors.numpy import load, save

from mddnet.cohort.sample import Sample
from mddnet.errors import UserError
from mddnet.features.atlas import REGIONS
from mddnet.features.layout import Layout
from mddnet.models.base import Findings, FitContext, FittedModel, Fold
from mddnet.models.cpm_svr import tables
from mddnet.models.cpm_svr.networks import (
    NETWORKS,
    EdgeRows,
    NetworkLines,
    Networks,
    choose_edges,
    correlations,
    fit_predictor,
)
from mddnet.models.cpm_svr.permutation import permutation_test
from mddnet.models.cpm_svr.settings import CpmSvr
from mddnet.settings import Task
from mddnet.storage import atomic

_FILE = "cpm.safetensors"
_NO_EDGE = (
    "No edge survived selection, so the prediction is the training people's mean. "
    "model.top_k=50 keeps the strongest edges instead."
)
_SOURCE_SPACE = (
    "The 68 regions are mixtures of the electrodes' signals, so neighbouring regions share much of theirs. With the "
    "19 electrodes of the 10-20 system they hold only 18 independent signals (the paper had about 60): read an "
    "edge's location as coarse, and compare with features.space=sensor."
)


class FittedCpmSvr(FittedModel[CpmSvr]):
    predictor: NetworkLines

    def __init__(self, settings: CpmSvr, task: Task, layout: Layout) -> None:
        super().__init__(settings, task, layout)
        self._n_edges = len(layout["nodes"]) * (len(layout["nodes"]) - 1) // 2

    def fit(self, samples: Sequence[Sample], context: FitContext) -> None:
        people = self._people(samples)
        self.predictor = fit_predictor(people, choose_edges(people, self.settings), self.settings, self.task)
        self._training_mean = people.target.mean()
        self.notes = []
        for name, values in zip(self.settings.covariates, people.covariates.T, strict=True):
            if np.isnan(values).all():
                self.notes.append(f"The cohort has no '{name}', so edges were chosen without that covariate.")
            elif np.isnan(values).any():
                self.notes.append(f"The covariate '{name}' is unknown for some people; they got the training mean.")
        if not len(self.predictor.networks.chosen):
            self.notes.append(_NO_EDGE)

    def predict(self, samples: Sequence[Sample]) -> np.ndarray:
        return self.predictor.predict(self._edges(samples))

    def fits_layout(self, layout: Layout) -> bool:
        """Whether features of this layout have the same edges. Crossing between EEG and matrices adds a note."""
        if super().fits_layout(layout):
            return True
        pair = (self.layout, layout)
        if layout.get("bands") != self.layout["bands"] or {one.get("space") for one in pair} != {"source", "matrix"}:
            return False
        if any(len(one["nodes"]) != len(REGIONS) for one in pair):
            return False
        note = (
            f"This model crosses between EEG and ready-made matrices. That holds only if the matrices are "
            f"{self.settings.band}-band networks of the same measure"
        )
        if layout["nodes"] != self.layout["nodes"]:
            note += f", with the Desikan-Killiany regions in the order {', '.join(REGIONS[:3])}, ..."
        note += "; and another pipeline shifts the edges' values, so trust the correlation more than the error."
        if note not in self.notes:
            self.notes.append(note)
        return True

    def explain(self, held_out: Sequence[Sample]) -> Findings:
        edges, networks = self._edges(held_out), self.predictor.networks
        predictions = {name: self.predictor.predict(edges, name) for name in NETWORKS}
        subjects = [sample.subject for sample in held_out]
        return {
            "cpm_edges": pd.DataFrame({"edge": networks.chosen, "sign": networks.sign}),
            "cpm_predictions": pd.DataFrame({"subject": subjects, **predictions, "dummy": self._training_mean}),
        }

    def conclude(
        self, samples: Sequence[Sample], folds: Sequence[Fold], findings: Findings, context: FitContext
    ) -> Findings:
        people = self._people(samples)
        edges = self._adopt_consensus(people, findings["cpm_edges"], len(folds))
        if not context.refitted:
            self.notes.clear()  # They speak of a saved model.
        if self.layout["space"] == "source":
            self.notes.append(_SOURCE_SPACE)
        targets = {sample.subject: sample.target for sample in samples}
        predictions = findings["cpm_predictions"]
        predictions = predictions.assign(target=predictions["subject"].map(targets))
        diagnosis = {sample.subject: sample.covariates.get("diagnosis", np.nan) for sample in samples}
        confounders = dict(zip(("age", "sex"), _covariates(samples, ("age", "sex")).T, strict=True))
        concluded = {
            "cpm_edges": edges,
            "cpm_nodes": tables.node_table(self.layout),
            "cpm_predictions": predictions[["repeat", "fold", "subject", "target", *NETWORKS, "dummy"]],
            "cpm_networks": tables.network_table(predictions, diagnosis, self.task),
            **tables.confounder_tables(people, confounders, self.predictor.networks, self.layout),
        }
        if context.centred:
            self.notes.append("CPM's own tables show its predictions before the sites' outputs were shifted.")
        if not self.settings.permutations or not context.refitted:
            return concluded
        if context.centred:
            self.notes.append(
                "CPM's permutation test was not run: it cannot centre the sites inside its folds. Use audit=full."
            )
            return concluded
        if len(people.target) < len(samples) or any(np.intersect1d(fold.train, fold.test).size for fold in folds):
            self.notes.append("CPM's permutation test was not run: it needs folds that hold people out, not windows.")
            return concluded
        return concluded | permutation_test(people, folds, self.settings, self.task, context.seed)

    def save(self, folder: Path) -> None:
        with atomic(folder / _FILE) as partial:
            partial.write_bytes(save(asdict(self.predictor.networks) | self.predictor.lines))

    def load(self, folder: Path) -> None:
        try:
            arrays = load((folder / _FILE).read_bytes())
            networks = Networks(*(arrays[field.name] for field in fields(Networks)))
            self.predictor = NetworkLines(networks, {name: arrays[name] for name in NETWORKS}, self.task)
            if not np.isfinite(self.predictor.predict(np.zeros((1, self._n_edges)))).all():
                raise ValueError("it holds values that are not finite")
        except (OSError, SafetensorError, KeyError, ValueError, IndexError) as error:
            raise UserError(f"{folder / _FILE} is missing or damaged ({error}). Copy the model again.") from None

    def _adopt_consensus(self, people: EdgeRows, chosen: pd.DataFrame, fits: int) -> pd.DataFrame:
        """Refit on the edges that the folds agree on, if there are any, and return the table of edges."""
        shares = {
            sign: np.bincount(chosen["edge"][chosen["sign"] == sign].to_numpy(int), minlength=self._n_edges) / fits
            for sign in (1, -1)
        }
        agreed = np.maximum(shares[1], shares[-1]) >= self.settings.consensus_share
        consensus = np.sign(shares[1] - shares[-1]) * agreed
        saved = consensus if consensus.any() else choose_edges(people, self.settings)
        self.predictor = fit_predictor(people, saved, self.settings, self.task)

        self.notes = [note for note in self.notes if note != _NO_EDGE]
        if not consensus.any():
            instead = (
                f"uses the {np.count_nonzero(saved)} edges chosen on everyone"
                if saved.any()
                else "has no edge and gives everyone the same prediction"
            )
            self.notes.append(f"The consensus network is empty, so the saved model {instead}.")
        return tables.edge_table(shares, consensus, saved, correlations(people)[0], self.layout)

    def _edges(self, samples: Sequence[Sample]) -> np.ndarray:
        """(samples, edges): each sample's mean over its epochs, in the model's band."""
        band = self.layout["bands"].index(self.settings.band)
        means = (sample.mean() for sample in samples)
        # A ready-made matrix has one band, whatever the layout of the EEG that the model also applies to.
        return np.array([mean[band if len(mean) > 1 else 0] for mean in means]).reshape(-1, self._n_edges)

    def _people(self, samples: Sequence[Sample]) -> EdgeRows:
        """One row a person, also where each window is a sample: windows would inflate every edge's significance."""
        own = defaultdict(list)
        for sample in samples:
            own[sample.subject].append(sample)
        edges = [self._edges(parts).mean(axis=0) for parts in own.values()]
        target = np.array([parts[0].target for parts in own.values()], dtype=float)
        return EdgeRows(np.array(edges), target, _covariates(samples, self.settings.covariates))


def _covariates(samples: Sequence[Sample], names: Sequence[str]) -> np.ndarray:
    """(people, names), NaN where unknown, with people in order of first appearance."""
    known = {sample.subject: sample.covariates for sample in samples}
    return np.array([[values.get(name, np.nan) for name in names] for values in known.values()], dtype=float)
