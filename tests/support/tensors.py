"""Simulated P-MSWC rows with a known effect, on a small grid so that networks train in a second."""

import numpy as np

from mddnet.cli.config import compose_config
from mddnet.cohort.sample import Block, Sample
from mddnet.console import quiet_libraries
from mddnet.models.base import FitContext, make_model
from mddnet.threads import one_thread

LAYOUT = {"parts": ["plv", "mswc"], "frequencies": list(np.geomspace(0.5, 70, 45)), "channels": list("abcdefgh")}
PLANTED_ROWS, PLANTED_PAIR = slice(20, 29), 9  # the pair b-e


def cohort(n_people, seed, where=(slice(None), PLANTED_ROWS, PLANTED_PAIR), size=0.4, task="regression", windows=4):
    rng, samples = np.random.default_rng(seed), []
    for number, severity in enumerate(np.linspace(0, 1, n_people)):
        rows = 0.3 + rng.normal(0, 0.04, (2, 45, 28)) + rng.normal(0, 0.02, (windows, 2, 45, 28))
        rows[:, *where] += size * severity
        target = 30 * severity if task == "regression" else float(severity > 0.5)
        samples.append(Sample(f"s{seed}-{number}", (Block(rows.astype(np.float16)),), target))
    return samples


def fitted(samples, *overrides, task="regression", layout=LAYOUT):
    config = compose_config(["model.ensemble=1", "model.width=16", "model.least_examples=96", *overrides])
    model = make_model(config["model"], task, layout)
    with quiet_libraries(), one_thread():
        model.fit(samples, FitContext(0, config["trainer"]))
    return model
