"""Time the commands that should answer at once, as whole processes.

python benchmarks/startup.py
"""

import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
REPEATS = 5


def seconds(words: list[str], exit_code: int) -> float:
    started = time.perf_counter()
    done = subprocess.run([sys.executable, *words], cwd=ROOT, capture_output=True, text=True, check=False)
    if done.returncode != exit_code:
        sys.exit(f"{' '.join(words)} exited with {done.returncode}:\n{done.stderr}")
    return time.perf_counter() - started


def main() -> None:
    print(f"{platform.machine()}, {os.cpu_count()} cores; median of {REPEATS} after one warm-up")
    with tempfile.TemporaryDirectory() as folder:
        small = ["model=bandpower", "dataset.people=10", "dataset.seconds=20", "preprocess.asr_cutoff=null"]
        cases = {
            "train.py --help": (["train.py", "--help"], 0),
            "evaluate.py --help": (["evaluate.py", "--help"], 0),
            "a mistyped key": (["train.py", "model.dropuot=0.1"], 1),
            "a mistyped choice": (["train.py", "model=bandpwer"], 1),
            "a finished run": (["train.py", *small, f"output_dir={folder}/run", f"cache_dir={folder}/cache"], 0),
        }
        for name, case in cases.items():
            times = [seconds(*case) for _ in range(REPEATS + 1)][1:]
            print(f"{name:20} {statistics.median(times):.2f} s")


if __name__ == "__main__":
    main()
