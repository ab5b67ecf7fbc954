"""Check the intervals, comparisons, audits and control on simulated cohorts: python -m benchmarks.statistics

The factors and thresholds were chosen on seeds below 10,000, and this uses those above.
"""

import argparse
from collections.abc import Callable
from itertools import product
from typing import Any

import pandas as pd
from joblib import Parallel, delayed

from benchmarks.statistics import audits
from benchmarks.statistics.cohorts import SIGNALS, Design
from benchmarks.statistics.coverage import coverage, false_differences
from benchmarks.statistics.network import network_coverage

TASKS, PEOPLE, REPEATS, SHARES, FEATURES = (
    ("classification", "regression"),
    (34, 60, 120),
    (1, 5),
    (0.25, 0.5),
    (5, 200),
)
PARTS = ("coverage", "comparison", "audits", "control", "shift", "network")


def show(title: str, table: pd.DataFrame | pd.Series) -> None:
    print(f"\n{title}\n{table.round(3).to_string()}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS, help=f"of {', '.join(PARTS)}")
    parser.add_argument("--cohorts", type=int, default=400, help="in each cell")
    parser.add_argument("--first-seed", type=int, default=10_000)
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()

    def each(function: Callable[..., Any], cells: list[tuple], cohorts: int = arguments.cohorts) -> list[Any]:
        """Every cell has its own seeds, so that one unlucky draw does not show in many."""
        first = [arguments.first_seed + number * cohorts for number in range(len(cells))]
        calls = (delayed(function)(*cell, range(n, n + cohorts)) for cell, n in zip(cells, first, strict=True))
        return list(Parallel(arguments.jobs)(calls))

    # Each cell of size, signal, repeats and share has half of its cohorts with few features, and half with many.
    cell = ["people", "signal", "repeats", "share"]
    grid = [(Design(*one),) for one in product(TASKS, PEOPLE, SIGNALS, REPEATS, SHARES, FEATURES)]
    if "coverage" in arguments.parts:
        table = pd.concat(each(coverage, grid, arguments.cohorts // 2))
        cells = table.groupby(["kind", "metric", *cell])[["held", "width", "plain"]].mean().groupby(["kind", "metric"])
        figures = {"worst cell": cells["held"].min(), "mean": cells["held"].mean()}
        show(
            "Coverage, and width against 0.2's",
            pd.DataFrame(figures | {"width": cells["width"].sum() / cells["plain"].sum()}),
        )
    if "comparison" in arguments.parts:
        table = pd.DataFrame(each(false_differences, grid, arguments.cohorts // 4))
        cells = table.groupby(["task", *cell])["different"].mean()
        show("Equal models called different", cells.groupby("task").agg(["max", "mean"]))
    if "audits" in arguments.parts:
        designs = [Design(*one) for one in product(TASKS, PEOPLE, ("none", "strong"), REPEATS, SHARES)]
        table = pd.DataFrame(each(audits.false_alarms, list(product(designs, (False, True))), arguments.cohorts // 20))
        rates = table.drop(columns=["signal", "repeats", "share", "features"])
        show(
            "False alarms",
            pd.concat({by: rates.groupby(by).mean(numeric_only=True) for by in ("task", "people", "missing")}).drop(
                columns=["people", "missing"]
            ),
        )
    if "control" in arguments.parts:
        designs = [(Design("classification", people, share=share),) for people, share in product(PEOPLE, SHARES)]
        table = pd.DataFrame([row for rows in each(audits.control, designs) for row in rows])
        show(
            "Mean AUROC, over cells",
            table.groupby(["carried", "fact"])[["plain", "controlled"]].agg(["min", "mean", "max"]),
        )
    if "shift" in arguments.parts:
        designs = [(Design("classification", n, "moderate", features=count),) for n, count in product(PEOPLE, FEATURES)]
        show(
            "Cohorts warned of",
            pd.DataFrame(each(audits.site_shift, designs)).set_index(["people", "features"]).filter(like="site"),
        )
    if "network" in arguments.parts:
        designs = [(Design(task, 34, signal, features=100),) for task, signal in product(TASKS, SIGNALS)]
        table = pd.concat(each(network_coverage, designs, arguments.cohorts // 16))
        show("Coverage for the CNN", table.groupby("metric")["held"].agg(["mean", "size"]))


if __name__ == "__main__":
    main()
