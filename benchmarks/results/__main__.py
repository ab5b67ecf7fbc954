"""Run every model on every real task, and write docs/results.md and the README's table. It carries on if repeated."""

import argparse
import multiprocessing
import os
import re
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.results.runs import all_runs
from benchmarks.results.timing import train

PROJECT = Path(__file__).resolve().parents[2]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mumtaz", type=Path, help="the folder of Mumtaz's recordings")
    parser.add_argument("ds004504", type=Path, help="the folder of OpenNeuro ds004504, with a participants.csv")
    parser.add_argument("--subjects-dir", type=Path, help="the template head's folder; by default MNE fetches it")
    parser.add_argument("--output", type=Path, default=Path("outputs/results"))
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--only", default="", help="make only the runs whose name matches this pattern, and no page")
    arguments = parser.parse_args()
    head = [f"features.subjects_dir='{arguments.subjects_dir}'"] if arguments.subjects_dir else []
    runs = all_runs({"mumtaz": arguments.mumtaz, "ds004504": arguments.ds004504})
    runs = {arguments.output / name: [*words, *head] for name, words in runs.items() if re.search(arguments.only, name)}
    os.environ["OMP_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(arguments.jobs, multiprocessing.get_context("spawn")) as pool:
        list(pool.map(train, runs, runs.values()))
    if not arguments.only:
        from benchmarks.results.page import write_pages

        write_pages(arguments.output, PROJECT)
        print("Wrote docs/results.md and the README's table")


if __name__ == "__main__":
    main()
