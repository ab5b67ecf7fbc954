"""CPM on 121 simulated people with 68 regions: what it finds, and how long 1,000 permutations take.

Run from the root of a clone: python -m benchmarks.cpm
"""

import time

from mddnet.console import say
from mddnet.evaluation.loop import Loop
from mddnet.models.base import make_model
from tests.support.connectomes import CONFIG, five_folds, matrix_layout, planted_cohort

CASES = {"planted": (0.7, {}), "noise": (0.0, {}), "noise, top_k=50": (0.0, {"top_k": 50})}


def measure(name: str, effect: float, changes: dict[str, int]) -> None:
    samples = planted_cohort(effect)
    folds = five_folds(samples)
    loop = Loop(lambda: make_model(CONFIG["model"] | changes, "regression", matrix_layout()), seed=0, detailed=True)
    outcome = loop.run(samples, folds, "Folds", refit=samples)
    model, context = outcome.refitted, loop.context(None)
    wall, cpu = time.perf_counter(), time.process_time()
    findings = model.conclude(samples, folds, outcome.findings, context)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    figures = findings["cpm_networks"].set_index(["group", "network"]).loc["all"]
    say(
        f"{name}: r {figures.at['combined', 'pearson']:.2f}, MAE {figures.at['combined', 'mae']:.2f} "
        f"(dummy {figures.at['dummy', 'mae']:.2f}), {findings['cpm_edges']['consensus'].sum()} consensus edges, "
        f"p {findings['cpm_permutation']['p'].item():.3f}; {wall:.1f} s ({cpu:.1f} s of CPU)"
    )


if __name__ == "__main__":
    for name, (effect, changes) in CASES.items():
        measure(name, effect, changes)
