"""Run every model on every real task, and write docs/results.md and the README's table. It carries on if repeated."""

import argparse
import multiprocessing
import os
import re
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.results.runs import SITES, SUBTYPE_PEOPLE, all_runs
from benchmarks.results.subtypes import write_cohort
from benchmarks.results.timing import train

PROJECT = Path(__file__).resolve().parents[2]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mumtaz", type=Path, help="the folder of Mumtaz's recordings")
    parser.add_argument("ds004504", type=Path, help="the folder of OpenNeuro ds004504, with a participants.csv")
    parser.add_argument("eegmat", type=Path, help="the folder of PhysioNet's eegmat, with a participants.csv")
    parser.add_argument("--subjects-dir", type=Path, help="the template head's folder; by default MNE fetches it")
    parser.add_argument("--output", type=Path, default=Path("outputs/results"))
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--only", default="", help="make only the runs whose name matches this pattern, and no page")
    arguments = parser.parse_args()
    head = [f"features.subjects_dir='{arguments.subjects_dir}'"] if arguments.subjects_dir else []
    roots = {site: getattr(arguments, site) for site in SITES} | {"subtypes": arguments.output / "simulated"}
    for people in SUBTYPE_PEOPLE:
        if not (roots["subtypes"] / str(people) / "participants.csv").exists():
            write_cohort(roots["subtypes"] / str(people), people)
    runs = all_runs(roots)
    runs = {arguments.output / name: [*words, *head] for name, words in runs.items() if re.search(arguments.only, name)}
    os.environ["OMP_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(arguments.jobs, multiprocessing.get_context("spawn")) as pool:
        list(pool.map(train, runs, runs.values()))
    if not arguments.only:
        from benchmarks.results.page import write_pages
        from benchmarks.results.sites import apply_everywhere

        apply_everywhere(arguments.output / "saved", roots)
        write_pages(arguments.output, PROJECT)
        print("Wrote docs/results.md and the README's table")


if __name__ == "__main__":
    main()
