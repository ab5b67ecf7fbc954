"""Time and memory of the whole job: python -m benchmarks.job MUMTAZ_FOLDER [PART ...]

Run it in a git clone, on an otherwise idle machine. Release 0.2 is taken from the history, and uses the same libraries.
"""

import argparse
import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from benchmarks.job.watch import Measured, watch

PROJECT = Path(__file__).resolve().parents[2]
RELEASE_0_2 = "204f861"
_PLAIN_PEOPLE = 3


@dataclass(frozen=True)
class Bench:
    mumtaz: Path
    scratch: Path

    @property
    def main_command(self) -> list[str]:
        return ["dataset=mumtaz", f"dataset.root='{self.mumtaz}'"]

    def old_release(self) -> Path:
        folder = self.scratch / "release0.2"
        if not folder.exists():
            archive = subprocess.run(["git", "archive", RELEASE_0_2], cwd=PROJECT, capture_output=True, check=True)
            with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
                files.extractall(folder, filter="data")
        return folder

    def train(
        self, title: str, *words: str, code: Path = PROJECT, warm: bool = False, compiled: bool = True
    ) -> Measured:
        """``compiled``: the P-MSWC kernels have been used before, as in every run but the first after an install."""
        kernels = self.scratch / "kernels" / code.name
        environment = os.environ | {"PYTHONPATH": str(code), "NUMBA_CACHE_DIR": str(kernels)}
        if not compiled:
            shutil.rmtree(kernels, ignore_errors=True)
        elif not kernels.exists():
            watch(["-c", "import mddnet, numpy; mddnet.pmswc(numpy.eye(2, 2048), 256)"], code, environment)
        for name in ("run",) if warm else ("run", "cache"):
            shutil.rmtree(self.scratch / name, ignore_errors=True)
        folders = [f"cache_dir='{self.scratch / 'cache'}'", f"output_dir='{self.scratch / 'run'}'"]
        measured = watch(["train.py", *words, *folders], code, environment)
        print(f"{title}: {measured}", flush=True)
        return measured

    def against_0_2(self, title: str, *words: str, compiled: bool = True) -> Measured:
        old = self.train(f"{title}, release 0.2", *words, code=self.old_release(), compiled=compiled)
        new = self.train(f"{title}, this release", *words, compiled=compiled)
        print(f"{old.seconds / new.seconds:.2f} times as fast", flush=True)
        return new


def main_command(bench: Bench) -> None:
    ours = bench.against_0_2("Cold cache", *bench.main_command)
    files = pd.read_csv(bench.scratch / "run/cohort.csv").query("reason.isna()")["file"]
    some = [bench.mumtaz / file for file in files[:_PLAIN_PEOPLE]]
    plain = watch(["-m", "benchmarks.job.plain", *some], PROJECT, dict(os.environ))
    scaled = plain.phases["cleaning and features"] * len(files) / len(some)
    plain = replace(plain, phases=plain.phases | {"cleaning and features": scaled})
    print(f"A plain script, scaled from {len(some)} people: {plain}\n{plain.seconds / ours.seconds:.1f} times as fast")


def demo(bench: Bench) -> None:
    bench.against_0_2("The demo just after an install", compiled=False)


def busy(bench: Bench) -> None:
    alone = bench.train("Alone", *bench.main_command)
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as other:
        try:
            beside = bench.train("Beside one busy process", *bench.main_command)
        finally:
            other.kill()
    print(f"{beside.seconds / alone.seconds:.2f} times as long")


def audit(bench: Bench) -> None:
    bench.train("Filling the cache", *bench.main_command, warm=True)
    bench.train("audit=full, warm cache", *bench.main_command, "audit=full", warm=True)


def li2024(bench: Bench) -> None:
    bench.against_0_2("A tenth of li2024's epochs", *bench.main_command, "experiment=li2024", "trainer.max_epochs=10")


def people(bench: Bench) -> None:
    few, many = (bench.train(f"{count} simulated people", f"dataset.people={count}") for count in (34, 340))
    print(f"{many.seconds / few.seconds:.1f} times as long")


def thousand(bench: Bench) -> None:
    bench.train("1,000 simulated people", "dataset.people=1000")


def length(bench: Bench) -> None:
    for seconds in (300, 3000):
        words = ["dataset.people=4", "protocol.folds=2", f"dataset.seconds={seconds}"]
        bench.train(f"4 simulated people, {seconds} s each", *words)


PARTS = {part.__name__: part for part in (main_command, demo, busy, audit, li2024, people, thousand, length)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mumtaz", type=Path, help="the folder of Mumtaz's recordings")
    parser.add_argument("parts", nargs="*", default=["main_command"], help=f"of {', '.join(PARTS)}")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for part in [PARTS[name] for name in arguments.parts]:
            part(Bench(arguments.mumtaz.absolute(), Path(scratch)))


if __name__ == "__main__":
    main()
