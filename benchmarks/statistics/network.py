"""The intervals' coverage for the default CNN, on small simulated tensors."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from benchmarks.statistics.cohorts import Design, cross_validate
from benchmarks.statistics.coverage import interval_rows
from mddnet.cohort.sample import Block, Sample
from mddnet.console import quiet_libraries
from mddnet.evaluation.metrics import score
from mddnet.evaluation.scorecard import Scorecard
from mddnet.models import PmswcCnn
from mddnet.models.base import FitContext

LAYOUT = {"parts": ["mswc"], "frequencies": list(np.geomspace(4, 30, 10)), "channels": ["F3", "F4", "Cz", "P3", "P4"]}
SHAPE = (1, 10, 10)
_NEW_PEOPLE = 1500


def network_coverage(design: Design, seeds: range) -> pd.DataFrame:
    """``design.features`` must be 100."""

    def samples(features: np.ndarray, targets: np.ndarray) -> list[Sample]:
        windows = np.exp(0.2 * features - 1.5).reshape(-1, 1, *SHAPE).repeat(2, axis=1).astype(np.float32)
        return [
            Sample(str(n), (Block(own),), target) for n, (own, target) in enumerate(zip(windows, targets, strict=True))
        ]

    def fit(features: np.ndarray, targets: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        model = PmswcCnn(width=8).build(design.task, LAYOUT)
        with quiet_libraries():
            model.fit(samples(features, targets), FitContext(0, {"max_epochs": 4, "accelerator": "cpu"}))
        return lambda new: model.predict(samples(new, np.zeros(len(new))))

    rows = []
    for seed in seeds:
        rng = np.random.default_rng([seed, design.people, 6])
        targets, new_targets = design.targets(design.people, rng), design.targets(_NEW_PEOPLE, rng)
        features = design.measure(targets, rng)
        truth = score(design.task, new_targets, fit(features, targets)(design.measure(new_targets, rng)))
        rows += interval_rows(Scorecard.of(design.task, cross_validate(fit, features, targets, 1, seed)), truth)
    return pd.DataFrame(rows)
