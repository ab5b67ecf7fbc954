"""A command's time, phase by phase, and its peak memory."""

import re
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

# Each phase ends at the last line that matches; the report ends with the process.
PHASES = {
    "start and reading": r"Reading recordings: done|^\w+: \d+ people",
    "cleaning and features": r"Making features: done",
    "training": r"(Training .*|Refitting on everyone): done",
}


@dataclass(frozen=True)
class Measured:
    phases: dict[str, float]
    peak_bytes: int

    @property
    def seconds(self) -> float:
        return sum(self.phases.values())

    def __str__(self) -> str:
        phases = ", ".join(f"{name} {seconds:.1f}" for name, seconds in self.phases.items())
        return f"{self.seconds:.1f} s ({phases}); peak memory {self.peak_bytes / 1e9:.2f} GB"


def _resident(process: psutil.Process) -> int:
    """Over all its processes. A library that they share counts once for each."""
    total = 0
    with suppress(psutil.Error):
        for one in [process, *process.children(recursive=True)]:
            with suppress(psutil.Error):
                total += one.memory_info().rss
    return total


def watch(words: Sequence[object], folder: Path, environment: dict[str, str]) -> Measured:
    """Run Python with these words, in ``folder``."""
    started, ends, peak = time.perf_counter(), dict.fromkeys(PHASES, 0.0), 0
    command = [sys.executable, "-u", *map(str, words)]
    process = psutil.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True)

    def read() -> None:
        for line in process.stdout:
            ends.update({name: time.perf_counter() - started for name in PHASES if re.search(PHASES[name], line)})

    reader = threading.Thread(target=read)
    reader.start()
    while process.poll() is None:
        peak = max(peak, _resident(process))
        time.sleep(0.2)
    ends["audits and report"] = time.perf_counter() - started
    reader.join()
    if process.returncode:
        sys.exit(f"{' '.join(command)} failed.")
    phases, before = {}, 0.0
    for name, end in ends.items():
        phases[name], before = max(end - before, 0), max(end, before)
    return Measured(phases, peak)
